"""Days of intervals that are not simply whole: read twice, corrected, or with a gap."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.inputs import REGISTER
from tariffs.metering.intervals import MISSING, ROW_KEY, day_rows, packed, slot_rows
from tariffs.units import divide, wide

# An exclusive-night meter measures beside the main one, in the same quarter-hours.
CIRCUIT = (pl.col("register") == "exclusive_night").alias("circuit")
METER_DAY = ["ean", "day", "direction", "circuit"]
_HALF = 50


def irregular(rows: pl.DataFrame, matrix: NDArray[np.int32], grid: pl.DataFrame) -> pl.Series:
    """False for the rows of days on which one file gives each quarter-hour exactly once."""
    present = matrix != MISSING
    length, file = pl.col("length"), pl.col("file")
    days = rows.select(
        "file",
        # One number groups much faster than four columns. A day has one `row` of terms.
        meter_day=pl.lit(packed(rows.select("row", "day", "direction", CIRCUIT))),
        slots=pl.Series(present.sum(axis=0, dtype=np.int8)).cast(pl.Int32),
        length=pl.col("day").replace_strict(*_day_lengths(grid), return_dtype=pl.Int32),
    )
    doubtful = (days["slots"] != days["length"]) | days["meter_day"].is_duplicated()
    if not doubtful.any():
        return doubtful
    # With the count right, sums of powers of two tell whether a slot came twice.
    powers = 1 << np.arange(_HALF, dtype=np.int64)
    halves = np.split(present.compress(doubtful.to_numpy(), axis=1), 2)
    early, late = (pl.Series(np.einsum("s,sn->n", powers, half)) for half in halves)
    broken = (
        days.filter(doubtful)
        .with_columns(early=early, late=late)
        .group_by("meter_day")
        .agg(pl.col("slots", "early", "late").sum(), length.first(), file.min(), last=file.max())
        .filter(
            (pl.col("slots") != length)
            | (file != pl.col("last"))
            | (pl.col("early") != 2**_HALF - 1)
            | (pl.col("late") != pl.lit(2, pl.Int64).pow(length - _HALF) - 1)
        )
    )
    return days["meter_day"].is_in(broken["meter_day"].implode())


def _day_lengths(grid: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    days, lengths = grid.group_by("day").len()
    return days, lengths


def repaired(
    rows: pl.DataFrame, matrix: NDArray[np.int32], grid: pl.DataFrame, max_gap_hours: int
) -> pl.DataFrame:
    """The latest value of each quarter-hour, with short gaps filled and `whole` days marked.

    Gas is left as it is: its days are not calendar days, and its profile has no hours.
    """
    slots = _latest(slot_rows(rows.select(*ROW_KEY, "commodity", CIRCUIT), matrix))
    days = (
        slots.filter(commodity="electricity")
        .group_by(METER_DAY)
        .agg(pl.col("file").max(), read_wh=pl.col("wh").sum(), read=pl.col("slot").n_unique())
        .with_columns(gap=pl.col("day").replace_strict(*_day_lengths(grid)) - pl.col("read"))
    )
    fills = _fills(days.filter(pl.col("gap").is_between(1, max_gap_hours * 4)), slots, grid)
    broken = days.filter(pl.col("gap") > 0).join(fills, on=METER_DAY, how="anti")
    columns = [*ROW_KEY, "slot", "wh"]
    return (
        day_rows(pl.concat([slots.select(columns), fills.select(columns)]))
        .with_columns(CIRCUIT)
        .join(broken.select(*METER_DAY, whole=False), on=METER_DAY, how="left")
        .with_columns(pl.col("whole").fill_null(True))
    )


def _latest(slots: pl.DataFrame) -> pl.DataFrame:
    """The last file wins a slot, and within a file the finer read."""
    slot = [*METER_DAY, "slot"]
    rank = pl.col("file").cast(pl.Int64) * 2 + pl.col("quarter_hourly").cast(pl.Int64)
    latest = slots.filter(rank == rank.max().over(slot))
    # One file that gives a slot two values leaves no ground to choose, or to estimate.
    contradicts = pl.col("wh").n_unique().over(*slot, "register") > 1
    return (
        latest.with_columns(contradicts=contradicts)
        .filter(~pl.col("contradicts").any().over(METER_DAY))
        .sort("estimated")
        .unique([*slot, "register"], keep="first")
    )


def _fills(days: pl.DataFrame, slots: pl.DataFrame, grid: pl.DataFrame) -> pl.DataFrame:
    """A missing quarter-hour gets the day's read energy x its weight / the read weight."""
    weight, is_read = pl.col("weight"), pl.col("is_read")
    read = slots.select(*METER_DAY, "slot", is_read=True).unique()
    read_weight = pl.col("read_weight")
    return (
        days.join(grid.select("day", "slot", "rlp", "spp"), on="day")
        .join(read, on=[*METER_DAY, "slot"], how="left")
        .with_columns(
            is_read.fill_null(False),
            weight=pl.when(pl.col("direction") == "injection").then("spp").otherwise("rlp"),
        )
        .filter(weight.is_not_null().all().over(METER_DAY))
        .with_columns(read_weight=weight.filter(is_read).sum().over(METER_DAY))
        .filter(~is_read, read_weight > 0)
        .with_columns(
            wh=divide(wide("read_wh") * weight, read_weight).cast(pl.Int64),
            # Labelled single, so that the connection's clock picks the register.
            register=pl.when("circuit")
            .then(pl.lit("exclusive_night", REGISTER))
            .otherwise(pl.lit("single", REGISTER)),
            estimated=True,
            quarter_hourly=False,
        )
    )
