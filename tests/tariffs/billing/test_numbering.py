from datetime import date
from decimal import Decimal

import polars as pl
import pytest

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
    digits = bills["reference"].str.replace_all(r"\D", "")
    assert list(map(number_of_reference, digits)) == ["B00000097", "SB00000005"]
