"""Intervals summed per day and register, with their cost at spot prices and their peaks."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.contracts import with_terms
from tariffs.inputs import DIRECTION, REGISTER
from tariffs.metering.intervals import MISSING, ROW_KEY, slot_matrix
from tariffs.metering.repair import irregular, repaired
from tariffs.periods import GAS_DAY_STARTS
from tariffs.tables import Table
from tariffs.time_bands import CLOCK_REGISTERS, IMPACT_BANDS, banded_slots

# 16 MW is far beyond low voltage. Up to here, a day's Wh x price fits in 64 bits.
MOST_WH_A_SLOT = 4_000_000
_AS_LABELLED, _GAS = "as_labelled", "gas"
_TERMS = ("commodity", "registers", "clock", "supply_start", "supply_end")

USAGE = Table(
    "usage",
    "One row per connection, day, direction and register that intervals cover.",
    {
        "ean": (pl.String, "The connection"),
        "day": (pl.Date, "Brussels day, or gas day"),
        "direction": (DIRECTION, "offtake, injection or shared"),
        "register": (REGISTER, "The contract's register"),
        "wh": (pl.Int64, "Energy"),
        "spot": (pl.Int64, "Sum of Wh x Epex price, in 10^-12 EUR; empty if a price is missing"),
        "slots": (pl.Int32, "Quarter-hours in this row"),
        "highest_wh": (pl.Int32, "Largest quarter-hour"),
        "estimated": (pl.Boolean, "Estimated by the operator, or a gap filled by profile"),
        "quarter_hourly": (pl.Boolean, "Read per quarter-hour"),
        "file": (pl.Int32, "The file it came from"),
    },
)

MEASURED_PEAKS = Table(
    "measured_peaks",
    "One row per connection, month and supply: the highest measured quarter-hour of offtake.",
    {
        "ean": (pl.String, "The connection"),
        "month": (pl.Date, "First day of the month"),
        "supply_start": (pl.Date, "Tells the occupants of a connection apart"),
        "watts": (pl.Int64, "That quarter-hour's Wh x 4"),
    },
)


def daily_usage(
    intervals: pl.DataFrame, terms: pl.DataFrame, grid: pl.DataFrame, max_gap_hours: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`USAGE` and `MEASURED_PEAKS`. `grid` is the electricity grid of the intervals' days.

    An electricity day that stays incomplete gives no usage at all, but its peak counts.
    """
    rows = with_terms(intervals.select(ROW_KEY).with_row_index("at"), terms, *_TERMS)
    if rows.is_empty():
        return USAGE.empty(), MEASURED_PEAKS.empty()
    matrix = slot_matrix(intervals if rows.height == intervals.height else intervals[rows["at"]])
    rows = rows.with_columns(at=pl.int_range(pl.len()), whole=True)
    odd = irregular(rows, matrix, grid)
    parts = list(_sums(rows.filter(~odd), matrix, grid))
    if odd.any():
        mended = repaired(rows.filter(odd), matrix[:, odd.to_numpy()], grid, max_gap_hours)
        rows = with_terms(mended.select(*ROW_KEY, "whole").with_row_index("at"), terms, *_TERMS)
        parts += _sums(rows, slot_matrix(mended), grid)
    if not parts:
        return USAGE.empty(), MEASURED_PEAKS.empty()
    sums = pl.concat(parts)
    return USAGE.conform(sums.filter("whole")), _peaks(sums)


def _peaks(sums: pl.DataFrame) -> pl.DataFrame:
    return MEASURED_PEAKS.conform(
        sums.select("ean", "day", "supply_start", "highest_wh")
        .filter(
            sums.select(
                (pl.col("direction") == "offtake")
                & pl.col("quarter_hourly")
                & ~pl.col("estimated")
                & (pl.col("day") < pl.col("supply_end"))
            ).to_series()
        )
        .group_by("ean", "supply_start", month=pl.col("day").dt.month_start())
        .agg(watts=pl.col("highest_wh").max().cast(pl.Int64) * 4)
    )


def contract_register() -> pl.Expr:
    """The register of the contract that a labelled value counts on; null if none fits."""
    label, registers = pl.col("register"), pl.col("registers")
    return (
        pl.when((label == "exclusive_night") | (registers == "exclusive_night"))
        .then(pl.lit("exclusive_night", REGISTER))
        .when(registers == "single")
        .then(pl.lit("single", REGISTER))
        .when((registers == "dual") & label.is_in(["day", "night"]))
        .then(label)
        .when((registers == "impact") & label.is_in(IMPACT_BANDS))
        .then(label)
    )


def _sums(
    rows: pl.DataFrame, matrix: NDArray[np.int32], grid: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    """Rows that share a day and a clock share their prices and bands, so they sum as one."""
    if rows.is_empty():
        return
    rows = rows.with_columns(register=contract_register()).with_columns(
        split=pl.when(pl.col("commodity") == "gas")
        .then(pl.lit(_GAS))
        .when(pl.col("register").is_not_null())
        .then(pl.lit(_AS_LABELLED))
        .when(pl.col("registers") == "impact")
        .then(pl.lit("impact"))
        .otherwise(pl.col("clock").cast(pl.String))
    )
    days = _Days(grid)
    groups = rows.with_row_index("place").group_by("day", "split").agg("place", "at")
    places, parts = [], []
    for number, (day, split) in enumerate(groups.select("day", "split").iter_rows()):
        block = matrix.take(groups["at"][number].to_numpy(), axis=1)
        for slots, register, counts_on in days.bands(day, split):
            places.append(groups["place"][number])
            parts.append(_band_sums(block[slots], days.prices(day, slots), register, counts_on))
    kept = (*ROW_KEY, "whole", "supply_start", "supply_end")
    sums = pl.concat(parts, rechunk=True)
    yield (
        rows.select(kept)[pl.concat(places)]
        .with_columns(sums)
        .with_columns(register=pl.coalesce("band", "register"))
        .filter(pl.col("slots") > 0)
    )


def _band_sums(
    block: NDArray[np.int32], prices: NDArray[np.int64] | None, register: str | None, day: date
) -> pl.DataFrame:
    slots = (block != MISSING).sum(axis=0, dtype=np.int8)
    np.maximum(block, 0, out=block)
    size = block.shape[1]
    spot = None if prices is None else np.einsum("s,sn->n", prices, block)
    return pl.DataFrame(
        [
            pl.Series("wh", block.sum(axis=0, dtype=np.int64)),
            pl.Series("spot", spot)
            if spot is not None
            else _repeated("spot", None, pl.Int64, size),
            pl.Series("slots", slots),
            pl.Series("highest_wh", block.max(axis=0)),
            _repeated("band", register, REGISTER, size),
            _repeated("day", day, pl.Date, size),
        ]
    )


def _repeated(
    name: str, value: object, dtype: pl.DataType | type[pl.DataType], size: int
) -> pl.Series:
    return pl.Series(name, [value], dtype).new_from_index(0, size)


class _Days:
    """The grid's prices and bands as arrays, by day."""

    def __init__(self, grid: pl.DataFrame) -> None:
        self._grid = grid.partition_by("day", as_dict=True)
        self._first, self._last = grid["day"][0], grid["day"][-1]
        self._registers: dict[tuple[object, ...], pl.DataFrame] = {}

    def prices(self, day: date, slots: NDArray[np.intp]) -> NDArray[np.int64] | None:
        prices = self._grid[day,]["price"].cast(pl.Int64).gather(slots)
        return None if prices.has_nulls() else prices.to_numpy()

    def bands(self, day: date, split: str) -> Iterator[tuple[NDArray[np.intp], str | None, date]]:
        """The slots of each band, its register if not the row's own, and the day it counts on."""
        hours = self._grid[day,]["hour"].to_numpy()
        if split == _AS_LABELLED:
            yield np.arange(len(hours)), None, day
        elif split == _GAS:
            yield np.flatnonzero(hours < GAS_DAY_STARTS), "single", day - timedelta(days=1)
            yield np.flatnonzero(hours >= GAS_DAY_STARTS), "single", day
        else:
            if not self._registers:
                banded = banded_slots(self._first, self._last + timedelta(days=1))
                self._registers = banded.partition_by("day", "clock", as_dict=True)
            registers = self._registers[day, split]["register"]
            for register in CLOCK_REGISTERS[split]:
                if len(slots := np.flatnonzero((registers == register).to_numpy())):
                    yield slots, register, day
