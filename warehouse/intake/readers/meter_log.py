"""Meter numbers, indexes and m3, thinned out to what a bill prints."""

import polars as pl

from tariffs.inputs import METER_LOG
from tariffs.periods import END, GAS_DAY_STARTS, START, gas_day, local, plus_days
from tariffs.units import INSTANT, KWH, as_decimal, divide
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.timestamps import HOUR

# Optional columns of a frame of reads, in billionths like its `amount`.
FIGURES = ("index_start", "index_end", "m3")
_UNIT = 10**9
_SMALLEST_DIAL = 10**5 * _UNIT
_LONGEST_NUMBER = 40
_METER = ["ean", "meter"]


def meter_numbers(rows: Rows, column: str) -> pl.Series:
    """Without the ="..." of an export, or the exponent that marks a workbook's number cell."""
    distinct = rows.distinct(column)
    bare = distinct.values.str.replace(r'^="(.*)"$|^([0-9]+)e0$', "${1}${2}")
    return distinct.spread(bare)


def with_fitting_indexes(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """Indexes that do not give their row's use are left out. Operators round them to units."""
    use = pl.coalesce(name for name in ("m3", "amount") if name in frame)
    beside = (pl.col("index_end") - pl.col("index_start") - use).abs()
    rolled_over = pl.col("index_end") < pl.col("index_start")
    beside = pl.when(rolled_over).then((beside + _UNIT) % _SMALLEST_DIAL - _UNIT).otherwise(beside)
    fits = beside <= _UNIT
    for row in frame.filter(~fits)[ROW].head(10):
        parsing.warn(f"Row {row}: the indexes do not give its use, so no bill prints them.")
    return frame.with_columns(pl.when(fits).then(name).alias(name) for name in FIGURES[:2])


def log_of(reads: pl.DataFrame) -> pl.DataFrame:
    """A row per reading or day where there are figures, and else one per meter."""
    figures = [name for name in FIGURES if name in reads]
    if not figures and "meter" not in reads:
        return METER_LOG.empty()
    reads = reads.cast({"ean": pl.String})
    if "meter" not in reads:
        reads = reads.with_columns(meter=pl.lit(""))
    found = [METER_LOG.empty()]
    if figures:
        has_figures = pl.any_horizontal(pl.col(figures).is_not_null())
        found.append(_by_day(reads.filter(has_figures)))
        reads = reads.filter(~has_figures)
    if reads.height:
        found.append(_by_meter(reads))
    number = pl.col("meter").str.head(_LONGEST_NUMBER).replace("", None)
    return pl.concat(found).with_columns(number)


def _by_meter(reads: pl.DataFrame) -> pl.DataFrame:
    span = START.min().cast(INSTANT), END.max().cast(INSTANT)
    # Most files have one meter, and comparing is faster than grouping.
    if all(reads[name].eq_missing(reads[name][0]).all() for name in _METER):
        spans = reads.lazy().select(pl.col(_METER).first(), *span)
    else:
        spans = reads.lazy().group_by(_METER, maintain_order=True).agg(span)
    # A gas day ends at 06:00 of the next.
    last = pl.max_horizontal(START, END - pl.duration(hours=GAS_DAY_STARTS + 1))
    days = {"first_day": local(START).dt.date(), "last_day": local(last).dt.date()}
    return METER_LOG.pad(spans.filter(pl.col("meter") != "").with_columns(**days).collect())


def _by_day(reads: pl.DataFrame) -> pl.DataFrame:
    absent = {name: pl.lit(None, pl.Int64) for name in FIGURES if name not in reads}
    is_reading = END - START >= 23 * HOUR
    start, end = START.cast(INSTANT), END.cast(INSTANT)
    by_gas_day = pl.col("m3").is_not_null() & ~is_reading
    first = pl.when(by_gas_day).then(gas_day(start)).otherwise(local(start).dt.date())
    last = pl.when(is_reading).then(plus_days(local(end).dt.date(), -1)).otherwise("first_day")
    days = (
        reads.with_columns(**absent)
        .with_columns(first_day=first)
        .with_columns(last_day=last, is_reading=is_reading)
        .sort("start")
        .group_by(
            *(*_METER, "register", "direction", "first_day", "last_day", "is_reading"),
            maintain_order=True,
        )
        .agg(
            start.min(),
            end.max(),
            pl.col("index_start").first(),
            pl.col("index_end").last(),
            pl.when(pl.col("m3").count() > 0).then(pl.col("m3").sum()),
            pl.col("wh").sum(),
            pl.col("estimated").any(),
        )
    )
    thousandths = (as_decimal(divide(name, _UNIT // 1000), KWH).alias(name) for name in FIGURES)
    return METER_LOG.conform(days.with_columns(thousandths))
