"""What a customer was asked and told about advances, and the amounts that this fixes."""

from datetime import date

import polars as pl

from tariffs.billing.billed import IS_REVERSAL, Ledger
from tariffs.billing.schedule import IS_ADVANCE
from tariffs.billing.totals import totals
from tariffs.facts import Facts, of_eans
from tariffs.outputs import ANNOUNCED
from tariffs.periods import START, add_months
from tariffs.units import count

AGREED, ESTIMATED = "agreed", "estimated"
_CUSTOMER = ["ean", "customer_id"]
_SUPPLY = [*_CUSTOMER, "supply_start"]
# Before a period's first day: the closing bill of the period before it may be held.
_MONTHS_BACK = 13
_KEPT = "the amount of the advance before it, until a closing bill announces another"


def look_back(first_days: pl.Series) -> date:
    return add_months(min(first_days.unique()), -_MONTHS_BACK)


def announcements(ledger: Ledger, eans: pl.Series, since: date) -> pl.DataFrame:
    """Those of the bills that were not cancelled, in the order of issue."""
    bills = ledger.bills(since).filter(of_eans(eans))
    cancelled = bills.filter("cancels").select("corrects")
    return (
        bills.drop_nulls("next_advance_eur")
        .join(cancelled, left_on="number", right_on="corrects", how="anti")
        .join(cancelled, on="corrects", how="anti")
        .sort("batch", "number")
        .select(*_CUSTOMER, "number", "period_end", *ANNOUNCED)
        .collect()
    )


def asked(lines: pl.LazyFrame, eans: pl.Series) -> pl.DataFrame:
    """Each advance as last issued, deducted or not: its `start`, `total` and `is_agreed`."""
    key = [*_CUSTOMER, "start"]
    rows = (
        lines.filter(of_eans(eans), IS_ADVANCE, ~IS_REVERSAL)
        .select(*key, "number", "vat_rate", "amount_eur", is_agreed=pl.col("source") == AGREED)
        .collect()
    )
    return (
        totals(rows, *key, "number", "is_agreed")
        .sort("number")
        .unique(key, keep="last")
        .select(*key, "is_agreed", total=count("total_eur"))
    )


def taken_over(earlier: pl.DataFrame) -> pl.DataFrame:
    """An earlier system's advances for one month, as `asked` gives ours."""
    is_a_month = pl.col("period_start").dt.offset_by("1mo") == pl.col("period_end")
    return (
        earlier.filter(is_a_month, kind="advance")
        .group_by(*_CUSTOMER, "number", start="period_start")
        .agg(total=(count("net_eur") + count("vat_eur")).sum())
        .filter(pl.col("total") > 0)
        .sort("number")
        .select(*_CUSTOMER, "start", is_agreed=False, total="total")
    )


def with_fixed_amounts(advances: pl.DataFrame, facts: Facts, ledger: Ledger) -> pl.DataFrame:
    """From its first closing on, a supply's estimated advance changes only as announced.

    Adds the `total` and `source` of those that are fixed. One that has to equal another of
    these `advances` that is still to be estimated gets that one's `row` and `closing_start`.
    """
    is_open = pl.col("advance_eur").is_null() & (pl.col("closing_start") > pl.col("supply_start"))
    bound = advances.filter(is_open)
    if bound.is_empty():
        return advances.with_columns(total=pl.lit(None, pl.Int64), source=pl.lit(None, pl.String))
    since = look_back(bound["closing_start"])
    told = _told(bound, announcements(ledger, bound["ean"], since))
    rows = advances.join(told, on="bill", how="left", maintain_order="left")
    follows = is_open & pl.col("total").is_null()
    eans = rows.filter(follows)["ean"]
    if eans.is_empty():
        return rows
    before = (
        pl.concat([taken_over(facts.earlier_bills(eans)), asked(ledger.lines(since), eans)])
        .unique([*_CUSTOMER, "start"], keep="last")
        .join(rows, on=[*_CUSTOMER, "start"], how="anti")
        .join(rows.select(_SUPPLY).unique(), on=_CUSTOMER)
        .filter(START >= pl.col("supply_start"))
    )
    ours = rows.select(
        *(*_SUPPLY, "start", "bill", "total", "row", "closing_start"),
        is_agreed=pl.col("advance_eur").is_not_null(),
        follows=follows,
    )
    after_estimate = ~pl.col("is_agreed").shift() & ~pl.struct(_SUPPLY).is_first_distinct()
    repeats = (pl.col("follows") & after_estimate).fill_null(False)
    model = pl.when(~repeats).then(pl.int_range(pl.len())).forward_fill()
    repeated = (
        pl.concat([before, ours], how="diagonal_relaxed")
        .sort(*_SUPPLY, "start")
        .select("bill", pl.col("total", "row", "closing_start").gather(model), repeats=repeats)
        .filter("repeats")
        .with_columns(source=pl.lit(_KEPT))
        .drop("repeats")
    )
    return rows.update(repeated, on="bill")


def _told(advances: pl.DataFrame, announced: pl.DataFrame) -> pl.DataFrame:
    """The last word before each advance: its new amount, or the old one during the notice."""
    has_begun = START >= pl.col("next_advance_from")
    return (
        announced.join(advances.select("bill", *_SUPPLY, "start"), _CUSTOMER, maintain_order="left")
        .filter(pl.col("period_end").is_between("supply_start", START, closed="right"))
        .unique("bill", keep="last")
        .filter(next_advance_basis=ESTIMATED)
        .select(
            "bill",
            total=count(
                pl.when(has_begun).then("next_advance_eur").otherwise("earlier_advance_eur")
            ),
            source=pl.when(has_begun)
            .then(pl.format("as announced on {}", "number"))
            .otherwise(
                pl.format(
                    "the earlier amount; {} changes it from {}", "number", "next_advance_from"
                )
            ),
        )
    )
