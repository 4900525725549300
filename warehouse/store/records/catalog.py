"""The list of loaded files, and of the Parquet parts that hold their rows.

A part counts once the list of parts names it. Replacing that list commits a load.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import polars as pl

from tariffs.schema import Table
from tariffs.units import INSTANT
from warehouse.home.atomic import read_parquet, read_stamp, scan_parquet, scan_whole, write_parquet
from warehouse.home.folder import Home
from warehouse.store import inventory

FILES = Table(
    "files",
    "One row per file taken from the inbox or made by a command, in the order of loading.",
    {
        "file": (pl.Int32, "Its number; of two files with the same slot, the higher wins"),
        "name": (pl.String, "Its path in the inbox"),
        "sha256": (pl.String, "Its hash, and the name of its copy in warehouse/raw/"),
        "bytes": (pl.Int64, "Its size"),
        "status": (pl.String, "loaded, refused or withdrawn; or withdrawal, for the act itself"),
        "kind": (pl.String, "What it holds"),
        "layout": (pl.String, "The layout that it was read as"),
        "rows": (pl.Int64, "Rows read from it"),
        "reason": (pl.String, "Why it was refused, and the remedy; or why it was made"),
        "rejected": (pl.List(pl.String), "Faulty rows that were left out, with place and remedy"),
        "warnings": (pl.List(pl.String), "Doubts"),
        "loaded_at": (INSTANT, "When"),
        "run_id": (pl.String, "The Dagster run that loaded it"),
        "delivery": (pl.String, "Tells one delivery of a file from the next"),
        "arrived_as": (pl.Int32, "For a file that was read late or again: its first number"),
        "made_by": (pl.String, "Who gave the command, for a file that a command made"),
    },
)
FILE_LABEL = pl.concat_str(
    pl.format("{} (file {}", "name", "file"),
    pl.format(", by {}", "made_by"),
    pl.when(pl.col("made_by").is_not_null()).then(pl.format(": {}", "reason")),
    pl.lit(")"),
    ignore_nulls=True,
)
WITHDRAWALS = Table(
    "withdrawals",
    "One row per withdrawn file, and one more per table in which its rows no longer count.",
    {
        "withdrawn": (pl.Int32, "The file, or a number under which it was read again"),
        "table": (pl.String, "The stored table"),
    },
)


class Part(NamedTuple):
    table: str
    month: date | None
    bucket: int | None
    first_file: int
    last_file: int
    rows: int
    path: str
    sha256: str

    def changed_by(self, hidden: dict[int, int]) -> int:
        """Its last file, or the last withdrawal of one of its files."""
        if not hidden:
            return self.last_file
        own = (by for file, by in hidden.items() if self.first_file <= file <= self.last_file)
        return max(own, default=self.last_file)


_PARTS = pl.Schema(
    zip(
        Part._fields,
        (pl.String, pl.Date, pl.Int32, pl.Int32, pl.Int32, pl.Int64, pl.String, pl.String),
        strict=True,
    )
)


def folder(home: Home) -> Path:
    return home.warehouse / "records"


def raw_path(home: Home, sha256: str) -> Path:
    return home.warehouse / "raw" / sha256[:2] / sha256


def with_file(table: Table) -> pl.Schema:
    return pl.Schema({**table.schema, "file": pl.Int32()})


@dataclass(frozen=True)
class Records:
    """The records as they stood after `last_file`. Later loads do not show."""

    home: Home
    last_file: int
    all_parts: tuple[Part, ...]
    # Tables that are seen as they stood earlier still, to tell causes apart.
    earlier: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, home: Home, last_file: int | None = None) -> "Records":
        path, had = folder(home) / "parts.parquet", inventory.read(home)["files"]
        # The stamp first: a load that commits in between then only adds parts beyond it.
        stamp = read_stamp(path)
        inventory.require(home, path, int(stamp or 0), had, "files")
        if stamp is None:
            return cls(home, 0, ())
        parts = tuple(map(Part._make, read_parquet(path, _PARTS).iter_rows()))
        return cls(home, int(stamp) if last_file is None else last_file, parts)

    def rewound(self, last_file: int, tables: Iterable[Table]) -> "Records":
        return replace(self, earlier=self.earlier | {table.name: last_file for table in tables})

    def _known_until(self, table: str) -> int:
        return self.earlier.get(table, self.last_file)

    @cached_property
    def _index(self) -> dict[str, dict[date | None, list[Part]]]:
        index: dict[str, dict[date | None, list[Part]]] = defaultdict(lambda: defaultdict(list))
        for part in self.all_parts:
            if part.first_file <= self._known_until(part.table):
                index[part.table][part.month].append(part)
        return index

    @cached_property
    def _withdrawals(self) -> list[tuple[int, str | None, int]]:
        paths = [self.path(part) for part in self.parts(WITHDRAWALS)]
        return scan_parquet(paths, with_file(WITHDRAWALS)).collect().rows() if paths else []

    def hidden(self, table: Table, after: int = 0) -> dict[int, int]:
        """The files whose rows were withdrawn later than `after`, each with its withdrawal."""
        if table is WITHDRAWALS:
            return {}
        until = self._known_until(table.name)
        return {
            file: withdrawal
            for file, name, withdrawal in self._withdrawals
            if name == table.name and after < withdrawal <= until
        }

    def months(self, table: Table) -> list[date]:
        return sorted(month for month in self._index[table.name] if month)

    def parts(
        self,
        table: Table,
        months: Iterable[date] | None = None,
        buckets: Collection[int] | None = None,
        after: int = 0,
    ) -> list[Part]:
        """Those that a file later than `after` added to, or withdrew from."""
        by_month, hidden = self._index[table.name], self.hidden(table)
        return [
            part
            for month in (by_month if months is None else months)
            for part in by_month.get(month, ())
            if (buckets is None or part.bucket in buckets) and part.changed_by(hidden) > after
        ]

    def version(self, table: Table, months: Iterable[date] | None = None) -> int:
        """The last file that added to these rows or withdrew some: their fingerprint."""
        hidden = self.hidden(table)
        last = max((part.changed_by(hidden) for part in self.parts(table, months)), default=0)
        return min(last, self._known_until(table.name))

    def scan(
        self,
        table: Table,
        months: Iterable[date] | None = None,
        buckets: Collection[int] | None = None,
        after: int = 0,
    ) -> pl.LazyFrame:
        """Every row of the files later than `after`, replaced ones included, withdrawn ones not."""
        parts = self.parts(table, months, buckets, after)
        if not parts:
            return pl.LazyFrame(schema=with_file(table))
        rows = scan_parquet([self.path(part) for part in parts], with_file(table))
        if hidden := self.hidden(table):
            rows = rows.filter(~pl.col("file").is_in(list(hidden)))
        until = self._known_until(table.name)
        if any(part.first_file <= after or part.last_file > until for part in parts):
            return rows.filter(pl.col("file").is_between(after, until, closed="right"))
        return rows

    def withdrawn(
        self,
        table: Table,
        months: Iterable[date] | None = None,
        buckets: Collection[int] | None = None,
        after: int = 0,
    ) -> pl.LazyFrame:
        """The rows that were withdrawn later than `after`, with the withdrawal as their `file`."""
        hidden, file = self.hidden(table, after), pl.col("file")
        parts = self.parts(table, months, buckets, after) if hidden else []
        if not parts:
            return pl.LazyFrame(schema=with_file(table))
        rows = scan_parquet([self.path(part) for part in parts], with_file(table))
        return rows.filter(file.is_in(list(hidden))).with_columns(file.replace(hidden))

    def changes(
        self,
        table: Table,
        months: Collection[date] | None = None,
        buckets: Collection[int] | None = None,
        after: int = 0,
    ) -> pl.LazyFrame:
        """The rows that came or went later than `after`."""
        come = self.scan(table, months, buckets, after)
        if not self.hidden(table, after):
            return come
        return pl.concat([come, self.withdrawn(table, months, buckets, after)])

    def path(self, part: Part) -> Path:
        return folder(self.home) / part.path

    def files(self) -> pl.LazyFrame:
        if not self._withdrawals:
            return self._listed()
        is_gone = pl.col("file").is_in([file for file, _, _ in self._withdrawals])
        status = pl.when(is_gone).then(pl.lit("withdrawn")).otherwise("status")
        return self._listed().with_columns(status=status)

    def _listed(self) -> pl.LazyFrame:
        path = folder(self.home) / "files.parquet"
        if not self.last_file:
            return FILES.empty().lazy()
        return scan_whole(path, FILES.schema).filter(pl.col("file") <= self.last_file)

    def committed(self, files: pl.DataFrame, parts: list[Part]) -> "Records":
        """Under the writer lock: add files, and the parts that were written for them."""
        listed = pl.concat([self._listed().collect(), files])
        write_parquet(folder(self.home) / "files.parquet", listed)
        after = Records(self.home, files["file"][-1], (*self.all_parts, *parts))
        write_parquet(
            folder(self.home) / "parts.parquet",
            pl.DataFrame(after.all_parts, _PARTS, orient="row"),
            str(after.last_file),
        )
        inventory.record(self.home, files=after.last_file)
        return after
