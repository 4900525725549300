from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.billing.number_format import Numbering
from tariffs.billing.numbering import number_of_reference, numbered
from tariffs.billing.proposal import Proposal
from tariffs.outputs import BILLS, LINES, VOLUMES

BILL = {
    **{"ean": "E1", "customer_id": "C1", "kind": "monthly", "total_eur": Decimal(10)},
    **{"period_start": date(2026, 1, 1), "period_end": date(2026, 2, 1)},
}


def proposal(*bills):
    rows = [BILL | {"number": f"~{place}"} | bill for place, bill in enumerate(bills)]
    return Proposal(BILLS.pad(pl.DataFrame(rows)), LINES.empty(), VOLUMES.empty())


@pytest.mark.parametrize(
    ("original_eur", "numbers"),
    [(10, ["B00000001", "B00000002"]), (11, ["B00000003", "B00000004"])],
)
def test_a_document_is_not_the_lost_one_if_it_cites_a_new_one(original_eur, numbers):
    lost = numbered(proposal({}, {"kind": "correction"}), 0, 0).bills
    again = proposal({"total_eur": Decimal(original_eur)}, {"kind": "correction", "corrects": "~0"})
    issued = numbered(again, 2, 0, lost.with_columns(serial=pl.Series([1, 2])))
    assert issued.bills["number"].to_list() == numbers


def test_a_reference_gives_its_number_back():
    bills = numbered(proposal({}, {"kind": "self_billing"}), 96, 4).bills
    back = bills.select(number_of_reference(pl.col("reference"), pl.col("issued_on")))
    assert back.to_series().to_list() == ["B00000097", "SB00000005"]


def test_a_reference_of_the_earlier_system_is_passed_over():
    taken = pl.Series(["+++000/0000/00101+++", "+++100/0000/00135+++", "+++900/0000/00116+++"])
    bills = numbered(proposal({}, {}, {"kind": "self_billing"}), 0, 0, taken=taken).bills
    # 2,000,000,001 = 69 and 8,000,000,001 = 79, modulo 97.
    assert bills["reference"].to_list() == [
        *("+++200/0000/00169+++", "+++000/0000/00202+++", "+++800/0000/00179+++")
    ]
    back = bills.select(number_of_reference(pl.col("reference"), pl.col("issued_on")))
    assert back.to_series().to_list() == ["B00000001", "B00000002", "SB00000001"]


def test_numbers_sort_in_order_of_issue_also_when_the_serial_outgrows_its_digits():
    series = Numbering(format="{yy}{serial:04}").series[0]
    serials = [9999, 10_000, 99_999, 100_000]
    texts = pl.Series([series.text(serial, date(2027, 1, 1)) for serial in serials])
    assert texts.sort().to_list() == ["279999", "27X10000", "27X99999", "27XX100000"]
    assert pl.select(series.serial(pl.lit(texts))).to_series().to_list() == serials


@pytest.mark.parametrize(
    "text",
    [
        *("{year}/{serial:06}", "f{serial:06}", "{serial:06}-{year}", "F{serial}", "-{serial:06}"),
        *("SB{serial:06}", "R{year}{serial:04}", "F" * 30 + "{serial:06}", "F{serial:06}\n"),
    ],
)
def test_a_format_that_is_unsafe_or_ambiguous_is_refused(text):
    with pytest.raises(ValueError, match="format"):
        Numbering(format=text)
