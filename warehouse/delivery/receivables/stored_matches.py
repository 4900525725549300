"""The stored matches: those that were settled at the last count, and the last night's others."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from tariffs.receivables.schemas import MATCHED, STATEMENTS
from warehouse.home.folder import Home
from warehouse.store import derived
from warehouse.store.records.catalog import Records

PLACE = ("statement", "position")


def path_of(home: Home, name: str) -> Path:
    return derived.folder(home) / MATCHED.name / f"{name}.parquet"


@dataclass(frozen=True)
class StoredMatches:
    home: Home
    stamp: str
    build: Callable[[], pl.DataFrame]

    def _count(self) -> str:
        return derived.stamp_of(path_of(self.home, "settled_matches")) or ""

    def write(self, rows: pl.DataFrame) -> None:
        """`MATCHED`, with `PLACE` and `movement`. They replace that movement's settled row."""
        derived.write(path_of(self.home, "matched"), rows, f"{self.stamp} {self._count()}")

    def current(self, only: pl.Expr | bool = True) -> pl.DataFrame | None:
        """None if something has come since they were stored."""
        if not Records.of(self.home).parts(STATEMENTS):
            return MATCHED.empty()
        count = self._count()
        recent = derived.read_stamped(path_of(self.home, "matched"), f"{self.stamp} {count}")
        if recent is None:
            return None
        settled = derived.read_stamped(path_of(self.home, "settled_matches"), count, only)
        if settled is None:
            return None
        rows = pl.concat([settled.join(recent, on="movement", how="anti"), recent.filter(only)])
        return MATCHED.conform(rows.sort("booked_on", "file", *PLACE, "payment_id"))

    def read(self) -> pl.DataFrame:
        rows = self.current()
        return self.build() if rows is None else rows
