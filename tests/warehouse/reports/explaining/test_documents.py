import hashlib
from fractions import Fraction

import pytest

from tests.homes import bills
from tests.warehouse.reports.explaining.arithmetic import (
    assert_recomputes,
    rounded,
    summed,
    worked_out,
)
from warehouse.reports.explaining.page import page
from warehouse.reports.explaining.reports import explain_document

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def reports(demo_home):
    return [explain_document(demo_home, number) for number in bills(demo_home)["number"]]


def charges(reports, *components):
    found = [
        (report, line)
        for report in reports
        for line in report["lines"]
        if line["component"] in components and not line["reverses"]
    ]
    assert found
    return found


def test_every_demo_document_recomputes_to_the_total_in_the_ledger(demo_home, reports):
    kinds = {"advance", "monthly", "regularisation", "final", "correction", "self_billing"}
    assert {report["kind"] for report in reports} == kinds
    for report, total in zip(reports, bills(demo_home)["total_eur"], strict=True):
        assert_recomputes(report)
        assert Fraction(report["total_eur"]) == total


def test_every_variable_line_leads_to_an_index_that_recomputes(reports):
    for report, line in charges(reports, "energy", "injection"):
        if line["variant"] == "variable":
            index = report["indices"][line["index_entry"]]
            assert rounded(worked_out(index["working"])) == Fraction(index["eur_per_mwh"])
            assert f" * {index['eur_per_mwh']} " in line["working"]


def test_the_days_add_up_to_the_kwh_and_spot_cost_of_each_energy_line(reports):
    for report, line in charges(reports, "energy", "injection"):
        direction = "offtake" if line["component"] == "energy" else "injection"
        days = [
            row
            for row in report["days"]
            if (row["direction"], row["register"]) == (direction, line["register"])
            and line["start"] <= row["day"] < line["end"]
        ]
        assert summed(days, "kwh") == abs(Fraction(line["quantity"]))
        if line["variant"] == "dynamic":
            assert summed(days, "spot_eur") == Fraction(line["working"].split()[2])


def test_every_file_named_is_kept_under_its_hash(demo_home, reports):
    files = {(row["copy"], row["sha256"]) for report in reports for row in report["files"]}
    assert len(files) == 12  # All that the demo delivers, but for its bank statement.
    for copy, sha256 in files:
        assert hashlib.sha256((demo_home.root / copy).read_bytes()).hexdigest() == sha256
    for report in reports:
        assert (demo_home.root / report["tariff_file"]).is_file()
        assert all(line["source"] for line in report["lines"])


def test_an_original_is_explained_from_what_it_knew_and_points_to_its_correction(reports):
    correction = next(report for report in reports if report["kind"] == "correction")
    original = next(report for report in reports if report["number"] == correction["corrects"])
    assert original["corrected_by"] == [correction["number"]]
    assert original["run_id"] != correction["run_id"]
    names, later = ({row["name"] for row in each["files"]} for each in (original, correction))
    assert later - names == {"corrected_week.csv"}
    # The demo adds 40 Wh to each quarter-hour of a week.
    assert summed(correction["days"], "kwh") - summed(original["days"], "kwh") == Fraction("26.88")


def test_every_demo_document_has_a_page(reports):
    for report in reports:
        text = page(report)
        assert report["run_id"] in text
        assert text.count("<svg") == (0 if report["kind"] == "advance" else 2)


@pytest.mark.long
def test_the_real_books_closing_bills_recompute(book_home):
    closing = bills(book_home).filter(kind="regularisation")["number"]
    assert len(closing) == 7
    for number in closing:
        assert_recomputes(explain_document(book_home, number))
