"""Reads within reads: which of them counts on each day. All of this is our reading.

The finest read of a day wins. Take a reading of 310 kWh for January, and quarter-hours that add
up to 100 kWh for its first ten days. Those days keep their quarter-hours, and the reading's other
210 kWh belong to the other 21 days.

If the quarter-hours added up to 400 kWh, the two would disagree. The reading then replaces them
if its file is later. If its file is earlier and they cover all its days, they stand. In any other
case the bill is held.

A `span` is one meter's reading over one run of days, with a row per register.
"""

from typing import NamedTuple

import polars as pl

from tariffs.metering.readings import SPAN, family
from tariffs.metering.repair import METER_DAY
from tariffs.periods import END, START, days_between, each_day

# Operators round every value, so totals at two resolutions differ a little.
_ROUNDING_WH_A_DAY, _MOST_ROUNDING_WH = 50, 2000
_LENGTH, _IS_INTERVALS = pl.col("length"), pl.col("span").is_null()
_HAS_COARSER = pl.all_horizontal(pl.col(name) == pl.col(name).shift(-1) for name in METER_DAY)
_IS_TOTAL = pl.col("family") == 1


class Apportioned(NamedTuple):
    # Each `span` and the days that belong to it.
    owners: pl.DataFrame
    # Each `span` and register, with the `wh` to spread over those days.
    remainders: pl.DataFrame
    # The spans that hold their bill.
    contradicted: pl.DataFrame


def apportion(readings: pl.DataFrame, timed: pl.DataFrame) -> Apportioned:
    """`timed` has the days that intervals cover."""
    spans = (
        readings.group_by("span")
        .agg(pl.col(*SPAN, "family").first(), pl.col("file").max(), pl.col("wh").sum())
        .with_columns(length=days_between(START, END))
    )
    layers = _layers(spans, timed)
    nested = layers.with_columns(parent=pl.when(_HAS_COARSER).then(pl.col("span").shift(-1)))
    nested = nested.drop_nulls("parent")
    finer = _finer_reads(nested, readings, timed).join(spans.select("span", "family"), on="span")
    remainders = _with_left(readings, finer)
    verdicts = _verdicts(spans, finer, remainders, nested)
    replaces = pl.col("span").is_in(verdicts.filter("replaces")["span"].implode())
    if verdicts["replaces"].any():
        replacing_length = _LENGTH.filter(replaces).max().over(METER_DAY)
        layers = layers.filter(_LENGTH >= replacing_length.fill_null(0))
    is_finest = ~_HAS_COARSER.shift(1).fill_null(False)
    to_spread = pl.when(replaces).then("wh").otherwise(pl.col("left").clip(0))
    return Apportioned(
        layers.filter(is_finest, ~_IS_INTERVALS).select("span", *METER_DAY),
        remainders.select("span", *SPAN, "register", "estimated", wh=to_spread),
        verdicts.filter("contradicts"),
    )


def _layers(spans: pl.DataFrame, timed: pl.DataFrame) -> pl.DataFrame:
    """Per meter and day, the reads that cover it from short to long. Intervals have no span."""
    intervals = timed.select(METER_DAY).unique().with_columns(length=pl.lit(0, pl.Int64))
    readings = each_day(spans.select("span", *SPAN, "length")).drop("end")
    return pl.concat([intervals, readings], how="diagonal").sort(*METER_DAY, "length")


def _finer_reads(nested: pl.DataFrame, readings: pl.DataFrame, timed: pl.DataFrame) -> pl.DataFrame:
    """The reads that lie directly within each `span`: days of intervals, and shorter readings."""
    intervals = nested.filter(_IS_INTERVALS).join(timed, on=METER_DAY)
    # A reading has a layer on each of its days, and counts once.
    shorter = nested.filter(pl.col("day") == START).join(readings, on="span")
    both = (intervals, shorter)
    return pl.concat(rows.select("register", "wh", "file", span="parent") for rows in both)


def _with_left(readings: pl.DataFrame, finer: pl.DataFrame) -> pl.DataFrame:
    """Add what is `left` of each register after its finer reads. A total takes those of all."""
    counts_on = pl.when(~_IS_TOTAL).then("register").alias("counts_on")
    taken = finer.group_by("span", counts_on).agg(finer_wh=pl.col("wh").sum())
    return (
        readings.with_columns(counts_on)
        .join(taken, on=["span", "counts_on"], how="left", nulls_equal=True)
        .with_columns(left=pl.col("wh") - pl.col("finer_wh").fill_null(0))
    )


def _verdicts(
    spans: pl.DataFrame, finer: pl.DataFrame, remainders: pl.DataFrame, nested: pl.DataFrame
) -> pl.DataFrame:
    """Each span that has finer reads, and whether it `replaces` or `contradicts` them."""
    within = finer.group_by("span").agg(
        finer_wh=pl.col("wh").sum(),
        finer_file=pl.col("file").max(),
        same_registers=(_IS_TOTAL | (family(pl.col("register")) == pl.col("family"))).all(),
    )
    left = remainders.group_by("span").agg(least=pl.col("left").min(), most=pl.col("left").max())
    covered = nested.group_by(span="parent").len("finer_days")
    rounding = (_LENGTH * _ROUNDING_WH_A_DAY).clip(upper_bound=_MOST_ROUNDING_WH)
    is_covered, same_registers = pl.col("finer_days") == _LENGTH, pl.col("same_registers")
    has_too_little, has_too_much = pl.col("least") < -rounding, pl.col("most") > rounding
    totals_differ = (pl.col("wh") - pl.col("finer_wh")).abs() > rounding
    disagrees = (
        pl.when(is_covered & same_registers)
        .then(has_too_little | has_too_much)
        .when(is_covered)
        .then(totals_differ)
        .otherwise(has_too_little | ~same_registers)
    )
    is_later = pl.col("file") > pl.col("finer_file")
    was_corrected = is_covered & (pl.col("file") < pl.col("finer_file"))
    weighed = spans.join(within, on="span").join(left, on="span").join(covered, on="span")
    return weighed.with_columns(
        replaces=disagrees & is_later, contradicts=disagrees & ~is_later & ~was_corrected
    )
