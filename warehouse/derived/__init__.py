"""Tables that follow from the records. Each file is stamped with what it was made from.

A reader that finds another stamp computes the rows itself, so no bill rests on a stale table,
and the whole folder can be deleted.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from tariffs.tables import Table
from warehouse.atomic import read_stamp, scan_parquet, scan_whole, write_parquet
from warehouse.home import Home


def folder(home: Home) -> Path:
    return home.warehouse / "derived"


def scan(home: Home, table: Table, months: Iterable[date] | None = None) -> pl.LazyFrame:
    """As the last run left it, for people to look at. `months` is for tables by bucket."""
    root = folder(home) / table.name
    folders = [root] if months is None else [root / f"{month:%Y-%m}" for month in months]
    paths = sorted(path for each in folders for path in each.rglob("[!.]*.parquet"))
    return scan_parquet(paths) if paths else table.empty().lazy()


def read_stamped(path: Path, stamp: str, only: pl.Expr | bool = True) -> pl.DataFrame | None:
    """The rows, unless the file has another stamp or got one while it was being read."""
    if read_stamp(path) != stamp:
        return None
    rows = scan_whole(path).filter(only).collect()
    return rows if read_stamp(path) == stamp else None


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
        if is_stale := read_stamp(self.path) != self.stamp:
            write_parquet(self.path, self.build(), self.stamp)
        return is_stale
