"""What a night could miss: late changes, withdrawn ends, stale sums and dates that run back."""

from datetime import timedelta
from decimal import Decimal

import polars as pl
import pytest

from tariffs.metering.usage import USAGE
from tests import homes
from tests.command_line import settle
from tests.homes import JANUARY, contract, day, deliver, night, reading
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE
from warehouse.reports.explaining.reports import explain_document
from warehouse.settlement import issuing, plan
from warehouse.store import derived

FIRST, FEBRUARY = JANUARY
ADVANCES = {"billing": "advance", "advance_eur": "80"}
NO_RECHECK = "[nightly]\nrecheck_days = 0\n"
RATE = """[[rate]]
component = "green_certificates"
commodity = "electricity"
area = "flanders"
variant = "all"
valid_from = 2026-01-01
valid_until = 2026-02-01
value = "0.05"
unit = "EUR/kWh"
source = "synthetic"
"""


def priced_home(root, *contracts, settings=NO_RECHECK):
    home, spring = homes.new_home(root, settings), (FIRST, day("2026-05-01"))
    deliver(home, "prices.parquet", curves.prices(*spring))
    deliver(home, "profiles.parquet", curves.profiles(*spring))
    deliver(home, "contracts.csv", list(contracts))
    return home


def daily(until):
    days = [FIRST + timedelta(n) for n in range((day(until) - FIRST).days)]
    return [reading(1, each, each + timedelta(1), "10") for each in days]


LATE = {
    "read": lambda home: deliver(home, "late.csv", [reading(1, *JANUARY, "900")]),
    "peak": lambda home: deliver(
        home, "late.csv", [{"ean": ean_of(1), "month": "2026-01", "kw": "7"}]
    ),
    "price": lambda home: deliver(home, "late.parquet", curves.prices(*JANUARY, seed=2)),
    "rate": lambda home: (home.root / "rates/late.toml").write_text(RATE),
}


@pytest.mark.parametrize("late", LATE)
def test_a_late_input_corrects_a_bill_from_before_a_night_of_advances(tmp_path, late):
    home = priced_home(tmp_path, contract(1, FIRST, FEBRUARY), contract(1, FEBRUARY, **ADVANCES))
    deliver(home, "reads.csv", [reading(1, *JANUARY, "200")])
    night(home, day("2026-02-02"))
    assert night(home, day("2026-03-02"))["kind"].to_list() == ["advance"]
    LATE[late](home)
    assert night(home, day("2026-03-10"))["kind"].to_list() == ["correction"]


def test_a_rate_that_only_a_backfill_used_is_undone_when_it_is_taken_back(tmp_path):
    home = homes.january_home(tmp_path, NO_RECHECK)
    night(home, FEBRUARY)
    before = homes.net_billed(home)
    LATE["rate"](home)
    assert night(home, FEBRUARY, "2026-Q1").height == 1
    (home.root / "rates/late.toml").unlink()
    night(home, FEBRUARY)
    assert homes.net_billed(home) == before


@pytest.mark.parametrize("billing", [ADVANCES, {}], ids=["advances", "monthly"])
@pytest.mark.parametrize(
    ("as_of", "quarter"), [("2026-03-25", None), ("2026-03-25", "2026-Q1"), ("2026-01-20", None)]
)
def test_a_withdrawn_end_date_reverses_its_final_bill(tmp_path, billing, as_of, quarter):
    home = priced_home(tmp_path, contract(1, FIRST, **billing))
    deliver(home, "reads.csv", daily("2026-03-15"))
    night(home, day("2026-03-02"))
    before = homes.net_billed(home)
    deliver(home, "left.csv", [contract(1, FIRST, "2026-03-15", **billing)])
    [final] = night(home, day("2026-03-20")).to_dicts()
    deliver(home, "stays.csv", [contract(1, FIRST, **billing)])
    [undone] = night(home, day(as_of), quarter).to_dicts()
    assert (undone["kind"], undone["corrects"]) == ("correction", final["number"])
    assert undone["total_eur"] == -final["total_eur"] != 0
    assert homes.net_billed(home) == before
    assert night(home, day("2026-03-25")).is_empty()
    [cause] = explain_document(home, undone["number"])["causes"]
    assert (cause["cause"], cause["inputs"][0][:9]) == ("withdrawn", "stays.csv")


def test_a_held_month_does_not_keep_a_withdrawn_final_bill_standing(tmp_path):
    home = priced_home(tmp_path, contract(1, FIRST, "2026-02-15"))
    deliver(home, "reads.csv", daily("2026-02-15"))
    january = night(home, day("2026-02-20"))["net_eur"][0]
    deliver(home, "stays.csv", [contract(1, FIRST)])
    night(home, day("2026-03-02"))
    assert homes.bills(home)["net_eur"].sum() == january
    assert homes.held(home)["period_start"].to_list() == [FEBRUARY]


def test_the_days_that_a_redated_reading_gave_up_wait_for_the_next_one(tmp_path):
    year = day("2025-03-01"), day("2026-03-01")
    home = homes.new_home(tmp_path)
    deliver(home, "contracts.csv", [contract(1, year[0], meter="classic", **ADVANCES)])
    deliver(home, "first.csv", [reading(1, *year, "3000")])
    deliver(home, "redated.csv", [reading(1, year[0], "2026-02-11", "3000")])
    night(home, day("2026-04-01"))
    # The reading itself is held, for want of prices.
    assert homes.held(home)["period_end"].to_list() == [day("2026-02-11")]


def test_every_connection_is_rechecked_within_four_weeks(tmp_path):
    home = homes.new_home(tmp_path)
    deliver(home, "contracts.csv", [contract(n, FIRST, **ADVANCES) for n in range(280)])
    night(home, FIRST)
    seen = []
    for days in (1, 2, 3, 10, 28):
        order = plan.Order(run_id="night", as_of=FIRST + timedelta(days))
        made = plan.make_plan(home, order)
        seen.append(made.looks(home, 0).filter("rechecked")["ean"].to_list())
        issuing.issue(home, order)
    assert [len(eans) for eans in seen] == [10, 10, 10, 70, 180]
    assert len({ean for eans in seen for ean in eans}) == 280


def spoil_the_stored_sums(home):
    for path in (derived.folder(home) / USAGE.name).rglob("*.parquet"):
        doubled = pl.read_parquet(path).with_columns(pl.col("wh") * 2)
        derived.write(path, doubled, derived.stamp_of(path))


@pytest.fixture
def misbilled(tmp_path):
    """A home whose January was billed on wrong sums, and what it should have billed."""
    sound, home = (homes.january_home(tmp_path / name) for name in ("sound", "home"))
    night(sound, FEBRUARY)
    night(home, FIRST)
    spoil_the_stored_sums(home)
    night(home, FEBRUARY, "2026-Q1", refresh=False)
    assert homes.net_billed(home) != homes.net_billed(sound)
    return home, homes.net_billed(sound)


def test_the_recheck_corrects_what_no_input_announced_and_tells(misbilled, monkeypatch):
    home, right = misbilled
    (home.root / SETTINGS_FILE).write_text(NO_RECHECK)
    assert night(home, FEBRUARY).is_empty()
    monkeypatch.delenv("SETTLE_WEBHOOK_URL", raising=False)
    (home.root / SETTINGS_FILE).write_text(
        "[documents]\npdf = false\n[notices.webhook]\n[nightly]\nrecheck_days = 1\n"
    )
    said = settle("run", "--as-of", "2026-02-02", home=home).stderr
    assert f"the recheck found a correction bill for {ean_of(1)}" in said
    # The notice was tried.
    assert "[notices.webhook]" in said
    assert homes.net_billed(home) == right
    assert night(home, day("2026-02-02"), "2026-Q1").is_empty()


def test_another_calculation_does_not_use_the_stored_sums(misbilled, monkeypatch):
    home, right = misbilled
    monkeypatch.setattr(derived, "calculation_version", lambda: "another")
    assert night(home, FEBRUARY, "2026-Q1")["kind"].to_list() == ["correction"]
    assert homes.net_billed(home) == right


def test_an_earlier_day_chooses_what_is_due_but_does_not_date_it(tmp_path):
    home = homes.january_home(tmp_path)
    night(home, day("2026-02-20"))
    deliver(home, "more.csv", [contract(4, FIRST, **ADVANCES)])
    issued = night(home, day("2026-01-10")).select(
        "period_start", "issued_on", "due_on", "total_eur"
    )
    assert issued.rows() == [(FIRST, day("2026-02-20"), day("2026-03-07"), Decimal(80))]
