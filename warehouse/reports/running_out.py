"""The rates and market data that have ended, or soon will."""

from datetime import timedelta

import polars as pl

from tariffs.periods import START, local, plus_days
from warehouse.audit.checks import inputs
from warehouse.audit.checks.finding import Subject
from warehouse.store.records.curves import CURVES, EPEX, TTF

_SERIES = {
    "epex_be": "Epex prices",
    "ttf": "TTF prices",
    "rlp": "RLP profile",
    "rlp_gas": "Gas RLP profile",
    "spp": "SPP profile",
}


def running_out(subject: Subject) -> pl.DataFrame:
    """Each `what`, its `last_day`, and whether it `is_due` to be renewed.

    Prices come a day ahead; profiles and rates a year at a time.
    """
    ahead = subject.as_of + timedelta(days=subject.limits.rates_ahead_days)
    rates = inputs.rates_ahead(subject).offenders
    found = [
        rates.group_by("commodity", last_day=plus_days(pl.col("valid_until"), -1))
        .agg(areas=pl.col("area").sort().str.join(", "))
        .select(what=pl.format("Rates for {} in {}", "commodity", "areas"), last_day="last_day")
        .with_columns(is_due=True)
    ]
    for curve in CURVES:
        needed = subject.as_of - timedelta(days=1) if curve in (EPEX, TTF) else ahead
        what = pl.col(curve.key[0]).cast(pl.String).replace_strict(_SERIES, default=None)
        ends = subject.records.scan(curve.table).group_by(curve.key[0]).agg(START.max())
        found.append(
            ends.select(what=what, last_day=local(START).dt.date())
            .drop_nulls()
            .with_columns(is_due=pl.col("last_day") < needed)
            .collect()
        )
    return pl.concat(found).sort("last_day", "what")
