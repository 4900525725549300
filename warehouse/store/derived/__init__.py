"""Tables that follow from the records. Each file is stamped with what it was made from,
and with the version of the calculation.

A reader that finds another stamp computes the rows itself, so no bill rests on a stale table,
and the whole folder can be deleted.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from tariffs.schema import Table
from warehouse.home.atomic import UNREADABLE, read_stamp, scan_parquet, scan_whole, write_parquet
from warehouse.home.folder import Home
from warehouse.store.calculation import calculation_version


def folder(home: Home) -> Path:
    return home.warehouse / "derived"


def paths(home: Home, table: Table, months: Iterable[date] | None = None) -> list[Path]:
    """`months` is for tables by bucket."""
    root = folder(home) / table.name
    folders = [root] if months is None else [root / f"{month:%Y-%m}" for month in months]
    return sorted(path for each in folders for path in each.rglob("[!.]*.parquet"))


def scan(home: Home, table: Table, months: Iterable[date] | None = None) -> pl.LazyFrame:
    """As the last run left it, for people to look at."""
    found = paths(home, table, months)
    return scan_parquet(found, table.schema) if found else table.empty().lazy()


def write(path: Path, rows: pl.DataFrame, stamp: str) -> None:
    # Twice as fast as the default, for a third more disk.
    write_parquet(path, rows, f"{calculation_version()} {stamp}", "snappy")


def stamp_of(path: Path) -> str | None:
    """None if the file is absent or damaged, or another calculation made it."""
    try:
        version, _, stamp = (read_stamp(path) or "").partition(" ")
    except UNREADABLE:
        return None
    return stamp if version == calculation_version() else None


def read_stamped(path: Path, stamp: str, only: pl.Expr | bool = True) -> pl.DataFrame | None:
    """The rows, unless the file has another stamp or got one while it was being read."""
    if stamp_of(path) != stamp:
        return None
    try:
        rows = scan_whole(path).filter(only).collect()
    except FileNotFoundError:
        return None
    return rows if stamp_of(path) == stamp else None


@dataclass(frozen=True)
class Derived:
    path: Path
    stamp: str
    build: Callable[[], pl.DataFrame]

    def read(self) -> pl.DataFrame:
        rows = read_stamped(self.path, self.stamp)
        return self.build() if rows is None else rows

    def refresh(self) -> bool:
        """True if it had to be written."""
        if is_stale := stamp_of(self.path) != self.stamp:
            write(self.path, self.build(), self.stamp)
        return is_stale
