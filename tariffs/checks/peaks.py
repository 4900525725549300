"""Flemish digital meters whose capacity tariff rests on no peak at all."""

import polars as pl

from tariffs.charges.capacity import PEAK_MONTHS, month_peaks
from tariffs.charges.flanders import ON_CAPACITY
from tariffs.charges.social import IS_SOCIAL
from tariffs.facts import Facts, of_eans
from tariffs.periods import add_months, months_between, plus_days

_SUPPLY = ["ean", "supply_start"]
_LAST_DAY = plus_days(pl.col("period_end"), -1)


def latest_on_capacity(bills: pl.LazyFrame) -> pl.DataFrame:
    """Each supply's latest bill for real use, if that ends under the capacity tariff."""
    return (
        bills.filter(pl.col("kind").is_in(["monthly", "regularisation", "final"]))
        .select(*_SUPPLY, "number", "period_start", "period_end", "commodity", "region", "meter")
        .sort("period_end", "number")
        .unique(_SUPPLY, keep="last")
        .with_columns(rate_day=_LAST_DAY, month=_LAST_DAY.dt.month_start())
        .filter(ON_CAPACITY)
        .collect()
    )


def without_peak(billed: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """The `billed` whose last `month` has no peak among those that make up its mean.

    The social tariff needs none.
    """
    # A supply that has since been withdrawn or moved is credited, or billed anew.
    billed = billed.join(terms, on=_SUPPLY, how="semi")
    social = billed.join(terms.filter(IS_SOCIAL).select("ean", "start", "end"), on="ean").filter(
        _LAST_DAY.is_between("start", "end", closed="left")
    )
    billed = billed.join(social, on="number", how="anti")
    if billed.height:
        first, last = billed.select(pl.col("month").min(), last=pl.col("month").max()).row(0)
        months = months_between(add_months(first, 1 - PEAK_MONTHS), add_months(last, 1))
        peaks = month_peaks(terms.filter(of_eans(billed["ean"])), facts, months)
        oldest = pl.col("month").dt.offset_by(f"-{PEAK_MONTHS - 1}mo")
        known = billed.join(peaks.select(*_SUPPLY, peak_month="month"), on=_SUPPLY).filter(
            pl.col("peak_month").is_between(oldest, "month")
        )
        billed = billed.join(known, on=_SUPPLY, how="anti")
    return billed.select("ean", "number", start="period_start", end="period_end").sort("ean")
