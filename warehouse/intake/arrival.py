"""The order of arrival, for a file that was refused and can be read later.

The higher file number wins, and records only grow. So the late file gets a new number, and what
arrived after it is read again from the kept copies, under higher numbers still.
"""

from collections.abc import Iterator

import polars as pl

from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.inputs import METER_LOG, PEAKS, READS
from warehouse.intake.readers import ReaderOptions
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.rereading import PLACE, KeptFiles, Row, Tables, is_of_contracts
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_BY_EAN = (READS.name, PEAKS.name, METER_LOG.name)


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
        self._name, self._place, self._kind = row["name"], row["arrived_as"], kind
        self._kept = KeptFiles(records, options, self._failure)
        self._touched: dict[str, set[str]] = {}

    def noting(self, chunks: Chunks) -> Chunks:
        """Its own rows. `later_files` needs to have seen them all."""
        for table, rows in chunks:
            if not is_of_contracts(table):
                eans = self._touched.setdefault(table.name, set())
                if table.name in _BY_EAN:
                    eans.update(rows["ean"].drop_nulls().unique())
            yield table, rows

    def contracts(self, own: Tables) -> Tables:
        return self._kept.contracts_with(self._place, own, contracts.eans_of(own))

    def later_files(self) -> Iterator[tuple[Row, Chunks]]:
        if self._touched:
            for row in self._kept.of_kind(self._kind, PLACE > self._place):
                yield row, self._touched_rows(row)

    def _touched_rows(self, row: Row) -> Chunks:
        for table, rows in self._kept.chunks(row):
            if table.name not in self._touched:
                continue
            if table.name in _BY_EAN:
                eans = pl.Series(list(self._touched[table.name]), dtype=pl.String)
                rows = rows.filter(of_eans(eans))
            if rows.height:
                yield table, rows

    def _failure(self, row: Row, error: SettleError) -> SettleError:
        return SettleError(
            f"it arrived as file {self._place}, and to keep that place file {row['file']} "
            f"must be read again, which fails ({error.place}: {error.problem})",
            "Put that right and copy this file to the inbox again, or rename it to load it "
            "as the newest file.",
            place=self._name,
        )
