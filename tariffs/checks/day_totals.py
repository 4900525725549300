"""Intervals added up per meter and day, knowing nothing of contracts, registers or prices."""

import polars as pl

from tariffs.inputs import DIRECTION
from tariffs.metering.intervals import ROW_KEY, SLOT_COLUMNS
from tariffs.metering.repair import CIRCUIT, METER_DAY
from tariffs.periods import GAS_DAY_STARTS, instant_of, plus_days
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
# From 06:00 on, every day has as many quarter-hours: the clocks change before then.
_LATE_SLOTS = (24 - GAS_DAY_STARTS) * 4
_DAY, _FILE, _WH = pl.col("day"), pl.col("file"), pl.col("wh")
_PATCHED_AT_ONCE = 20_000


def slots_in(days: pl.Series, from_hour: int = 0) -> pl.Expr:
    """The number of quarter-hours of each row's `day`, which is one of `days`."""
    length = instant_of(plus_days(_DAY, 1), from_hour) - instant_of(_DAY, from_hour)
    known = days.unique().to_frame("day").with_columns(slots=length.dt.total_minutes() // 15)
    return _DAY.replace_strict(known["day"], known["slots"], return_dtype=pl.Int32)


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
    parts = [days.filter(is_plain).with_columns(overlaps=False)]
    parts += [
        _patched(intervals, some.select(METER_DAY), length)
        for some in days.filter(~is_plain).iter_slices(_PATCHED_AT_ONCE)
    ]
    totals = pl.concat(map(DAY_TOTALS.conform, parts))
    return totals if len(parts) == 1 else totals.sort(key)


def _row_sums(intervals: pl.LazyFrame) -> pl.DataFrame:
    # Up to 06:00 are 20, 24 or 28 quarter-hours, so each of those stretches is summed apart.
    stretches = [SLOT_COLUMNS[:20], SLOT_COLUMNS[20:24], SLOT_COLUMNS[24:28], SLOT_COLUMNS[28:]]
    sums = {}
    for number, names in enumerate(stretches):
        sums[f"wh{number}"] = pl.sum_horizontal(pl.col(names).cast(pl.Int64))
        sums[f"slots{number}"] = pl.sum_horizontal(pl.col(names).is_not_null().cast(pl.Int8))
    rows = intervals.select("ean", "day", "direction", CIRCUIT, "estimated", "file", **sums)
    summed = rows.collect(engine="streaming")
    early = slots_in(summed["day"]) - _LATE_SLOTS
    totals = {}
    for name in ("wh", "slots"):
        part = [pl.col(f"{name}{number}").cast(pl.Int64) for number in range(len(stretches))]
        totals[name] = pl.sum_horizontal(part)
        totals[f"early_{name}"] = part[0] + part[1] * (early > 20) + part[2] * (early > 24)
    return summed.select(*METER_DAY, "file", "estimated", **totals).with_columns(
        estimated_wh=_WH * pl.col("estimated")
    )


def _patched(intervals: pl.LazyFrame, days: pl.DataFrame, length: pl.Expr) -> pl.DataFrame:
    """Days that are pieced together from several rows, a quarter-hour at a time."""
    slot = pl.col("slot")
    rank = _FILE.cast(pl.Int64) * 2 + pl.col("quarter_hourly")
    is_early = slot <= length - _LATE_SLOTS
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
        .with_columns(is_early=is_early)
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
        day=plus_days(_DAY, -1), wh=early_wh, slots=early_slots, estimated_wh=pl.lit(0, pl.Int64)
    )
    return (
        pl.concat([late, early])
        .filter(pl.col("slots") > 0)
        .group_by(METER_DAY)
        .agg(pl.col(_SUMS).sum(), pl.col("overlaps").any(), _FILE.max())
        .sort("ean", "direction", "circuit", "day")
    )
