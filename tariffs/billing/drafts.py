"""The charges of any period, as if it closed, without regard to what was billed."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.rating import charges_due
from tariffs.billing.totals import ADJUSTMENT
from tariffs.contracts import terms_of
from tariffs.facts import Facts, overlaps
from tariffs.outputs import HELD, LINES, OF_AN_ADJUSTMENT
from tariffs.periods import END, START

_OF_A_DOCUMENT = ("number", "reverses", "reverses_position", "account", ADJUSTMENT)


@dataclass(frozen=True)
class Draft:
    """`lines` without a number, and the connections that could not be drafted."""

    lines: pl.DataFrame
    held: pl.DataFrame


def draft_of(contracts: pl.DataFrame, facts: Facts, start: date, end: date, as_of: date) -> Draft:
    """One draft per supply, for its days within the period."""
    terms = terms_of(contracts, facts.tariffs)
    bills = (
        terms.select("ean", "customer_id", start="supply_start", end="supply_end")
        .unique(maintain_order=True)
        .filter(overlaps(start, end))
        .with_columns(start=START.clip(start), end=END.clip(upper_bound=end))
    )
    return draft_periods(bills.with_columns(closing=True), terms, facts, as_of)


def draft_periods(periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts, as_of: date) -> Draft:
    """`periods` has an `ean`, `customer_id`, `start`, `end` and `closing` for each draft."""
    bills = periods.with_columns(bill=pl.int_range(pl.len()))
    due = charges_due(bills, terms, facts, as_of, is_draft=True)
    whose = bills.select("bill", "ean", "customer_id", account_start=START, account_end=END)
    lines = due.lines.join(whose, on="bill", maintain_order="left").with_columns(
        position=pl.int_range(1, pl.len() + 1).over("bill")
    )
    held = whose.join(due.holds, on="bill", maintain_order="left").rename(
        {"account_start": "period_start", "account_end": "period_end"}
    )
    return Draft(
        LINES.conform(lines, empty=(*_OF_A_DOCUMENT, *OF_AN_ADJUSTMENT)),
        HELD.conform(held, empty=("kind", "total_eur", "doubts")),
    )
