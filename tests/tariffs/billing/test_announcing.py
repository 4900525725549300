"""A changed advance starts after the days to object, at the amount that was announced.

The amounts are worked out in the first case of `tests/cases/documents.toml`: 124.00 at the
default volume, and 65.70 at the 7,290 kWh that were then read.
"""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.billing.announcing import with_whole_notice
from tariffs.billing.numbering import not_before
from tariffs.billing.proposal import Proposal
from tariffs.inputs import EARLIER_BILLS
from tariffs.outputs import ANNOUNCED
from tariffs.periods import add_months
from tests.cases.inputs import contracts_of, facts_of
from tests.tariffs.memory_ledger import MemoryLedger

OLD, NEW = Decimal("124.00"), Decimal("65.70")
JAN, FEB, MAR, APR = (date(2026, month, 1) for month in (1, 2, 3, 4))
READ = {"end": JAN, "kwh": "7290"}
CASE = {
    "defaults": {"commodity": "gas", "card": "online-gas-2022-03", "customer_class": "business"}
    | {"meter": "classic", "billing": "advance", "gas_tier": "t2"},
    **{"ean": "1" * 18, "start": date(2025, 1, 1), "reads": [READ]},
}


def played(*nights, ledger=None, **changes):
    ledger, case = ledger or MemoryLedger(), CASE | changes
    for as_of in nights:
        ledger.run(contracts_of([case]), facts_of([case], as_of), as_of)
    return ledger


def told(ledger):
    return ledger.issued["bills"].drop_nulls("next_advance_eur").select(ANNOUNCED).rows()


def advances(ledger):
    bills = ledger.issued["bills"].filter(pl.col("period_start") >= JAN, kind="advance")
    return bills.sort("period_start")["total_eur"].to_list()


@pytest.mark.parametrize(
    ("issued_on", "rules", "first"),
    [
        (date(2026, 1, 16), {}, FEB),
        (date(2026, 1, 17), {}, MAR),
        pytest.param(date(2026, 1, 31), {"advance_notice_days": 0}, FEB, marks=pytest.mark.long),
        pytest.param(date(2026, 2, 2), {}, MAR, marks=pytest.mark.long),
    ],
)
def test_advances_keep_their_amount_during_the_notice(issued_on, rules, first):
    ledger = played(issued_on, MAR, rules=rules)
    assert told(ledger) == [(NEW, first, OLD, "estimated", 7290)]
    assert advances(ledger) == [OLD, NEW if first == FEB else OLD, NEW]


def test_the_advance_stays_while_its_closing_bill_waits():
    ledger = played(date(2025, 12, 1), FEB, reads=[])
    assert (told(ledger), advances(ledger)) == ([], [OLD, OLD])


def test_what_was_announced_is_billed_whatever_changes_since():
    ledger = played(JAN)
    # This tier would give another estimate.
    played(FEB, ledger=ledger, contract=[{}, {"start": date(2026, 1, 20), "gas_tier": "t1"}])
    assert advances(ledger) == [OLD, NEW]


def test_a_corrected_reading_is_announced_anew():
    ledger = played(JAN)
    played(date(2026, 1, 25), MAR, ledger=ledger, reads=[READ | {"kwh": "8290"}])
    # (788.45 + 1,000 kWh x (0.04812 + 0.0096603 + 0.00156 + 0.00066 + 0.0009978) x 1.21) / 12
    assert told(ledger)[1] == (Decimal("71.86"), MAR, OLD, "estimated", 8290)
    assert advances(ledger) == [OLD, OLD, Decimal("71.86")]


def test_an_agreed_advance_is_stated_and_needs_no_notice():
    rows = [{"advance_eur": "90"}, {"start": FEB, "advance_eur": "70"}]
    ledger = played(date(2026, 1, 25), FEB, contract=rows)
    assert told(ledger) == [(70, FEB, 90, "agreed", None)]
    assert advances(ledger) == [90, 70]


def test_a_late_approval_does_not_shorten_the_notice():
    proposal = Proposal(**played(JAN).issued)
    for day, first in ((date(2026, 1, 16), FEB), (date(2026, 3, 1), APR)):
        bills = with_whole_notice(not_before(proposal, day), 15).bills
        assert bills["next_advance_from"].drop_nulls().to_list() == [first]


def test_the_old_systems_advance_is_not_changed_without_notice():
    day, ledger = date(2026, 1, 25), MemoryLedger()
    months = [add_months(JAN, -back) for back in range(13)]
    old = pl.DataFrame({"period_start": months}).with_columns(
        number=pl.format("A{}", "period_start"),
        period_end=pl.col("period_start").dt.offset_by("1mo"),
        issued_on="period_start",
        **{"net_eur": 100, "vat_eur": 21, "vat_rate": Decimal("0.21"), "kind": pl.lit("advance")},
    )
    contracts = contracts_of([CASE])
    old = EARLIER_BILLS.pad(old.join(contracts.select("ean", "customer_id"), how="cross"))
    for as_of in (day, MAR):
        ledger.run(contracts, replace(facts_of([CASE], as_of), earlier=old), as_of)
    assert told(ledger) == [(NEW, MAR, 121, "estimated", 7290)]
    assert advances(ledger) == [121, NEW]


@pytest.mark.long
def test_a_backfill_asks_other_advances_and_the_closing_bill_evens_them_out():
    case = {"reads": [READ, {"start": JAN, "end": APR, "kwh": "3000"}], "contract": [{"end": APR}]}
    nightly, at_once = played(JAN, FEB, MAR, APR, **case), played(APR, **case)
    assert (advances(nightly), advances(at_once)) == ([OLD, NEW, NEW], [OLD] * 3)
    one, other = (
        dict(each.issued["lines"].group_by("component").agg(pl.sum("amount_eur")).rows())
        for each in (nightly, at_once)
    )
    assert one == other
    assert one["advance"] == 0
