"""Many small files against the same rows in one file, as whole `settle run` commands."""

from datetime import date, timedelta

import polars as pl

from benchmarks import book
from benchmarks.bench import Bench
from tariffs.units import KWH, as_decimal
from warehouse.home.folder import Home
from warehouse.store.records.catalog import Records

_DAY = date(2026, 1, 1)
_NEXT_DAY = _DAY + timedelta(days=1)
# The `month` of the full size.
_FULL = 10_000


def small_files(bench: Bench) -> None:
    """A contract per file, and a connection's day of quarter-hours per file. Nothing is due."""
    share = min(1, bench.size.month / _FULL)
    _compare(bench, "contract", book.contracts(round(1000 * share), _DAY), None)
    contracts = book.contracts(round(3000 * share), _DAY)
    reads = pl.concat(book.quarter_hours(contracts, _DAY, _NEXT_DAY))
    _compare(bench, "read", reads.with_columns(kwh=as_decimal("wh", KWH)).drop("wh"), contracts)


def _compare(bench: Bench, kind: str, rows: pl.DataFrame, contracts: pl.DataFrame | None) -> None:
    many, walls = rows.partition_by("ean"), []
    for files, name in (([rows], "one"), (many, "many")):
        home = book.new_home(bench.folder / f"{kind}-{name}")
        if contracts is not None:
            book.deliver_book(home, contracts, _DAY, _NEXT_DAY)
        for number, some in enumerate(files):
            some.write_csv(home.inbox / f"small-{number:05d}.csv")
        work = f"{rows.height:,} {kind}s in {len(files):,} file{'s' * (len(files) > 1)}"
        walls.append(bench.night(home, _NEXT_DAY, work, 0).wall)
        _require_loaded(home, len(files), rows.height)
    ratio = walls[1] / walls[0]
    work, target = f"{len(many):,} small {kind} files", "at most twice the same rows in one file"
    bench.report.target(work, target, f"{ratio:.1f} times", ratio <= 2)


def _require_loaded(home: Home, files: int, rows: int) -> None:
    listed = Records.of(home).files().filter(pl.col("name").str.starts_with("small-"))
    found = listed.filter(status="loaded").select(pl.len(), pl.sum("rows")).collect().row(0)
    if found != (files, rows):
        raise ValueError(f"{found} instead of {files, rows} files and rows were loaded")
