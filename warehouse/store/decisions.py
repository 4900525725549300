"""Tables of what was decided: orders, letters, assignments and the like. Rows are only added."""

from contextlib import suppress
from pathlib import Path

import polars as pl

from tariffs.schema import Table
from warehouse.home.atomic import UNREADABLE, read_parquet, read_stamp, scan_parquet, write_parquet
from warehouse.home.folder import Home
from warehouse.store import inventory
from warehouse.store.ledger import published

_COUNTED_AS = "receivables/"


def read(home: Home, table: Table, before_batch: int | None = None) -> pl.DataFrame:
    found, every = [table.empty()], paths(home, table.name)
    if every and before_batch is None:
        # At once is much faster. File by file then names the one that is damaged.
        with suppress(*UNREADABLE):
            return scan_parquet(every, table.schema).collect().rechunk()
    for path in every:
        try:
            if before_batch is None or after_batch(path) < before_batch:
                found.append(read_parquet(path, table.schema))
        except UNREADABLE:
            raise home.damaged(path) from None
    return pl.concat(found, rechunk=True)


def scan(home: Home, table: Table) -> pl.LazyFrame:
    """For a large table, of which only some rows or columns are needed."""
    every = paths(home, table.name)
    return scan_parquet(every, table.schema) if every else table.empty().lazy()


def append(home: Home, table: Table, rows: pl.DataFrame) -> None:
    """Under the writer lock. A new file each time: all of the rows are stored, or none."""
    if rows.height:
        count = len(paths(home, table.name)) + 1
        # Dates cannot order a decision and a bill: both may fall on one day, or be backdated.
        stamp = str(published.last_batch(home))
        write_parquet(_path(home, table.name, count), table.conform(rows), stamp)
        inventory.record(home, **{_COUNTED_AS + table.name: count})


def after_batch(path: Path) -> int:
    """The last ledger batch that this file's decisions knew."""
    return int(read_stamp(path) or 0)


def paths(home: Home, name: str) -> list[Path]:
    """Every file that the table must have, there or not."""
    had = inventory.read(home)[_COUNTED_AS + name]
    numbers = (int(path.stem) for path in _folder(home).glob(f"{name}/{'[0-9]' * 8}.parquet"))
    return [_path(home, name, number) for number in range(1, max([had, *numbers]) + 1)]


def stored(home: Home) -> dict[str, list[Path]]:
    """The `paths` of every table, by its name in the inventory."""
    counted = (key for key in inventory.read(home) if key.startswith(_COUNTED_AS))
    keys = {*counted, *(_COUNTED_AS + folder.name for folder in _folder(home).glob("*/"))}
    return {key: paths(home, key.removeprefix(_COUNTED_AS)) for key in sorted(keys)}


def _folder(home: Home) -> Path:
    return home.warehouse / "receivables"


def _path(home: Home, name: str, number: int) -> Path:
    return _folder(home) / name / f"{number:08d}.parquet"
