"""The order of arrival, for a file that was refused and can be read later.

The higher file number wins, and records only grow. So the late file gets a new number, and what
arrived after it is read again from the kept copies, under higher numbers still.
"""

from collections.abc import Iterator
from typing import Any

import polars as pl

from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.inputs import CONTRACT_PROBLEMS, CONTRACTS, PEAKS, READS
from tariffs.periods import START
from tariffs.schema import Table
from warehouse.home.atomic import sha256_of
from warehouse.intake import inbox
from warehouse.intake.readers import ReaderOptions, read_file
from warehouse.intake.readers.parsing import Chunks
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records, raw_path

Row = dict[str, Any]
PLACE = pl.coalesce("arrived_as", "file")
# A file that is read again did not come through the inbox again.
IS_DELIVERED = pl.col("delivery").is_not_null()
_BY_EAN = (READS.name, PEAKS.name, CONTRACTS.name)


def first_refusal(earlier: list[Row], row: Row) -> int | None:
    """The number that `row` arrived as, if the last files of its name are it, refused."""
    place = None
    for each in reversed(earlier):
        # A file that could not be opened has no hash.
        key = "sha256" if each["sha256"] and row.get("sha256") else "bytes"
        if each["status"] != "refused" or each[key] != row[key]:
            break
        place = each["file"]
    return place


class LateFile:
    """What a late file touches, and what the files around it say about that."""

    def __init__(self, records: Records, row: Row, kind: str, options: ReaderOptions) -> None:
        self._records, self._name, self._place = records, row["name"], row["arrived_as"]
        self._kind, self._options = kind, options
        self._loaded = records.files().filter(IS_DELIVERED, status="loaded").sort(PLACE).collect()
        self._touched: dict[str, set[str]] = {}

    def noting(self, chunks: Chunks) -> Chunks:
        """Its own rows. The other methods need to have seen them all."""
        for table, rows in chunks:
            eans = self._touched.setdefault(_subject(table), set())
            if _subject(table) in _BY_EAN:
                eans.update(rows["ean"].drop_nulls().unique())
            yield table, rows

    def later_files(self) -> Iterator[tuple[Row, Chunks]]:
        return self._files(PLACE > self._place)

    def rewinding_contracts(self) -> list[pl.DataFrame]:
        """Rows that take its connections back to the history that they had when it arrived.

        A contract row trims those around it, so reading the later files again is not enough.
        """
        # Back to a number below which no file is missing: others may have been late too.
        since = self._place
        for number, place in self._loaded.select("file", place=PLACE).reverse().rows():
            if place < since < number:
                since = place
        now, then = (
            contracts.current(records, self._eans(CONTRACTS)).drop("file").collect()
            for records in (self._records, self._records.rewound(since, contracts.CONTRACT_TABLES))
        )
        between = self._files(PLACE.is_between(since, self._place, closed="left"))
        rows = [rows for _, chunks in between for table, rows in chunks if table is CONTRACTS]
        return [now.with_columns(end=START), then, *rows]

    def _eans(self, table: Table) -> pl.Series:
        return pl.Series(list(self._touched[_subject(table)]), dtype=pl.String)

    def _files(self, which: pl.Expr) -> Iterator[tuple[Row, Chunks]]:
        for row in self._loaded.filter(which).iter_rows(named=True):
            if _may_clash(self._kind, row["kind"]):
                yield row, self._touched_rows(row)

    def _touched_rows(self, row: Row) -> Chunks:
        name, path = row["name"], raw_path(self._records.home, row["sha256"])
        try:
            if not path.exists() or sha256_of(path) != row["sha256"]:
                raise SettleError("it is missing or damaged.", place=str(path))
            parsed = read_file(path, name=name, ean=inbox.lent_ean(name), options=self._options)
            for table, rows in parsed.chunks:
                if _subject(table) not in self._touched:
                    continue
                if _subject(table) in _BY_EAN:
                    rows = rows.filter(of_eans(self._eans(table)))
                if rows.height:
                    yield table, rows
        except SettleError as error:
            raise SettleError(
                f"it arrived as file {self._place}, and to keep that place file {row['file']} "
                f"must be read again, which fails ({error.place}: {error.problem})",
                "Put that right and copy this file to the inbox again, or rename it to load it "
                "as the newest file.",
                place=self._name,
            ) from None


def _subject(table: Table) -> str:
    return CONTRACTS.name if table is CONTRACT_PROBLEMS else table.name


def _may_clash(*kinds: str) -> bool:
    # Bank statements are ordered by their own dates.
    return "payments" not in kinds and ("mixed" in kinds or len(set(kinds)) == 1)
