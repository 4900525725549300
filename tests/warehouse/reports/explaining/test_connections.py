import re
from datetime import date
from fractions import Fraction

import polars as pl
import pytest

from tariffs.errors import SettleError
from tests.homes import JANUARY, contract, deliver, january_files, january_home, night, reading
from tests.warehouse.reports.explaining.arithmetic import rounded, summed, worked_out
from warehouse.demo.meters import ean_of
from warehouse.reports.explaining.charts import charts
from warehouse.reports.explaining.page import page
from warehouse.reports.explaining.reports import explain_connection


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """1 lacks two days, 2 has an absurd reading, 3 is billed, and 4 is on an unknown card."""
    home = january_home(tmp_path_factory.mktemp("held"), without=["quarter_hours.parquet"])
    day = pl.col("start").dt.convert_time_zone("Europe/Brussels").dt.day()
    reads = january_files()["quarter_hours.parquet"].filter(~day.is_in([10, 11]))
    deliver(home, "holes.parquet", reads)
    deliver(home, "typo.csv", [reading(2, *JANUARY, "31000")])
    deliver(home, "more.csv", [contract(4, JANUARY[0], card="no-such-card")])
    night(home, date(2026, 2, 3))
    deliver(home, "waiting.csv", [reading(2, *JANUARY, "310")])
    return home


def test_missing_days_are_named_and_charted_as_missing(home):
    report = explain_connection(home, ean_of(1))
    [held] = report["held"]
    assert "2 days from 2026-01-10 through 2026-01-11" in held["reason"]
    assert "inbox" in held["remedy"]
    assert len({row["day"] for row in report["days"]}) == 29
    missing = re.findall(r"<title>(\d+) Jan 2026: no complete reads", charts(report)[0].svg)
    assert missing == ["10", "11"]


def test_an_implausible_bill_shows_the_arithmetic_that_awaits_release(home):
    report = explain_connection(home, ean_of(2))
    [held] = report["held"]
    assert "settle release" in held["remedy"]
    net = sum(rounded(worked_out(line["working"])) for line in report["lines"])
    taxed = summed([line for line in report["lines"] if Fraction(line["vat_rate"])], "amount_eur")
    assert net + rounded(taxed * Fraction("0.06")) == Fraction(held["total_eur"])
    assert [row["kwh"] for row in report["readings"]] == ["31000.000"]
    assert report["unread_files"] == ["waiting.csv"]


def test_a_connection_without_holds_lists_its_documents(home):
    report = explain_connection(home, ean_of(3))
    assert report["held"] == []
    assert [row["total_eur"] for row in report["documents"]] == ["80.00", "80.00"]
    assert "The last run held nothing" in page(report)


def test_a_contract_that_cannot_be_billed_says_why(home):
    assert "no-such-card" in page(explain_connection(home, ean_of(4)))


def test_an_unknown_ean_is_refused(home):
    with pytest.raises(SettleError, match="No contract or document has EAN"):
        explain_connection(home, ean_of(5))
