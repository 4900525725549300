"""Amounts in doubt: a large bill, a large refund, or a deduction that may be missing."""

import polars as pl

from tariffs.billing.billed import Billed
from tariffs.billing.difference import deductions
from tariffs.billing.doubts import correct_or_release, doubt
from tariffs.billing.doubts.releases import amount_key
from tariffs.billing.schedule import IS_CLOSING
from tariffs.billing.totals import totals
from tariffs.catalogue.limits import HoldLimits
from tariffs.catalogue.rules import Rules
from tariffs.periods import END, START, days_between
from tariffs.units import CENTS_A_EURO, count

# A few days can hold a flat fee or a discount out of all proportion to them.
_LEAST_DAYS = 28
_AMOUNT = ("bill", "vat_rate", "amount_eur")
_REMEDY = correct_or_release("the reads or the contract")


def by_class(household: int, business: int) -> pl.Expr:
    return pl.when(customer_class="business").then(business).otherwise(household).cast(pl.Int64)


def large_bills(rated: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`rated` has periods with their `customer_class`, and the `total_eur` of their charges."""
    limit = by_class(rules.plausible_household_eur_per_day, rules.plausible_business_eur_per_day)
    most = limit * days_between(START, END).clip(_LEAST_DAYS) * CENTS_A_EURO
    return doubt(
        rated.filter(count("total_eur").abs() > most),
        amount_key("start", "end"),
        pl.format("The charges of {} EUR are implausible: over {} EUR a day.", "total_eur", limit),
        _REMEDY,
    )


def large_refunds(
    rated: pl.DataFrame, lines: pl.DataFrame, billed: Billed, limits: HoldLimits
) -> pl.DataFrame:
    """A period's charges, less all that a new closing bill deducts.

    A correction that only takes back what was overcharged is no refund in this sense.
    """
    new, same_closing = rated.filter(~pl.col("billed")), ["ean", "closing_start"]
    closings = new.filter(IS_CLOSING)
    within = new.filter(~IS_CLOSING).join(closings.select(*same_closing, by="bill"), same_closing)
    billed_now = lines.join(within.select("bill", "by"), on="bill")
    amounts = [
        lines,
        deductions(billed.lines, closings)[0],
        billed_now.with_columns(-pl.col("amount_eur"), bill="by"),
    ]
    balances = totals(pl.concat(rows.select(_AMOUNT) for rows in amounts), "bill")
    limit = by_class(limits.household_refund_eur, limits.business_refund_eur)
    refunds = rated.join(balances.select("bill", refund=-pl.col("total_eur")), on="bill")
    return doubt(
        refunds.filter(count("refund") > limit * CENTS_A_EURO),
        amount_key("start", "end"),
        pl.format("The customer would get {} EUR back, which is over {} EUR.", "refund", limit),
        _REMEDY,
    )


def unlisted_bills(rated: pl.DataFrame) -> pl.DataFrame:
    """A closing bill that deducts nothing for a month that the earlier system had to bill."""
    return doubt(
        rated.filter(IS_CLOSING).drop_nulls("unlisted"),
        pl.format("earlier/{}=none", "unlisted"),
        pl.format("The earlier bills have no advance or monthly bill from {}.", "unlisted"),
        pl.format("Load it or, if there was none, run `settle release {}`.", "ean"),
    )
