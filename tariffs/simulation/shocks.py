"""The same facts, with every market price moved by a percentage."""

from datetime import date
from decimal import Decimal

import polars as pl

from tariffs.contracts import UNPRICED
from tariffs.facts import Facts
from tariffs.inputs import CONTRACTS
from tariffs.metering.usage import IntervalSums
from tariffs.units import MARKET_PRICE, ONE_FACTOR, as_decimal, count, divide, scaled, wide

# Usage is the same on every pricing, and on every card without bands.
_METERING = [
    name for name in CONTRACTS.columns if name not in ("card", "pricing", "signed_on", *UNPRICED)
]


class Shocked(Facts):
    """Remembers its daily sums and usage, which the next option asks for again."""

    def __init__(self, facts: Facts, percent: Decimal) -> None:
        self.tariffs, self._facts, self._percent = facts.tariffs, facts, percent
        self._sums: dict[tuple[date, date], pl.DataFrame] = {}
        self._usage: dict[tuple[date, bytes], IntervalSums] = {}

    def forget_usage(self) -> None:
        self._usage.clear()

    def interval_sums(self, terms: pl.DataFrame, month: date) -> IntervalSums:
        banded = pl.when(pl.col("card").is_in(list(self.tariffs.prices.bands))).then("card")
        key = (month, terms.select(*_METERING, banded).hash_rows().to_numpy().tobytes())
        if key not in self._usage:
            self._usage[key] = super().interval_sums(terms, month)
        return self._usage[key]

    def _moved(self, rows: pl.DataFrame) -> pl.DataFrame:
        price = divide(
            wide(count("eur_per_mwh")) * scaled(1 + self._percent / 100, MARKET_PRICE.scale),
            ONE_FACTOR,
        )
        return rows.with_columns(eur_per_mwh=as_decimal(price, MARKET_PRICE))

    def prices(self, start: date, end: date) -> pl.DataFrame:
        prices = self._facts.prices(start, end)
        return self._moved(prices) if self._percent else prices

    def published_indices(self) -> pl.DataFrame:
        return self._moved(self._facts.published_indices())

    def daily_sums(self, start: date, end: date) -> pl.DataFrame:
        if (start, end) not in self._sums:
            source = super().daily_sums if self._percent else self._facts.daily_sums
            self._sums[start, end] = source(start, end)
        return self._sums[start, end]

    def profiles(self, start: date, end: date) -> pl.DataFrame:
        return self._facts.profiles(start, end)

    def intervals(self, eans: pl.Series, month: date) -> pl.DataFrame:
        return self._facts.intervals(eans, month)

    def readings(self, eans: pl.Series, start: date, end: date) -> pl.DataFrame:
        return self._facts.readings(eans, start, end)

    def long_readings(self, eans: pl.Series) -> pl.DataFrame:
        return self._facts.long_readings(eans)

    def stated_peaks(self, eans: pl.Series) -> pl.DataFrame:
        return self._facts.stated_peaks(eans)
