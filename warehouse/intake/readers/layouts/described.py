"""Tables of a time column and columns of values, as a `UserLayout` describes them."""

from collections.abc import Mapping

import polars as pl

from tariffs.inputs import DIRECTION, DIRECTIONS, REGISTER, REGISTERS
from warehouse.intake.readers.counters import reads_from_counters
from warehouse.intake.readers.intake import FINE, SERIES, Intake, gas_energy, times
from warehouse.intake.readers.layouts.plain import QUALITIES, eans
from warehouse.intake.readers.meter_log import meter_numbers
from warehouse.intake.readers.options import UserLayout, ValueColumn
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.readers.tabular.clock import both_instants, candidates, winter_rows
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.sheet import Layout
from warehouse.intake.readers.tabular.timestamps import (
    DAY,
    HOUR,
    MINUTE,
    Timestamps,
    read_timestamps,
    to_clock,
    to_utc,
)

_QUALITIES = {name: name or "measured" for name in QUALITIES}
_PER_THOUSAND = {"W": 1, "Wh": 1, "MW": 10**6, "MWh": 10**6}


def layout_of(spec: UserLayout) -> Layout:
    """In the layout, and so in `read_table`, a column goes by its title in the settings."""
    named = (spec.ean, spec.meter, spec.register_column, spec.direction_column, spec.quality_column)
    titles = [*spec.time, *spec.end, *(v.column for v in spec.values), *filter(None, named)]
    return Layout(
        spec.name,
        "reads",
        lambda sheet: read_table(sheet.whole(), spec),
        {title: key(title) for title in titles},
        decimal_mark=spec.decimal_mark,
        date_order=spec.date_order,
        declared=True,
    )


def read_table(rows: Rows, spec: UserLayout, owners: Mapping[str, str] | None = None) -> Chunks:
    """`owners` gives the EAN of each value column, where titles name them."""
    intake = Intake(rows.parsing)
    common = _labels(rows, spec, owners).with_columns(**_times(rows, spec))
    unit = "kwh" if all(value.unit == "kWh" for value in spec.values) else ""
    numbers = rows.numbers([value.column for value in spec.values], FINE, unit)
    frames = [
        _column(rows, common, value, number, (owners or {}).get(value.column))
        for value, number in zip(spec.values, numbers, strict=True)
    ]
    if owners:
        rows.refuse_faults()
    # A row's values stay together, and rows in file order, which tells the October hours apart.
    frame = pl.concat(intake.sound(rows, frame, again=n > 0) for n, frame in enumerate(frames))
    frame = _in_utc(frame.sort(ROW, maintain_order=True), rows, spec)
    for (unit,), group in frame.group_by("unit", maintain_order=True):
        amount = times(group["amount"], _PER_THOUSAND.get(unit, 1000), 1000)
        if spec.cumulative:
            group = group.with_columns(at="start", counter=amount).drop("start")
            yield from reads_from_counters(group, intake, gas=unit == "m3")
            continue
        if unit.endswith("W"):
            amount = times(amount, group["end"] - group["start"], HOUR)
        elif unit == "m3":
            group, amount = group.with_columns(m3=amount), gas_energy(amount, rows.parsing)
        yield from intake.reads(group.with_columns(amount=amount))
    intake.close()


def _labels(rows: Rows, spec: UserLayout, owners: Mapping[str, str] | None) -> pl.DataFrame:
    columns = {}
    if not owners:
        columns["ean"] = eans(rows, spec.ean)
    if spec.meter:
        columns["meter"] = meter_numbers(rows, spec.meter)
    if spec.register_column:
        names: Mapping[str, str] = spec.registers or {name: name for name in REGISTERS}
        columns["register"] = rows.choice(spec.register_column, names, REGISTER)
    if spec.direction_column:
        sides: Mapping[str, str] = spec.directions or {name: name for name in DIRECTIONS}
        columns["direction"] = rows.choice(spec.direction_column, sides, DIRECTION)
    quality = pl.lit("measured")
    if spec.quality_column:
        labels: Mapping[str, str] = spec.qualities or _QUALITIES
        quality = pl.lit(rows.choice(spec.quality_column, labels, pl.String()))
    return rows.frame.select(
        ROW, **columns, estimated=quality == "estimated", missing=quality == "missing"
    )


def _column(
    rows: Rows, common: pl.DataFrame, value: ValueColumn, number: pl.Series, ean: str | None
) -> pl.DataFrame:
    amount = number.to_physical().cast(pl.Int64) * (-1 if value.negative else 1)
    if value.other_sign == "zero":
        amount = amount.clip(0)
    problem = "which is positive." if value.negative else "which is negative."
    rows.flag(amount < 0, value.column, problem, "Correct the value, or the layout's `negative`.")
    fixed = {
        "ean": pl.lit(ean, pl.String),
        "register": pl.lit(value.meter_register, REGISTER),
        "direction": pl.lit(value.direction, DIRECTION),
    }
    return common.with_columns(
        **{name: literal for name, literal in fixed.items() if name not in common},
        amount=pl.when(~pl.col("missing")).then(amount),
        unit=pl.lit(value.unit),
    )


def _times(rows: Rows, spec: UserLayout) -> dict[str, pl.Series | int]:
    """`start`, as the earlier of its two meanings if `repeated`, and the `length` on the clock."""
    timestamps, *ends = read_timestamps(rows, spec.time, *filter(None, [spec.end]))
    if ends:
        length: pl.Series | int = ends[0].less_offset() - timestamps.less_offset()
    else:
        length = 0 if spec.cumulative else (spec.minutes or 0) * MINUTE or _step(rows, timestamps)
    back = length if spec.stamps == "end" else 0
    if (
        spec.stamps == "end"
        and timestamps.offset is None
        and _labelled_from_start(timestamps, length, spec)
    ):
        timestamps, back = Timestamps(timestamps.column, timestamps.clock - length, None), 0
    early, repeated = both_instants(rows, timestamps, spec.time_zone)
    stated = ends and ends[0].offset is not None
    return {
        "start": early,
        "repeated": repeated,
        "length": length,
        "back": back,
        "exact": bool(stated),
    }


def _labelled_from_start(timestamps: Timestamps, length: pl.Series | int, spec: UserLayout) -> bool:
    """Some write the end of 01:45 in March as 03:00, as the clock shows it, and some as 02:00."""

    def fit(clock: pl.Series) -> tuple[int, int]:
        early, repeated = candidates(clock, spec.time_zone)
        return -early.null_count(), int(repeated.sum())

    return fit(timestamps.clock - length) > fit(timestamps.clock)


def _step(rows: Rows, timestamps: Timestamps) -> int:
    """The length of a row, from the distance between timestamps."""
    whole_days = (timestamps.clock % DAY).drop_nulls().n_unique() == 1
    instants = timestamps.clock if whole_days else timestamps.less_offset()
    steps = instants.drop_nulls().unique().sort().diff().drop_nulls()
    step = steps.min()
    if isinstance(step, int) and (step == DAY or HOUR % step == 0):
        coarser = (steps > step) & (steps == steps.shift(1)) & (steps == steps.shift(2))
        if not coarser.any() and (steps == step).sum() * 2 >= len(steps):
            return step
    rows.refuse_faults()
    raise rows.parsing.error(
        "its timestamps do not show one length of row.",
        "Split the file by resolution, or describe the layout with `minutes` or an `end` column.",
    )


def _in_utc(frame: pl.DataFrame, rows: Rows, spec: UserLayout) -> pl.DataFrame:
    winter = winter_rows(frame, [*SERIES, "unit"], "amount", rows.parsing)
    timestamp, length = frame["start"] + winter.cast(pl.Int64) * HOUR, frame["length"]
    # 02:45 to 02:00 in October is a quarter-hour.
    length += (frame["repeated"] & (length <= 0)).cast(pl.Int64) * HOUR
    on_clock = (length > HOUR) & ~frame["exact"]

    def moved(instant: pl.Series, by: pl.Series) -> pl.Series:
        if not on_clock.any():
            return instant + by
        by_clock = to_utc(to_clock(instant, spec.time_zone) + by, spec.time_zone)
        return by_clock.zip_with(on_clock, instant + by).fill_null(instant + by)

    start = moved(timestamp, -frame["back"].cast(pl.Int64))
    if spec.cumulative:
        return frame.with_columns(start=start)
    return frame.with_columns(start=start, end=moved(start, length))
