"""Readings of whole days, and which of them count where several cover the same days."""

import polars as pl

from tariffs.inputs import DIRECTION, REGISTER
from tariffs.market.time_bands import IMPACT_BANDS
from tariffs.metering.repair import CIRCUIT
from tariffs.periods import END, START, days_between
from tariffs.schema import Table

METER = ["ean", "direction", "circuit"]
SPAN = [*METER, "start", "end"]
IS_LONG = END > START.dt.offset_by("1mo")

READINGS = Table(
    "readings",
    "One row per connection, register, direction and reading of a day up to a month.",
    {
        "ean": (pl.String, "The connection"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "register": (REGISTER, "As the meter labels it"),
        "direction": (DIRECTION, "offtake, injection or shared"),
        "wh": (pl.Int64, "Energy"),
        "estimated": (pl.Boolean, "Not measured"),
        "file": (pl.Int32, "The file it came from"),
    },
)
LONG_READINGS = Table(
    "long_readings",
    "Readings longer than a month. Each closes a regularisation period.",
    READINGS.columns,
)


def family(register: pl.Expr) -> pl.Expr:
    """Registers that add up to the whole meter share a number."""
    return (
        pl.when(register.is_in(["day", "night"]))
        .then(2)
        .when(register.is_in(IMPACT_BANDS))
        .then(3)
        .otherwise(1)
    )


def current_readings(readings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The readings that no later file replaced, and the spans that contradict each other.

    What is left nests: two readings of a meter are apart, or one lies within the other.
    """
    file = pl.col("file")
    latest = (
        readings.with_columns(CIRCUIT, family=family(pl.col("register")))
        .filter(file == file.max().over(*SPAN, "register"))
        .filter(pl.col("family") == pl.col("family").sort_by("file").last().over(SPAN))
        .unique([*SPAN, "register", "wh"])
    )
    twice = latest.filter(pl.len().over(*SPAN, "register") > 1).select(SPAN)
    spans = (
        latest.filter(days_between(START, END) > 1)
        .group_by(SPAN)
        .agg(file.max(), pl.col("wh").sum())
        .with_columns(is_long=IS_LONG)
    )
    other_start, other_end = pl.col("start_right"), pl.col("end_right")
    pairs = spans.join(spans, on=METER)
    crossing = pairs.filter(
        ((other_start > START) & (other_start < END) & (other_end > END))
        | ((other_start < START) & (other_end > START) & (other_end < END)),
        file <= pl.col("file_right"),
    )
    # The same energy with one date moved is a corrected date, not months without any use.
    redated = pairs.filter(
        (other_start == START) | (other_end == END),
        pl.col("wh") == pl.col("wh_right"),
        pl.col("wh") > 0,
        pl.col("is_long") & pl.col("is_long_right"),
    )
    replaced = pl.concat([crossing, redated]).filter(file < pl.col("file_right")).select(SPAN)
    undecided = pl.concat([crossing.select(SPAN), twice]).join(replaced, on=SPAN, how="anti")
    dropped = pl.concat([replaced, undecided])
    return latest.join(dropped, on=SPAN, how="anti"), undecided.unique()
