"""Writing the rows of files as parts, which count only once the catalog lists them."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from tariffs.inputs import CONTRACT_PROBLEMS, METER_LOG
from tariffs.metering.intervals import DAY_ROWS_A_MONTH, INTERVALS, split_reads
from tariffs.metering.readings import IS_LONG, LONG_READINGS, READINGS
from tariffs.periods import START
from tariffs.schema import Table
from warehouse.home.atomic import sha256_of, write_parquet
from warehouse.home.buckets import bucket_of
from warehouse.home.folder import Home
from warehouse.store.records import catalog, curves
from warehouse.store.records.catalog import Part, Records

_MONTH = {
    INTERVALS.name: pl.col("day").dt.month_start(),
    READINGS.name: START.dt.month_start(),
    METER_LOG.name: pl.col("last_day").dt.month_start(),
    **{curve.table.name: curves.MONTH for curve in curves.CURVES},
}
_BUCKETED = (INTERVALS.name, READINGS.name)
# Reads of many small files are turned into day rows together, which is much faster.
_READS_AT_ONCE = 500_000


@contextmanager
def adding_parts(records: Records) -> Iterator[None]:
    """Leaves a mark if it is killed, on which the next writer removes the parts never listed."""
    folder = catalog.folder(records.home)
    busy = folder / "busy"
    if busy.exists():
        listed = set(map(records.path, records.all_parts))
        for path in folder.glob("*/**/*"):
            if path.is_file() and path not in listed:
                path.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    busy.touch()
    yield
    busy.unlink()


class PartWriter:
    """Gathers rows, so that many small files make few parts."""

    def __init__(self, home: Home, folder: Path | None = None) -> None:
        self._home, self._folder = home, folder or catalog.folder(home)
        self._most_rows = home.engine.connection_months * DAY_ROWS_A_MONTH
        self._reads: list[tuple[pl.DataFrame, int]] = []
        self._read_count = self._row_count = self._serial = 0
        self._rows: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self.written: list[Part] = []

    @property
    def is_full(self) -> bool:
        return self._row_count > self._most_rows

    def add(self, table: Table, rows: pl.DataFrame, file: int | pl.Expr) -> None:
        # An empty list of problems is news too.
        if rows.height or table is CONTRACT_PROBLEMS:
            self._rows[table.name].append(rows.with_columns(file=file).cast({"file": pl.Int32}))

    def add_reads(self, reads: pl.DataFrame, file: int) -> None:
        if self._reads and self._reads[0][0].dtypes != reads.dtypes:
            self._split_reads()
        self._reads.append((reads, file))
        self._read_count += reads.height
        if self._read_count >= _READS_AT_ONCE:
            self._split_reads()
        if self.is_full:
            self._spill(file)

    def _split_reads(self) -> None:
        if not self._reads:
            return
        frames, files = zip(*self._reads, strict=True)
        file = np.array(files, np.int32).repeat([each.height for each in frames])
        intervals, readings = split_reads(pl.concat(frames, rechunk=True).with_columns(file=file))
        self._reads, self._read_count = [], 0
        readings = READINGS.conform(readings)
        for table, rows in (
            (INTERVALS, intervals),
            (READINGS, readings.filter(~IS_LONG)),
            (LONG_READINGS, readings.filter(IS_LONG)),
        ):
            if rows.height:
                self._rows[table.name].append(rows)
                self._row_count += rows.height

    def withdraw(self, file: int) -> None:
        """Forget the files from `file` on: it was refused part-way."""
        earlier = pl.col("file") < file
        self._reads = [(reads, number) for reads, number in self._reads if number < file]
        for frames in self._rows.values():
            frames[:] = [kept for rows in frames if (kept := rows.filter(earlier)).height]
        for part in self.written:
            if part.last_file >= file:
                (self._folder / part.path).unlink()
        self.written = [part for part in self.written if part.last_file < file]

    def _spill(self, file: int) -> None:
        """Free memory in the middle of a file. Its rows get parts of their own, to withdraw."""
        self._split_reads()
        for name, frames in self._rows.items():
            for wanted in (pl.col("file") < file, pl.col("file") == file):
                # Frame by frame: most are of one file, and then need no copy.
                if some := [kept for rows in frames if (kept := rows.filter(wanted)).height]:
                    self._write(name, pl.concat(some), file)
            frames.clear()
        self._row_count = 0

    def flush(self, last_file: int) -> list[Part]:
        """Write the rest, and hand over all that was written."""
        self._split_reads()
        for name, frames in self._rows.items():
            if frames:
                self._write(name, pl.concat(frames), last_file)
        self._rows.clear()
        written, self.written, self._row_count = self.written, [], 0
        return written

    def _write(self, name: str, rows: pl.DataFrame, file: int) -> None:
        if name not in _MONTH:
            self._write_part(name, None, None, rows, file)
            return
        bucket = bucket_of(self._home) if name in _BUCKETED else pl.lit(None, pl.Int32)
        places = rows.select(month=_MONTH[name], bucket=bucket).with_row_index()
        groups = places.group_by("month", "bucket", maintain_order=True).agg("index")
        # Rows are picked much faster from one piece of memory than from many.
        rows = rows.rechunk()
        for n, (month, number) in enumerate(groups.drop("index").iter_rows()):
            self._write_part(name, month, number, rows[groups["index"][n]], file)

    def _write_part(
        self, name: str, month: date | None, bucket: int | None, rows: pl.DataFrame, file: int
    ) -> None:
        files = rows["file"].to_numpy() if rows.height else np.array([file])
        first, last = int(files.min()), int(files.max())
        self._serial += 1
        folder = f"{name}/{month:%Y-%m}" if month else name
        where = "" if bucket is None else f"b{bucket:04d}-"
        relative = f"{folder}/{where}{first:08d}-{self._serial}.parquet"
        path = self._folder / relative
        # Measured energy hardly shrinks, so the faster method serves.
        write_parquet(path, rows, compression="snappy" if name == INTERVALS.name else "zstd")
        self.written.append(
            Part(name, month, bucket, first, last, rows.height, relative, sha256_of(path))
        )
