"""The energy that bills rest on, day by day."""

import polars as pl

from tariffs.billing.rating import billable
from tariffs.billing.volumes import measure
from tariffs.catalogue.price_lists import DAILY
from tariffs.charges.pieces import cut, supplied, with_piece
from tariffs.facts import Facts
from tariffs.periods import each_day, plus_days
from tariffs.schema import Table
from tariffs.units import KWH, SPOT_COST, as_decimal

DAYS = Table(
    "days",
    "One row per connection, day, direction, register and band whose energy is known.",
    {
        "ean": (pl.String, "The connection"),
        "day": (pl.Date, "Brussels day, or gas day"),
        "direction": (pl.String, "offtake, injection or shared"),
        "register": (pl.String, "The contract's register"),
        "band": (pl.String, "The card's time-of-use band, if any"),
        "kwh": (KWH, "Gross energy"),
        "basis": (pl.String, "intervals, reading, or spread from a longer reading"),
        "estimated": (pl.Boolean, "Some of it was not measured"),
        "spot_eur": (SPOT_COST, "Its cost at the prices of `market`"),
        "market": (pl.String, "epex_be by the quarter-hour, epex_be_hourly, or ttf by the day"),
    },
)


def energy_by_day(periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """`periods` has an `ean`, `customer_id`, `start` and `end`. Each day is measured as a bill."""
    days = each_day(periods).with_columns(
        bill=pl.int_range(pl.len()), start="day", end=plus_days(pl.col("day"), 1), closing=False
    )
    spans, _ = billable(supplied(days, terms))
    if spans.is_empty():
        return DAYS.empty()
    pieces = cut(spans, facts.tariffs)
    volumes = measure(pieces, terms, facts).volumes
    volumes = with_piece(volumes, pieces, "ean", pl.col("start").alias("day"))
    is_priced = (pl.col("timed") | (pl.col("market") == DAILY)) & pl.col("unpriced").is_null()
    return DAYS.conform(
        volumes.sort("ean", "day", "direction", "register", "band").with_columns(
            kwh=as_decimal("wh", KWH),
            basis=pl.when("timed")
            .then(pl.lit("intervals"))
            .when((pl.col("spread_wh") > 0).any().over("ean", "day", "direction"))
            .then(pl.lit("spread"))
            .otherwise(pl.lit("reading")),
            estimated=pl.col("estimated_wh") > 0,
            spot_eur=pl.when(is_priced).then(as_decimal("spot", SPOT_COST)),
        )
    )
