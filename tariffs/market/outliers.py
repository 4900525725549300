"""The range of each day's prices, and the days that look wrong."""

import polars as pl

from tariffs.catalogue.limits import Limits
from tariffs.periods import START, local, slots_in
from tariffs.schema import Table
from tariffs.units import EUR, MARKET_PRICE

MARKET_DAYS = Table(
    "market_days",
    "One row per market or profile, area and day that has values.",
    {
        "series": (pl.String, "The market or profile"),
        "area": (pl.String, "A profile's area"),
        "day": (pl.Date, "Brussels day, or gas day"),
        "whole": (pl.Boolean, "No quarter-hour is missing"),
        "lowest_eur_per_mwh": (MARKET_PRICE, "The day's lowest price"),
        "highest_eur_per_mwh": (MARKET_PRICE, "Its highest"),
    },
)
_SERIES = pl.col("series")


def market_days(slots: pl.DataFrame) -> pl.DataFrame:
    """From rows of `PRICES` or `PROFILES` on their grid."""
    price = pl.col("eur_per_mwh")
    if "market" in slots.columns:
        slots = slots.with_columns(series="market", area=pl.lit(None, pl.String))
    else:
        slots = slots.with_columns(series="profile", eur_per_mwh=pl.lit(None, MARKET_PRICE))
    days = slots.group_by("series", "area", day=local(START).dt.date()).agg(
        pl.len(), lowest_eur_per_mwh=price.min(), highest_eur_per_mwh=price.max()
    )
    whole = _SERIES.is_in(["ttf", "rlp_gas"]) | (pl.col("len") == slots_in(days["day"]))
    return MARKET_DAYS.conform(days.with_columns(whole=whole))


def outlying(days: pl.DataFrame, limits: Limits) -> pl.DataFrame:
    """Days beyond the limits, and whole days so near nil that the unit may be EUR/kWh.

    Each has its `doubt`, by which it can be accepted, and the `reason` in words.
    """
    low, high = pl.col("lowest_eur_per_mwh"), pl.col("highest_eur_per_mwh")
    is_beyond = (
        pl.when(series="ttf")
        .then((low < limits.lowest_ttf_eur_per_mwh) | (high > limits.highest_ttf_eur_per_mwh))
        .otherwise(
            (low < limits.lowest_epex_eur_per_mwh) | (high > limits.highest_epex_eur_per_mwh)
        )
    )
    near_nil = pl.col("whole") & (low > -1) & (high < 1)
    figures = (_SERIES, pl.col("day"), *(each.round(2).cast(EUR) for each in (low, high)))
    return days.filter(is_beyond | near_nil, pl.col("day") >= limits.accepted_before).select(
        "series",
        "day",
        low,
        high,
        doubt=pl.format("price/{}/{}={}..{}", *figures),
        reason=pl.format("The {} price of {} is outlying: from {} to {} EUR/MWh.", *figures),
    )
