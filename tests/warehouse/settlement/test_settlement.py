import json
from decimal import Decimal

import duckdb
import pytest

from tariffs.errors import SettleError
from tests import homes
from tests.homes import JANUARY, contract, day, deliver, night, reading
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake.loading import load_inbox
from warehouse.intake.tariff_files import current_facts
from warehouse.settlement.issuing import issue
from warehouse.settlement.plan import Order, make_plan
from warehouse.settlement.rating import rate_slice
from warehouse.store import state
from warehouse.store.ledger import database

AS_OF = day("2026-02-01")
FEBRUARY = (AS_OF, day("2026-02-03"))


@pytest.fixture
def home(tmp_path):
    home = homes.january_home(tmp_path)
    night(home, AS_OF)
    return home


def configure(home, text):
    (home.root / SETTINGS_FILE).write_text(text)


def looked_at(home, as_of):
    load_inbox(home, "look")
    return make_plan(home, Order(run_id="look", as_of=as_of)).connections


def test_a_night_looks_only_at_what_is_due_or_touched(home):
    deliver(home, "prices.csv", curves.prices(*FEBRUARY))
    deliver(home, "reads.csv", meters.quarter_hours(ean_of(1), *FEBRUARY, 3500))
    deliver(home, "contracts.csv", homes.january_files()["contracts.csv"])
    assert looked_at(home, day("2026-02-03")) == 0
    tasks = current_facts(home).usage_store.tasks()
    assert [month for task in tasks for month, _ in task] == [AS_OF]
    deliver(home, "reading.csv", [reading(2, *JANUARY, "320")])
    assert looked_at(home, day("2026-02-03")) == 1
    assert looked_at(home, day("2026-03-01")) == 3


def test_a_late_read_gives_a_correction_that_cites_the_original(home):
    [original] = homes.bills(home).filter(customer_id="C2")["number"]
    deliver(home, "reading.csv", [reading(2, *JANUARY, "410")])
    [(number, kind, corrects)] = night(home, AS_OF).select("number", "kind", "corrects").rows()
    assert (kind, corrects) == ("correction", original)
    assert homes.lines(home).filter(number=number, component="energy")["quantity"].sum() == 100


def test_small_and_old_differences_follow_the_settings(home):
    deliver(home, "reading.csv", [reading(2, *JANUARY, "311")])
    configure(home, "[billing]\nmin_correction_eur = 1\n")
    assert night(home, AS_OF).is_empty()
    configure(home, "[billing]\ncorrection_months = 1\n")
    assert "correction" not in night(home, day("2026-04-01"))["kind"]
    configure(home, "")
    assert night(home, day("2026-04-01"))["kind"].to_list() == ["correction"]


def test_a_withdrawn_contract_is_credited_in_full(home):
    deliver(home, "withdrawn.csv", [contract(2, JANUARY[0], JANUARY[0])])
    assert night(home, AS_OF)["name"].to_list() == ["Test customer 2"]
    assert homes.bills(home).filter(customer_id="C2")["total_eur"].sum() == 0


def test_a_correction_cites_the_bill_that_replaced_a_reversed_one(home):
    deliver(home, "withdrawn.csv", [contract(2, JANUARY[0], JANUARY[0])])
    night(home, AS_OF)
    deliver(home, "restored.csv", [homes.january_files()["contracts.csv"][1]])
    [(replacement, kind)] = night(home, AS_OF).select("number", "kind").rows()
    assert kind == "monthly"
    for kwh in ("410", "420"):
        deliver(home, "reading.csv", [reading(2, *JANUARY, kwh)])
        assert night(home, AS_OF)["corrects"].to_list() == [replacement]


def test_an_implausible_bill_waits_for_its_release(home):
    deliver(home, "reading.csv", [reading(2, *JANUARY, "31000")])
    assert night(home, AS_OF).is_empty()
    with pytest.raises(SettleError, match="held as implausible"):
        state.release(home, [ean_of(1)], "tester")
    state.release(home, [ean_of(2)], "tester")
    assert night(home, AS_OF)["total_eur"].item() > Decimal(5000)
    deliver(home, "reading.csv", [reading(2, *JANUARY, "62000")])
    assert night(home, AS_OF).is_empty()


def test_two_runs_that_rated_the_same_bills_issue_them_once(tmp_path):
    home = homes.january_home(tmp_path)
    load_inbox(home, "load")
    orders = [Order(run_id=name, as_of=AS_OF) for name in ("one", "other")]
    assert [rate_slice(home, make_plan(home, order), 0) for order in orders] == [4, 4]
    assert [issue(home, order).batches for order in orders] == [[1], []]


def test_many_slices_give_the_bills_of_one(tmp_path):
    book = [contract(n, "2025-01-01", billing="advance", advance_eur=str(n)) for n in range(1, 301)]
    totals = []
    for memory_mb in (700, 4000):
        home = homes.new_home(tmp_path / str(memory_mb))
        configure(home, f"[engine]\nmemory_mb = {memory_mb}\n")
        deliver(home, "contracts.csv", book)
        bills = night(home, day("2025-12-31"))
        homes.assert_gapless(home)
        totals.append((bills["batch"].n_unique() > 1, bills["total_eur"].sum()))
    assert totals == [(True, 12 * 45_150), (False, 12 * 45_150)]


def test_a_bill_keeps_the_logo_that_it_was_issued_with(tmp_path):
    home = homes.january_home(tmp_path, '[supplier]\nlogo = "logo.svg"\n')
    with pytest.raises(SettleError, match="there is no logo"):
        night(home, AS_OF)
    (home.root / "logo.svg").write_text("<svg/>")
    kept = json.loads(night(home, AS_OF)["supplier"][0])["logo"]
    (home.root / "logo.svg").unlink()
    assert (home.root / kept).read_text() == "<svg/>"


def test_without_its_ledger_a_home_refuses_to_issue(home):
    database.path_of(home).unlink()
    with pytest.raises(SettleError, match="could use numbers twice"):
        night(home, day("2026-03-01"))


@pytest.mark.parametrize(
    "change",
    [
        *(f"insert into {name} from {name} limit 1" for name in ("bills", "lines", "volumes")),
        "insert into batches from batches",
        "update bills set total_eur = null",
        "update lines set amount_eur = null",
    ],
)
def test_the_ledger_itself_refuses_a_double_or_an_empty_amount(home, change):
    with (
        duckdb.connect(database.path_of(home)) as ledger,
        pytest.raises(duckdb.ConstraintException),
    ):
        ledger.execute(change)


def test_a_newer_warehouse_is_refused(home):
    (home.warehouse / "format.json").write_text('{"version": 99, "buckets": 2}')
    with pytest.raises(SettleError, match="format version 99, newer"):
        Home.open(home.root)
