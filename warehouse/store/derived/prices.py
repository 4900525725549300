"""Current prices and profiles by month, their daily sums by quarter, and the indices."""

from datetime import date
from functools import lru_cache

import polars as pl

from tariffs.catalogue.rules import ProfileAreas, Rules
from tariffs.inputs import PRICES, PROFILES, PUBLISHED_INDICES
from tariffs.market.grid import gas_grid, index_grid
from tariffs.market.indices import (
    DAILY_SUMS,
    daily_sums,
    monthly_indices,
    published_in,
    quarterly_indices,
)
from tariffs.outputs import INDICES, MONTHLY_INDICES
from tariffs.periods import (
    add_months,
    first_of_quarter,
    months_between,
    parse_period,
    quarter_name,
)
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.store.derived import Derived, folder
from warehouse.store.records import curves
from warehouse.store.records.catalog import Records, with_file
from warehouse.store.records.curves import CURVES, Curve


def market_of(home: Home, rules: Rules | None = None) -> "Market":
    return Market(Records.of(home), (rules or home.section("billing", Rules)).profile_areas)


class Market:
    def __init__(self, records: Records, areas: ProfileAreas) -> None:
        self._records, self._areas = records, areas
        self._folder = folder(records.home)
        self._sums: dict[date, pl.DataFrame] = {}

    def month(self, curve: Curve, month: date) -> Derived:
        return Derived(
            self._folder / curve.table.name / f"{month:%Y-%m}.parquet",
            str(self._records.version(curve.table, [month])),
            lambda: curves.current(self._records, curve, [month]).collect(),
        )

    def refresh(self, curve: Curve) -> None:
        for month in self._records.months(curve.table):
            self.month(curve, month).refresh()

    def curve(self, curve: Curve, start: date, end: date) -> pl.DataFrame:
        """The whole months that the period touches."""
        loaded = set(self._records.months(curve.table))
        months = [self.month(curve, m).read() for m in months_between(start, end) if m in loaded]
        return pl.concat([pl.DataFrame(schema=with_file(curve.table)), *months])

    def rows(self, table: Table, start: date, end: date) -> pl.DataFrame:
        """`PRICES` or `PROFILES`."""
        return pl.concat(self.curve(each, start, end) for each in curves.curves_of(table))

    def quarters(self) -> list[date]:
        months = (month for curve in CURVES for month in self._records.months(curve.table))
        return sorted(set(map(first_of_quarter, months)))

    def indexed_quarters(self) -> list[date]:
        published = self._records.scan(PUBLISHED_INDICES).select("quarter").unique().collect()
        starts = (parse_period(name)[0] for name in published["quarter"])
        return sorted({*self.quarters(), *map(first_of_quarter, starts)})

    def sums(self, quarter: date) -> Derived:
        days = (quarter, add_months(quarter, 3))
        versions = [self._records.version(each.table, months_between(*days)) for each in CURVES]

        def build() -> pl.DataFrame:
            if not any(versions):
                return _sums_of_nothing(quarter)
            return _sums(self.rows(PRICES, *days), self.rows(PROFILES, *days), self._areas, quarter)

        return Derived(
            self._folder / DAILY_SUMS.name / f"{quarter_name(quarter)}.parquet",
            f"{versions} {self._areas}",
            build,
        )

    def daily_sums(self, start: date, end: date) -> pl.DataFrame:
        quarters = sorted(set(map(first_of_quarter, months_between(start, end))))
        for quarter in quarters:
            if quarter not in self._sums:
                self._sums[quarter] = self.sums(quarter).read()
        days = pl.concat([DAILY_SUMS.empty(), *(self._sums[each] for each in quarters)])
        return days.filter(pl.col("day").is_between(start, end, closed="left"))

    def indices(self, quarter: date, table: Table = INDICES) -> Derived:
        """`INDICES` or `MONTHLY_INDICES`, which are both stored by quarter."""
        sums, name = self.sums(quarter), quarter_name(quarter)
        compute = monthly_indices if table is MONTHLY_INDICES else quarterly_indices

        def build() -> pl.DataFrame:
            published = curves.published_indices(self._records).collect()
            return compute(sums.read(), published_in(published, [quarter]))

        stamp = f"{sums.stamp} {self._records.version(PUBLISHED_INDICES)}"
        return Derived(self._folder / table.name / f"{name}.parquet", stamp, build)

    def all_indices(
        self, quarters: list[date] | None = None, table: Table = INDICES
    ) -> pl.DataFrame:
        wanted = self.indexed_quarters() if quarters is None else quarters
        return pl.concat([table.empty(), *(self.indices(each, table).read() for each in wanted)])


def _sums(
    prices: pl.DataFrame, profiles: pl.DataFrame, areas: ProfileAreas, quarter: date
) -> pl.DataFrame:
    days = (quarter, add_months(quarter, 3))
    grid = (prices, profiles, areas, *days)
    return daily_sums(index_grid(*grid), gas_grid(*grid), *days)


@lru_cache(maxsize=64)
def _sums_of_nothing(quarter: date) -> pl.DataFrame:
    """The days and their slots, with every sum missing."""
    return _sums(PRICES.empty(), PROFILES.empty(), ProfileAreas(), quarter)
