"""What billing may ask about the world. The warehouse answers from files, `Frames` from memory."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.inputs import (
    ADJUSTMENTS,
    CONTRACTS,
    EARLIER_BILLS,
    PEAKS,
    PRICES,
    PROFILES,
    PUBLISHED_INDICES,
    READS,
)
from tariffs.market.grid import (
    electricity_grid,
    gas_grid,
    gridded_prices,
    gridded_profiles,
    index_grid,
)
from tariffs.market.indices import daily_sums, monthly_indices, published_in, quarterly_indices
from tariffs.metering.intervals import split_reads
from tariffs.metering.readings import IS_LONG, READINGS
from tariffs.metering.usage import IntervalSums, daily_usage
from tariffs.outputs import INDICES, MONTHLY_INDICES
from tariffs.periods import END, START, add_months


def of_eans(eans: pl.Series) -> pl.Expr:
    return pl.col("ean").is_in(eans.implode())


def overlaps(start: date | pl.Expr, end: date | pl.Expr) -> pl.Expr:
    return (START < end) & (END > start)


class Facts(ABC):
    """Periods select the rows that overlap them; an answer may hold more market rows."""

    tariffs: TariffSet

    @abstractmethod
    def prices(self, start: date, end: date) -> pl.DataFrame: ...

    @abstractmethod
    def profiles(self, start: date, end: date) -> pl.DataFrame: ...

    @abstractmethod
    def published_indices(self) -> pl.DataFrame: ...

    @abstractmethod
    def intervals(self, eans: pl.Series, month: date) -> pl.DataFrame: ...

    @abstractmethod
    def readings(self, eans: pl.Series, start: date, end: date) -> pl.DataFrame:
        """Long and short ones, replaced ones included."""

    @abstractmethod
    def long_readings(self, eans: pl.Series) -> pl.DataFrame: ...

    @abstractmethod
    def stated_peaks(self, eans: pl.Series) -> pl.DataFrame: ...

    def earlier_bills(self, eans: pl.Series) -> pl.DataFrame:
        """Those of the system that Settle took over from."""
        return EARLIER_BILLS.empty()

    def adjustments(self, eans: pl.Series) -> pl.DataFrame:
        """Those in force on these connections, with a nil one for each that has left them."""
        return ADJUSTMENTS.empty()

    def withdrawn_contracts(self, eans: pl.Series) -> pl.DataFrame:
        """The withdrawing row of each customer who has no row left on these connections."""
        return CONTRACTS.empty()

    def daily_sums(self, start: date, end: date) -> pl.DataFrame:
        market = (self.prices(start, end), self.profiles(start, end))
        grid = (*market, self.tariffs.rules.profile_areas, start, end)
        return daily_sums(index_grid(*grid), gas_grid(*grid), start, end)

    def quarterly_indices(self, quarters: list[date]) -> pl.DataFrame:
        """`INDICES` of the quarters that start on these days."""
        return quarterly_indices(*self._of_quarters(quarters)) if quarters else INDICES.empty()

    def monthly_indices(self, quarters: list[date]) -> pl.DataFrame:
        """`MONTHLY_INDICES` of the quarters that start on these days."""
        if not quarters:
            return MONTHLY_INDICES.empty()
        return monthly_indices(*self._of_quarters(quarters))

    def _of_quarters(self, quarters: list[date]) -> tuple[pl.DataFrame, pl.DataFrame]:
        sums = pl.concat(self.daily_sums(first, add_months(first, 3)) for first in quarters)
        return sums, published_in(self.published_indices(), quarters)

    def interval_sums(self, terms: pl.DataFrame, month: date) -> IntervalSums:
        intervals = self.intervals(terms["ean"].unique(), month)
        if intervals.is_empty():
            return IntervalSums()
        return daily_usage(intervals, terms, self.grid(month), self.tariffs)

    def grid(self, month: date) -> pl.DataFrame:
        days, areas = (month, add_months(month, 1)), self.tariffs.rules.profile_areas
        return electricity_grid(self.prices(*days), self.profiles(*days), areas, *days)

    def usage(self, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        """From the intervals of a calendar month, whose first hours end a gas day before it."""
        return self.interval_sums(terms, month).usage

    def measured_peaks(self, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        return self.interval_sums(terms, month).peaks

    def side_reads(self, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        return self.interval_sums(terms, month).side_reads


@dataclass
class Frames(Facts):
    """Facts as readers deliver them. `reads` may have a `file` column: the higher one wins."""

    tariffs: TariffSet
    reads: pl.DataFrame = field(default_factory=READS.empty)
    price_rows: pl.DataFrame = field(default_factory=PRICES.empty)
    profile_rows: pl.DataFrame = field(default_factory=PROFILES.empty)
    published: pl.DataFrame = field(default_factory=PUBLISHED_INDICES.empty)
    peaks: pl.DataFrame = field(default_factory=PEAKS.empty)
    earlier: pl.DataFrame = field(default_factory=EARLIER_BILLS.empty)
    adjusted: pl.DataFrame = field(default_factory=ADJUSTMENTS.empty)

    @cached_property
    def _market(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        return gridded_prices(self.price_rows), gridded_profiles(self.profile_rows)

    @cached_property
    def _reads(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        reads = self.reads if "file" in self.reads.columns else self.reads.with_columns(file=1)
        intervals, readings = split_reads(reads)
        return intervals, READINGS.conform(readings)

    def prices(self, start: date, end: date) -> pl.DataFrame:
        return self._market[0]

    def profiles(self, start: date, end: date) -> pl.DataFrame:
        return self._market[1]

    def published_indices(self) -> pl.DataFrame:
        return self.published

    def intervals(self, eans: pl.Series, month: date) -> pl.DataFrame:
        return self._reads[0].filter(of_eans(eans), pl.col("day").dt.month_start() == month)

    def readings(self, eans: pl.Series, start: date, end: date) -> pl.DataFrame:
        return self._reads[1].filter(of_eans(eans), overlaps(start, end))

    def long_readings(self, eans: pl.Series) -> pl.DataFrame:
        return self._reads[1].filter(of_eans(eans), IS_LONG)

    def stated_peaks(self, eans: pl.Series) -> pl.DataFrame:
        return self.peaks.filter(of_eans(eans))

    def earlier_bills(self, eans: pl.Series) -> pl.DataFrame:
        return self.earlier.filter(of_eans(eans))

    def adjustments(self, eans: pl.Series) -> pl.DataFrame:
        return self.adjusted.filter(of_eans(eans))
