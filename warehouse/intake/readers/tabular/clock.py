"""From clock times to instants, across the hours that are skipped and repeated."""

from functools import lru_cache

import polars as pl

from tariffs.periods import BRUSSELS
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.timestamps import HOUR, Timestamps, to_utc

_BLOCK = 8192


def both_instants(
    rows: Rows, timestamps: Timestamps, zone: str = BRUSSELS
) -> tuple[pl.Series, pl.Series]:
    """The earlier instant that each time can mean, and whether it can also mean an hour later."""
    early, repeated = candidates(timestamps.clock, zone)
    if timestamps.offset is not None:
        stated = timestamps.clock - timestamps.offset
        early, repeated = stated.fill_null(early), repeated & stated.is_null()
    if early.null_count() > timestamps.clock.null_count():
        rows.flag(
            early.is_null() & timestamps.clock.is_not_null(),
            timestamps.column,
            f"at a time that does not exist in {zone}: the clocks skip that hour.",
            "Check the file's time zone.",
        )
    return early, repeated


def candidates(clock: pl.Series, zone: str = BRUSSELS) -> tuple[pl.Series, pl.Series]:
    """Clocks change on the hour, so a table by the hour converts any time."""
    low, high = clock.min(), clock.max()
    if not isinstance(low, int) or not isinstance(high, int) or high - low > 4 * _BLOCK * HOUR:
        early = to_utc(clock, zone)
        return early, early.ne_missing(to_utc(clock, zone, "latest"))
    first, last = low // HOUR // _BLOCK, high // HOUR // _BLOCK
    shifts, repeated = _hours(zone, first, last)
    index = (clock // HOUR - first * _BLOCK).cast(pl.UInt32)
    if clock.has_nulls():
        index = index.fill_null(0)
        return clock + shifts[index], repeated[index] & clock.is_not_null()
    return clock + shifts[index], repeated[index]


@lru_cache(maxsize=32)
def _hours(zone: str, first: int, last: int) -> tuple[pl.Series, pl.Series]:
    hours = pl.int_range(first * _BLOCK, (last + 1) * _BLOCK, eager=True) * HOUR
    early = to_utc(hours, zone)
    return early - hours, early.ne_missing(to_utc(hours, zone, "latest"))


def winter_rows(frame: pl.DataFrame, series: list[str], value: str, parsing: Parsing) -> pl.Series:
    """Which rows of the repeated October hour are its second pass.

    `frame` is in file order and holds `start`, the earlier candidate, and `repeated`. In a
    series, the first row of a time is summer time, and the last if the file runs backwards.
    """
    winter = pl.repeat(False, frame.height, eager=True)
    positions = frame["repeated"].arg_true()
    if positions.is_empty():
        return winter
    doubles = frame[positions].with_columns(position=positions)
    if _runs_backwards(frame["start"]):
        doubles = doubles.reverse()
    slot = [*series, "start"]
    first, turn = pl.col(value).first().over(slot), pl.int_range(pl.len()).over(slot)
    # Where exports overlap a time comes four times, and only its values tell them apart.
    differs = pl.col(value).ne_missing(first)
    doubles = doubles.with_columns(
        winter=pl.when(differs.any().over(slot)).then(differs).otherwise(turn > 0),
        alone=pl.len().over(slot) == 1,
    )
    if doubles["alone"].any():
        doubles = _place_lone_rows(doubles, frame, series, parsing)
    return winter.scatter(doubles.filter("winter")["position"].sort(), True)


def _runs_backwards(starts: pl.Series) -> bool:
    steps = starts.diff()
    return (steps < 0).sum() > (steps > 0).sum()


def _place_lone_rows(
    doubles: pl.DataFrame, frame: pl.DataFrame, series: list[str], parsing: Parsing
) -> pl.DataFrame:
    """A series that begins in the repeated hour begins with rows of its second pass, or both."""
    hour = pl.col("start") // HOUR
    edges = frame.select(
        begins=hour.min().over(series or pl.lit(0)) == hour,
        ends=hour.max().over(series or pl.lit(0)) == hour,
    )[doubles["position"]]
    if (doubles["alone"] & (edges["begins"] == edges["ends"])).any():
        parsing.warn(
            "A time in the repeated October hour comes only once. It is taken as summer time, "
            "so the same time in winter time is missing."
        )
    opening = doubles["alone"] & edges["begins"] & ~edges["ends"]
    return doubles.with_columns(winter=pl.col("winter") | opening)


def local_instants(
    rows: Rows, timestamps: Timestamps, values: pl.Series, zone: str = BRUSSELS
) -> pl.Series:
    """The instants of a table that holds one series."""
    early, repeated = both_instants(rows, timestamps, zone)
    frame = pl.DataFrame({"start": early, "repeated": repeated, "value": values})
    return early + winter_rows(frame, [], "value", rows.parsing).cast(pl.Int64) * HOUR
