from datetime import date
from fractions import Fraction

import pytest

from tests.homes import JANUARY, bills, contract, deliver, january_home, night, reading
from tests.warehouse.reports.explaining.arithmetic import assert_recomputes
from tests.warehouse.reports.explaining.late_inputs import (
    LATE_INPUTS,
    LATER,
    QUARTER,
    contract_row,
    copy_of,
)
from warehouse.reports.explaining.reports import explain_document

pytestmark = pytest.mark.slow


def explained(home, issued):
    reports = [explain_document(home, number) for number in issued["number"]]
    for report in reports:
        assert_recomputes(report)
    return reports


def causes(report):
    return {row["cause"]: row for row in report["causes"] if row["cause"] != "vat_rounding"}


@pytest.fixture(scope="module")
def one_by_one(billed, tmp_path_factory):
    """By cause, the correction of a night that had only that news."""
    home, reports = copy_of(billed, tmp_path_factory.mktemp("causes") / "home"), {}
    for cause, arrive in LATE_INPUTS.items():
        arrive(home)
        [reports[cause]] = explained(home, night(home, LATER))
    return reports


@pytest.mark.parametrize(
    ("cause", "named"),
    [
        ("reads", "late.csv (file 5)"),
        ("contract", "moved.csv (file 6): operator from ores to resa"),
        ("prices", "dearer.parquet (file 7)"),
        ("profiles", "flat.parquet (file 8)"),
        ("published_index", "index.csv (file 9)"),
        ("rates", "transport resa all from 2026-01-01: 0.1 EUR/kWh (An invented figure)"),
        ("card", "card variable-online-2026-02: subscription_eur_per_month from 7.99 to 9.05"),
    ],
)
def test_a_late_input_is_the_whole_cause_and_is_named(one_by_one, cause, named):
    report = one_by_one[cause]
    assert report["corrects"] == "B00000004"
    assert [(row["cause"], row["inputs"]) for row in report["causes"]] == [(cause, [named])]


def test_the_amounts_are_those_worked_by_hand(one_by_one):
    def net(cause):
        return Fraction(one_by_one[cause]["causes"][0]["net_eur"])

    # 1,000 kWh x 1.1192 x 10 EUR/MWh = 11.192; either bill rounds its own line.
    assert net("prices") in (Fraction("11.19"), Fraction("11.20"))
    # 3 months x (9.05 - 7.99) / 1.06
    assert net("card") == 3
    assert one_by_one["published_index"]["indices"][0]["basis"] == "published"


def test_changes_at_once_each_get_what_their_own_correction_would_bill(
    billed, one_by_one, tmp_path
):
    home = copy_of(billed, tmp_path / "home")
    for arrive in reversed(LATE_INPUTS.values()):
        arrive(home)
    [report] = explained(home, night(home, LATER))
    assert [(cause, row["net_eur"]) for cause, row in causes(report).items()] == [
        (cause, alone["net_eur"]) for cause, alone in one_by_one.items()
    ]
    # What came later leaves the original's explanation as it was.
    original = explain_document(home, "4") | {"corrected_by": []}
    assert original == explain_document(billed, "4")


def test_a_closing_bill_parts_its_charges_from_the_advances(billed):
    [report] = explained(billed, bills(billed).filter(kind="final"))
    assert list(causes(report)) == ["due", "deducted"]
    # 80 / 1.06 = 75.47, three times.
    assert causes(report)["deducted"]["net_eur"] == "-226.41"


def test_a_month_billed_to_the_wrong_customer_is_withdrawn_and_names_the_file(tmp_path):
    home = january_home(tmp_path)
    wrong = night(home, date(2026, 2, 3)).filter(customer_id="C2")["total_eur"].item()
    row = contract(2, JANUARY[0], meter="classic", operator="ores", customer_id="C9")
    deliver(home, "other.csv", [row])
    reports = explained(home, night(home, date(2026, 2, 10)).sort("customer_id"))
    assert [
        (row["cause"], row["inputs"], row["total_eur"])
        for report in reports
        for row in report["causes"]
    ] == [
        ("withdrawn", ["other.csv (file 6): customer_id from C2 to C9"], str(-wrong)),
        ("due", [], str(wrong)),
    ]


def test_a_closed_period_that_is_cut_short_names_the_files(billed, tmp_path):
    home, days = copy_of(billed, tmp_path / "home"), (QUARTER[0], date(2026, 3, 20))
    deliver(home, "left.csv", [contract_row(end=str(days[1]))])
    deliver(home, "last.csv", [reading(1, *days, "800")])
    [report] = explained(home, night(home, LATER))
    assert causes(report)["deducted"]["inputs"] == ["last.csv (file 6)", "left.csv (file 5)"]
