"""A correction charges only so far back. A credit goes out all the same."""

import shutil
from decimal import Decimal

import pytest

from tests import homes
from tests.homes import JANUARY, contract, day, deliver, night, reading
from warehouse.audit.checks import energy
from warehouse.audit.checks.finding import Subject
from warehouse.audit.verification import Verification
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.reports.explaining.reports import explain_connection
from warehouse.reports.exports import exported
from warehouse.settlement.cancelling import cancel

JAN, FEB = JANUARY
# The bills fell due on 16 February 2026, for days up to 1 February.
ERRORS_UNTIL, READS_UNTIL = day("2027-02-16"), day("2028-02-01")
PAST_ERRORS, PAST_READS = day("2027-02-17"), day("2028-02-02")


def price(home, eur_per_mwh):
    (home.root / "cards" / "own.toml").write_text(
        'id = "own"\nproduct = "Test card"\nmonth = "2026-01"\ncommodity = "electricity"\n'
        'customer_class = "household"\nsource = "synthetic"\nvat_included = "0"\n'
        f'fee_eur_per_year = "0"\nofftake = {{ eur_per_mwh = "{eur_per_mwh}" }}\n'
    )


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    settings = "[billing]\nback_billing_errors_months = 12"
    home = homes.new_home(tmp_path_factory.mktemp("back"), settings)
    price(home, 100)
    deliver(
        home, "contracts.csv", [contract(n, JAN, FEB, meter="classic", card="own") for n in (1, 2)]
    )
    deliver(home, "profiles.parquet", curves.profiles(JAN, FEB))
    deliver(home, "readings.csv", [reading(n, JAN, FEB, "300") for n in (1, 2)])
    night(home, FEB)
    return home


@pytest.fixture
def home(billed, tmp_path):
    return Home.open(shutil.copytree(billed.root, tmp_path / "home"))


def corrected(home, as_of):
    return sorted(night(home, as_of, refresh=False)["customer_id"])


def forgone(home):
    return exported(home, "forgone").select("customer_id", "cause", "last_day").collect().rows()


def test_reads_are_billed_back_for_two_years_and_credited_after(home):
    deliver(home, "more.csv", [reading(1, JAN, FEB, "350")])
    assert corrected(home, READS_UNTIL) == ["C1"]
    deliver(home, "late.csv", [reading(1, JAN, FEB, "340"), reading(2, JAN, FEB, "400")])
    assert corrected(home, PAST_READS) == ["C1"]
    assert forgone(home) == [("C2", "reads", READS_UNTIL)]
    assert "only until 2028-02-01" in energy.none_forgone(Subject(home, PAST_READS)).message
    assert energy.kwh_balance(Subject(home, PAST_READS)).passed
    assert len(explain_connection(home, ean_of(2))["forgone"]) == 1


def test_our_own_error_is_forgone_after_a_year_and_the_home_verifies(home):
    price(home, 110)
    # A kWh more must not bring the new price in with it.
    deliver(home, "more.csv", [reading(2, JAN, FEB, "301")])
    assert corrected(home, PAST_ERRORS) == []
    assert forgone(home) == [("C1", "error", ERRORS_UNTIL), ("C2", "error", ERRORS_UNTIL)]
    # 300 kWh x 10 EUR/MWh.
    assert exported(home, "forgone").collect()["net_eur"][0] == Decimal("3.00")
    assert list(Verification(home, lambda *_: None).faults()) == []
    price(home, 90)
    assert (corrected(home, PAST_ERRORS), forgone(home)) == (["C1", "C2"], [])


@pytest.mark.long
def test_our_own_error_is_billed_up_to_its_last_day(home):
    price(home, 110)
    assert corrected(home, ERRORS_UNTIL) == ["C1", "C2"]


@pytest.mark.long
def test_a_cancelled_bill_is_billed_anew_in_full(home):
    deliver(home, "late.csv", [reading(2, JAN, FEB, "400")])
    assert corrected(home, PAST_READS) == []
    number = exported(home, "forgone").collect()["number"].item()
    cancel(home, number, "An", "The meter was tampered with", PAST_READS)
    assert (corrected(home, PAST_READS), forgone(home)) == (["C2"], [])
    assert homes.net_billed(home)[ean_of(2), "C2", "energy"] == 40


@pytest.mark.long
def test_a_kwh_more_does_not_bring_in_a_forgotten_charge(home):
    terms = {"meter": "classic", "card": "own", "inverter_kva": "4"}
    deliver(home, "solar.csv", [contract(2, JAN, FEB, **terms)])
    deliver(home, "more.csv", [reading(2, JAN, FEB, "301")])
    assert (corrected(home, PAST_ERRORS), forgone(home)) == ([], [("C2", "error", ERRORS_UNTIL)])
