"""The warehouse's answers to what billing asks."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Facts, of_eans, overlaps
from tariffs.inputs import PEAKS, PRICES, PROFILES
from tariffs.market.grid import electricity_grid
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.metering.usage import MEASURED_PEAKS, SIDE_READS, USAGE
from tariffs.outputs import MONTHLY_INDICES
from tariffs.periods import add_months
from tariffs.schema import Table
from warehouse.home.buckets import buckets_of
from warehouse.store.derived.prices import Market
from warehouse.store.derived.usage import UsageStore
from warehouse.store.records import adjustments, contracts, curves, earlier
from warehouse.store.records.catalog import Records
from warehouse.store.records.curves import EPEX, RLP, SPP


class RecordedFacts(Facts):
    """Sums intervals anew, so it serves any contract terms, also made-up ones."""

    def __init__(self, records: Records, tariffs: TariffSet) -> None:
        self.records, self.tariffs = records, tariffs
        self.market = Market(records, tariffs.rules.profile_areas)
        self._latest_grid: dict[date, pl.DataFrame] = {}

    def prices(self, start: date, end: date) -> pl.DataFrame:
        return self.market.rows(PRICES, start, end)

    def profiles(self, start: date, end: date) -> pl.DataFrame:
        return self.market.rows(PROFILES, start, end)

    def daily_sums(self, start: date, end: date) -> pl.DataFrame:
        return self.market.daily_sums(start, end)

    def quarterly_indices(self, quarters: list[date]) -> pl.DataFrame:
        return self.market.all_indices(quarters)

    def monthly_indices(self, quarters: list[date]) -> pl.DataFrame:
        return self.market.all_indices(quarters, MONTHLY_INDICES)

    def grid(self, month: date) -> pl.DataFrame:
        """The latest is kept, because a month is summed in many parts."""
        if month not in self._latest_grid:
            days = month, add_months(month, 1)
            prices, *profiles = (self.market.curve(each, *days) for each in (EPEX, RLP, SPP))
            areas = self.tariffs.rules.profile_areas
            self._latest_grid = {month: electricity_grid(prices, pl.concat(profiles), areas, *days)}
        return self._latest_grid[month]

    @cached_property
    def _published(self) -> pl.DataFrame:
        return curves.published_indices(self.records).collect()

    def published_indices(self) -> pl.DataFrame:
        return self._published

    def _of(self, table: Table, eans: pl.Series, months: list[date]) -> pl.LazyFrame:
        buckets = buckets_of(self.records.home, eans)
        return self.records.scan(table, months, buckets).filter(of_eans(eans))

    def intervals(self, eans: pl.Series, month: date) -> pl.DataFrame:
        return self._of(INTERVALS, eans, [month]).collect()

    def readings(self, eans: pl.Series, start: date, end: date) -> pl.DataFrame:
        # A short reading is stored by its start, at most a month before the days that it covers.
        first = add_months(start, -1)
        months = [month for month in self.records.months(READINGS) if first <= month < end]
        both = pl.concat([self._of(READINGS, eans, months), self.long_readings(eans).lazy()])
        return both.filter(overlaps(start, end)).collect()

    def long_readings(self, eans: pl.Series) -> pl.DataFrame:
        return self.records.scan(LONG_READINGS).filter(of_eans(eans)).collect()

    def earlier_bills(self, eans: pl.Series) -> pl.DataFrame:
        return earlier.current(self.records).filter(of_eans(eans)).collect()

    def adjustments(self, eans: pl.Series) -> pl.DataFrame:
        return adjustments.with_former(self.records).filter(of_eans(eans)).collect()

    def withdrawn_contracts(self, eans: pl.Series) -> pl.DataFrame:
        return contracts.withdrawn(self.records, eans).collect()

    def stated_peaks(self, eans: pl.Series) -> pl.DataFrame:
        peaks = self.records.scan(PEAKS).filter(of_eans(eans)).sort("file")
        return peaks.unique(["ean", "month"], keep="last").drop("file").collect()


class StoredFacts(RecordedFacts):
    """Takes usage as it is stored, which is right only for the contracts on record."""

    def __init__(self, records: Records, tariffs: TariffSet, anew: Iterable[str] = ()) -> None:
        """The intervals of the connections in `anew` are summed again all the same."""
        super().__init__(records, tariffs)
        self.usage_store = UsageStore(records, tariffs, self.interval_sums, anew)

    def usage(self, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        return self.usage_store.read(USAGE, terms, month)

    def measured_peaks(self, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        return self.usage_store.read(MEASURED_PEAKS, terms, month)

    def side_reads(self, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        return self.usage_store.read(SIDE_READS, terms, month)
