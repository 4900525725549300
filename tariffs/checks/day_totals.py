"""Intervals added up per meter and day, knowing nothing of contracts, registers or prices."""

from itertools import pairwise

import polars as pl

from tariffs.inputs import DIRECTION
from tariffs.metering.intervals import ROW_KEY, SLOT_COLUMNS
from tariffs.metering.repair import CIRCUIT, METER_DAY
from tariffs.periods import before_gas_day, gas_day_of, slots_in
from tariffs.schema import Table

DAY_TOTALS = Table(
    "day_totals",
    "One row per meter and calendar day with intervals, each quarter-hour from its latest file.",
    {
        "ean": (pl.String, "The connection"),
        "day": (pl.Date, "Brussels day"),
        "direction": (DIRECTION, "offtake, injection or shared"),
        "circuit": (pl.Boolean, "A second meter, for exclusive night"),
        "wh": (pl.Int64, "Energy"),
        "estimated_wh": (pl.Int64, "Of which the operator estimated"),
        "slots": (pl.Int32, "Quarter-hours that have a value"),
        "early_wh": (pl.Int64, "Energy before 06:00, which for gas counts on the day before"),
        "early_slots": (pl.Int32, "Quarter-hours of that"),
        "overlaps": (pl.Boolean, "One file gives a quarter-hour two values"),
        "file": (pl.Int32, "The latest file"),
    },
)
_SUMS = ("wh", "estimated_wh", "slots", "early_wh", "early_slots")
_DAY, _FILE, _WH = pl.col("day"), pl.col("file"), pl.col("wh")
_PATCHED_AT_ONCE = 20_000


def day_totals(intervals: pl.LazyFrame) -> pl.DataFrame:
    """`DAY_TOTALS`, by meter and day. The quarter-hours stream through, so few are in memory."""
    rows = _row_sums(intervals)
    if rows.is_empty():
        return DAY_TOTALS.empty()
    length = slots_in(rows["day"])
    key = ["ean", "direction", "circuit", "day"]
    # Numbered, a meter's day groups much faster than by its four columns.
    rows = rows.sort(key).with_columns(meter_day=pl.struct(key).rle_id().set_sorted())
    latest = rows.with_columns(rows=pl.len().over("meter_day")).filter(
        _FILE == _FILE.max().over("meter_day")
    )
    days = latest.group_by("meter_day", maintain_order=True).agg(
        pl.col(*key, "file", "rows").first(), pl.col(_SUMS).sum()
    )
    is_plain = (pl.col("slots") == length) | (pl.col("rows") == 1)
    frames = [days.filter(is_plain).with_columns(overlaps=False)]
    frames += [
        _patched(intervals, some.select(METER_DAY), length)
        for some in days.filter(~is_plain).iter_slices(_PATCHED_AT_ONCE)
    ]
    totals = pl.concat(map(DAY_TOTALS.conform, frames))
    return totals if len(frames) == 1 else totals.sort(key)


def _is_early(slots_before: pl.Expr, length: pl.Expr) -> pl.Expr:
    # The hour is counted back from the end of the day, since the clocks change in the night.
    return before_gas_day(24 + (slots_before - length) // 4)


def _row_sums(intervals: pl.LazyFrame) -> pl.DataFrame:
    # The clocks change before 06:00, so a day has 20, 24 or 28 quarter-hours up to then.
    # Each of these groups is summed apart, and is early or not as a whole.
    groups = {first: SLOT_COLUMNS[first:end] for first, end in pairwise((0, 20, 24, 28, 100))}
    sums = {}
    for first, names in groups.items():
        sums[f"wh{first}"] = pl.sum_horizontal(pl.col(names).cast(pl.Int64))
        sums[f"slots{first}"] = pl.sum_horizontal(pl.col(names).is_not_null().cast(pl.Int8))
    rows = intervals.select("ean", "day", "direction", CIRCUIT, "estimated", "file", **sums)
    summed = rows.collect(engine="streaming")
    summed = summed.with_columns(length=slots_in(summed["day"]))
    totals = {}
    for name in ("wh", "slots"):
        of_group = {first: pl.col(f"{name}{first}").cast(pl.Int64) for first in groups}
        totals[name] = pl.sum_horizontal(of_group.values())
        totals[f"early_{name}"] = pl.sum_horizontal(
            value * _is_early(pl.lit(first), pl.col("length")) for first, value in of_group.items()
        )
    return summed.select(*METER_DAY, "file", "estimated", **totals).with_columns(
        estimated_wh=_WH * pl.col("estimated")
    )


def _patched(intervals: pl.LazyFrame, days: pl.DataFrame, length: pl.Expr) -> pl.DataFrame:
    """Days that are put together from several rows, a quarter-hour at a time."""
    slot = pl.col("slot")
    rank = _FILE.cast(pl.Int64) * 2 + pl.col("quarter_hourly")
    return (
        intervals.with_columns(CIRCUIT)
        .filter(pl.col("ean").is_in(days["ean"].unique().implode()))
        .join(days.lazy(), on=METER_DAY, how="semi")
        .collect(engine="streaming")
        .unpivot(SLOT_COLUMNS, index=[*ROW_KEY, "circuit"], variable_name="slot", value_name="wh")
        .drop_nulls("wh")
        .with_columns(_WH.cast(pl.Int64), slot.str.slice(1).cast(pl.Int32))
        .filter(rank == rank.max().over(*METER_DAY, "slot"))
        .group_by(*METER_DAY, "slot", "register")
        .agg(_WH.max(), _FILE.max(), pl.col("estimated").all(), overlaps=_WH.min() < _WH.max())
        .with_columns(is_early=_is_early(slot - 1, length))
        .group_by(METER_DAY)
        .agg(
            _WH.sum(),
            _FILE.max(),
            pl.col("overlaps").any(),
            estimated_wh=_WH.filter("estimated").sum(),
            slots=slot.n_unique(),
            early_wh=_WH.filter("is_early").sum(),
            early_slots=slot.filter("is_early").n_unique(),
        )
    )


def gas_days(totals: pl.DataFrame) -> pl.DataFrame:
    """The same totals for days that start at 06:00."""
    early_wh, early_slots = pl.col("early_wh"), pl.col("early_slots")
    late = totals.with_columns(wh=_WH - early_wh, slots=pl.col("slots") - early_slots)
    early = totals.with_columns(
        day=gas_day_of(_DAY, is_early=True),
        wh=early_wh,
        slots=early_slots,
        estimated_wh=pl.lit(0, pl.Int64),
    )
    return (
        pl.concat([late, early])
        .filter(pl.col("slots") > 0)
        .group_by(METER_DAY)
        .agg(pl.col(_SUMS).sum(), pl.col("overlaps").any(), _FILE.max())
        .sort("ean", "direction", "circuit", "day")
    )
