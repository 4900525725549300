"""Reads shorter than a day, kept as one row per day with a column per quarter-hour.

A month of 100,000 connections is then 3 million rows instead of 300 million, and summing
them is a matrix operation.
"""

from datetime import timedelta
from functools import reduce
from operator import or_

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.inputs import DIRECTION, REGISTER
from tariffs.market.grid import each_slot, even_share
from tariffs.periods import (
    END,
    GAS_DAY_STARTS,
    MOST_SLOTS_A_DAY,
    SLOT_MICROSECONDS,
    START,
    local,
    slot_calendar,
)
from tariffs.schema import Table

SLOT_COLUMNS = [f"q{slot}" for slot in range(1, MOST_SLOTS_A_DAY + 1)]
MISSING = -1
# Of one connection: two directions, and a day and a night register on weekdays.
DAY_ROWS_A_MONTH = 110
_MOST_WH = np.iinfo(np.int32).max
# A query for each column is slow, and one for all would double the memory.
_SLOTS_AT_ONCE = 20
_HOUR = 4 * SLOT_MICROSECONDS

INTERVALS = Table(
    "intervals",
    "One row per connection, day, register and file, with Wh per quarter-hour of the day.",
    {
        "ean": (pl.String, "The connection"),
        "day": (pl.Date, "Brussels day"),
        "direction": (DIRECTION, "offtake, injection or shared"),
        "register": (REGISTER, "As the meter labels it"),
        "estimated": (pl.Boolean, "Not measured"),
        "quarter_hourly": (pl.Boolean, "False where a longer interval was split evenly"),
        "file": (pl.Int32, "The file it came from"),
        **dict.fromkeys(SLOT_COLUMNS, (pl.Int32, "Wh in that quarter-hour; empty if not read")),
    },
)
ROW_KEY = [name for name in INTERVALS.columns if name not in SLOT_COLUMNS]


def split_reads(reads: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Reads with their `file` as day rows of intervals, and as readings of whole days."""
    length = END.cast(pl.Int64) - START.cast(pl.Int64)
    is_slot = reads.select(length == SLOT_MICROSECONDS).to_series()
    if is_slot.all():
        none = reads.clear().cast({"ean": pl.String, "start": pl.Date, "end": pl.Date})
        return day_rows(_placed(reads.with_columns(quarter_hourly=True))), none
    slots, others = reads.filter(is_slot), reads.filter(~is_slot)

    def starts_a_day(instant: pl.Expr) -> pl.Expr:
        clock = local(instant)
        return clock.dt.hour().is_in([0, GAS_DAY_STARTS]) & (clock.dt.minute() == 0)

    # An index noted at some hour counts from that date, unless the next follows within a week.
    in_days = (length >= 23 * _HOUR) & (
        (starts_a_day(START) & starts_a_day(END)) | (length >= 7 * 24 * _HOUR)
    )
    readings = others.filter(in_days).with_columns(
        local(pl.col("start", "end")).dt.date(), pl.col("ean").cast(pl.String)
    )
    slots = slots.with_columns(quarter_hourly=True)
    if (longer := others.filter(~in_days)).height:
        # The shortest last: of rows that overlap, the last one written stands.
        evenly = each_slot(longer.sort(length, descending=True, maintain_order=True)).with_columns(
            wh=even_share(pl.col("wh")).cast(pl.Int64),
            estimated=pl.col("estimated") | (pl.col("steps") > 4),
            quarter_hourly=False,
        )
        slots = pl.concat([slots, evenly.select(slots.columns)])
    return day_rows(_placed(slots)), readings


def _placed(slots: pl.DataFrame) -> pl.DataFrame:
    """Add `day` and `slot` by look-up, which is far cheaper than a time zone conversion."""
    if slots.is_empty():
        return slots.with_columns(day=pl.lit(None, pl.Date), slot=pl.lit(0))
    first, last = slots.select(local(START.min()).dt.date(), end=local(START.max()).dt.date()).row(
        0
    )
    calendar = slot_calendar(first, last + timedelta(days=1))
    origin = calendar["start"].cast(pl.Int64)[0]
    since = slots["start"].to_physical().to_numpy() - origin
    since //= SLOT_MICROSECONDS
    place = pl.Series(since.astype(np.uint32))
    return slots.with_columns(calendar["day"][place], calendar["slot"][place])


def day_rows(slots: pl.DataFrame) -> pl.DataFrame:
    """From one row per `slot`, with its `wh`, to `INTERVALS`."""
    if slots.is_empty():
        return INTERVALS.empty()
    # Files mostly list a meter's quarter-hours in a row, so only the first of a run is looked up.
    firsts = run_starts(slots.select(ROW_KEY))
    keys = slots.select(ROW_KEY)[firsts].cast({"ean": pl.String})
    key = packed(
        keys.with_columns(pl.col("ean").cast(pl.Enum(keys["ean"].unique(maintain_order=True))))
    )
    distinct = key.arg_unique()
    distinct = distinct.gather(key.gather(distinct).arg_sort())
    row = np.searchsorted(key.gather(distinct).to_numpy(), key.to_numpy())
    cell = row.repeat(np.diff(firsts, append=slots.height))
    cell += slots["slot"].to_numpy() * np.intp(height := len(distinct))
    cells = np.full(MOST_SLOTS_A_DAY * height, MISSING, dtype=np.int32)
    # A clipped value is still far beyond low voltage, and is held as such.
    cells[cell] = slots["wh"].clip(upper_bound=_MOST_WH).cast(pl.Int32).to_numpy()
    wh = pl.Series(cells)
    wh = wh.set(wh == MISSING, None)
    values = [wh.slice(n * height, height).alias(name) for n, name in enumerate(SLOT_COLUMNS)]
    return keys[distinct].cast({"file": pl.Int32}).hstack(values)


def run_starts(rows: pl.DataFrame) -> NDArray[np.intp]:
    """The first row, and each that differs from the one before it."""
    differs = reduce(or_, (each[1:].ne_missing(each[:-1]) for each in rows))
    return np.append(0, differs.arg_true().to_numpy() + 1)


def packed(digits: pl.DataFrame) -> pl.Series:
    """Columns of small whole numbers, days or enums as one integer, which sorts as they do."""
    key = np.zeros(digits.height, dtype=np.int64)
    for column in digits:
        values = column.to_physical().to_numpy()
        low, high = int(values.min()), int(values.max())
        if high > low:
            key *= high - low + 1
            key += values
    return pl.Series(key)


def slot_matrix(intervals: pl.DataFrame, order: pl.Series) -> NDArray[np.int32]:
    """Wh with a row per quarter-hour, and a column for each day row that `order` names."""
    matrix = np.empty((MOST_SLOTS_A_DAY, len(order)), dtype=np.int32)
    places = order.to_numpy().astype(np.intp)
    for first in range(0, MOST_SLOTS_A_DAY, _SLOTS_AT_ONCE):
        some = pl.col(SLOT_COLUMNS[first : first + _SLOTS_AT_ONCE])
        for slot, values in enumerate(intervals.select(some.fill_null(MISSING)), first):
            # Any mode but the default spares NumPy a copy.
            values.to_numpy().take(places, out=matrix[slot], mode="clip")
    return matrix


def slot_rows(keys: pl.DataFrame, matrix: NDArray[np.int32]) -> pl.DataFrame:
    """Back to one row per `slot` that has a value."""
    slot, row = np.nonzero(matrix != MISSING)
    return keys[row].with_columns(
        slot=pl.Series(slot, dtype=pl.Int32), wh=pl.Series(matrix[slot, row], dtype=pl.Int64)
    )
