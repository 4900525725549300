"""Cards on a monthly index, night by night."""

from decimal import Decimal

import polars as pl
import pytest

from tariffs.checks.prices import needs, uncovered
from tariffs.market.outliers import MARKET_DAYS
from tests import homes
from tests.homes import JANUARY, contract, day, deliver, night, reading
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.intake.tariff_files import current_facts
from warehouse.reports.explaining.input_sections import _index
from warehouse.reports.explaining.trace import Trace
from warehouse.reports.views import VIEWS
from warehouse.store.records import contracts

FIRST, LEFT, END = JANUARY[0], day("2026-01-11"), JANUARY[1]
PUBLISHED = "index,period,register,eur_per_mwh\n"


def flat(start, end, price):
    return f"market,start,end,eur_per_mwh\nepex_be,{start},{end},{price}\n"


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """Two customers leave on 11 January, and one pays advances on a published index."""
    home, held = homes.new_home(tmp_path_factory.mktemp("monthly")), []
    ours = homes.monthly_card(home, "belpex_daily_mean", "ours")
    theirs = homes.monthly_card(home, "endex101", "theirs")
    rows = [
        contract(1, FIRST, LEFT, card=ours),
        contract(2, FIRST, LEFT, card=theirs),
        contract(3, FIRST, card=theirs, billing="advance"),
    ]
    deliver(home, "contracts.csv", rows)
    deliver(home, "readings.csv", [reading(number, FIRST, LEFT, "100") for number in (1, 2)])
    deliver(home, "profiles.parquet", curves.profiles(*JANUARY))
    deliver(home, "first.csv", flat(FIRST, LEFT, 100))
    night(home, day("2026-01-12"))
    held.append(homes.held(home))
    deliver(home, "rest.csv", flat(LEFT, END, 131))
    deliver(home, "index.csv", PUBLISHED + "Endex 101,2025-12,,70\n")
    night(home, END)
    deliver(home, "typed.csv", PUBLISHED + "Endex 101,2026-01,,9\n")
    deliver(home, "retyped.csv", PUBLISHED + "ENDEX101,2026-01,,90\n")
    night(home, day("2026-02-02"))
    return home, [*held, homes.held(home)]


def energy(home, number):
    return homes.lines(home).filter(ean=ean_of(number), component="energy")


def test_an_open_month_is_trued_up_when_it_is_over(story):
    # The month is (10 x 100 + 21 x 131) / 31 = 121.
    lines = energy(story[0], 1).join(homes.bills(story[0]), on="number", maintain_order="left")
    assert lines["amount_eur"].to_list() == [Decimal(11), Decimal(-11), Decimal("13.10")]
    assert lines["issued_on"].to_list() == [day("2026-01-12"), END, END]


def test_a_bill_waits_for_its_published_index_however_that_is_spelled(story):
    home, (before, after) = story
    assert "no published value for 2026-01" in before.filter(ean=ean_of(2))["reason"].item()
    assert energy(home, 2)["amount_eur"].to_list() == [Decimal(10)]
    assert after.is_empty()
    rows = VIEWS["monthly_indices"](home).collect().filter(index="endex101")
    assert rows.select("month", "billed_eur_per_mwh").rows() == [("2026-01", 90)]


def test_the_quarterly_table_lists_the_indices_that_cards_name(story):
    listed = set(VIEWS["indices"](story[0]).collect()["index"])
    assert listed & {"belpex_rlp", "belpex_mean", "belpex_daily_mean"} == {
        "belpex_rlp",
        "belpex_daily_mean",
    }


def test_an_advance_is_estimated_on_the_last_published_month(story):
    home, (before, _) = story
    assert "published value" in before.filter(ean=ean_of(3))["remedy"].item()
    assert homes.bills(home).filter(ean=ean_of(3), kind="advance").height == 2


def test_explain_shows_the_month_behind_a_line(story):
    facts, shown = current_facts(story[0]), []
    for number in (1, 2):
        trace = Trace(facts, ean_of(number), f"C{number}", FIRST, LEFT)
        index = trace.index_of(energy(story[0], number).row(-1, named=True))
        assert (index["start"], index["end"]) == JANUARY
        files = trace.files([index], is_dynamic=False, has_peaks=False)
        days = {"start": str(FIRST), "end": str(END)}
        shown.append(f"{_index(index | days)} {[file['name'] for file in files]}")
    assert "(360096 / 96) / 31" in shown[0]  # 96 x (10 x 100 + 21 x 131)
    assert "rest.csv" in shown[0]
    assert "As published" in shown[1]
    assert "retyped.csv" in shown[1]


def test_only_a_computed_index_needs_market_prices(story):
    facts = current_facts(story[0])
    book = contracts.current(facts.records)

    def lacking(card, published):
        needed = needs(book.filter(card=card), facts.tariffs)
        return uncovered(needed, MARKET_DAYS.empty(), published, END)["series"].to_list()

    published = facts.published_indices()
    assert lacking("theirs", published) == []
    assert lacking("ours", published) == ["epex_be"]
    assert lacking("ours", published.with_columns(index=pl.lit("belpex_daily_mean"))) == []
