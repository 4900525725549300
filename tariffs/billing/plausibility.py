"""Bills so large that a person should look before they go out."""

import polars as pl

from tariffs.billing.billed import LINE_ACCOUNT, Billed
from tariffs.billing.difference import account_keys
from tariffs.billing.totals import totals
from tariffs.catalogue.rules import Rules
from tariffs.contracts import with_terms
from tariffs.periods import END, START, days_between
from tariffs.schema import Table
from tariffs.units import CENTS_A_EURO, EUR, count

RELEASES = Table(
    "releases",
    "One row per implausible amount that someone has released.",
    {
        "ean": (pl.String, "The connection"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        "total_eur": (EUR, "The amount released; another amount is held again"),
    },
)
# A few days can hold a flat fee or a discount out of all proportion to them.
_LEAST_DAYS = 28


def implausible(
    periods: pl.DataFrame,
    lines: pl.DataFrame,
    billed: Billed,
    terms: pl.DataFrame,
    rules: Rules,
    releases: pl.DataFrame,
) -> pl.DataFrame:
    """Holds, with the `total_eur` of the period's charges."""
    per_day = (
        pl.when(customer_class="business")
        .then(rules.plausible_business_eur_per_day)
        .otherwise(rules.plausible_household_eur_per_day)
    )
    rows = with_terms(periods.with_columns(day=START), terms, "customer_class")
    large = (
        rows.join(totals(lines, "bill"), on="bill")
        .with_columns(limit=per_day, period_start=START, period_end=END)
        .filter(
            count("total_eur").abs()
            > pl.col("limit") * days_between(START, END).clip(_LEAST_DAYS) * CENTS_A_EURO
        )
        .join(releases, on=list(RELEASES.columns), how="anti")
    )
    issued = totals(billed.lines.join(account_keys(large, "bill"), on=LINE_ACCOUNT), "bill")
    return large.join(issued, on=["bill", "total_eur"], how="anti").select(
        "bill",
        "total_eur",
        reason=pl.format(
            "The charges of {} EUR are implausible: over {} EUR a day.", "total_eur", "limit"
        ),
        remedy=pl.format(
            "Correct the reads or the contract or, if they are right, run `settle release {}`.",
            "ean",
        ),
    )
