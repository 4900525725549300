"""Loading the inbox. A file is loaded whole or not at all, and leaves the inbox only then."""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import METER_LOG, READS
from tariffs.schema import Table
from warehouse.home.atomic import sha256_of
from warehouse.home.folder import Home
from warehouse.intake import inbox
from warehouse.intake.arrival import LateFile, first_refusal
from warehouse.intake.contract_batch import ContractBatch
from warehouse.intake.inbox import Delivery
from warehouse.intake.parts import PartWriter, adding_parts
from warehouse.intake.readers import ReaderOptions, limits, read_file
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.rereading import IS_DELIVERED, Row, contract_tables, copy_of, is_of_contracts
from warehouse.store.records import contracts, curves
from warehouse.store.records.catalog import FILES, Part, Records


@dataclass(frozen=True)
class Loaded:
    """Rows of `FILES`: those new in this load, and the refused files that are in the inbox."""

    new: pl.DataFrame
    refused: pl.DataFrame
    last_file: int


def load_inbox(
    home: Home,
    run_id: str,
    quiet_seconds: float = 0,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Loaded:
    """The caller holds the writer lock. Files that changed in `quiet_seconds` are left."""
    deliveries = [each for each in inbox.waiting(home) if each.is_quiet(quiet_seconds)]
    if not deliveries:
        return Loaded(FILES.empty(), FILES.empty(), Records.of(home).last_file)
    load = _Load(home, run_id)
    before = load.records.last_file
    done, total = 0, sum(each.size for each in deliveries)
    with adding_parts(load.records):
        for delivery in deliveries:
            on_progress(done, total)
            load.take(delivery)
            done += delivery.size
        load.commit()
    files = load.records.files()
    return Loaded(
        files.filter(pl.col("file") > before, IS_DELIVERED).collect(),
        files.filter(pl.col("file").is_in(load.refused)).collect(),
        load.records.last_file,
    )


def unread(home: Home) -> list[Delivery]:
    """The files in the inbox, less those that were refused as they are."""
    deliveries = inbox.waiting(home)
    if not deliveries:
        return []
    refused = Records.of(home).files().filter(status="refused").select("delivery").collect()
    known, reader = set(refused["delivery"]), _reader(home)
    return [each for each in deliveries if each.signature + reader not in known]


def _reader(home: Home) -> str:
    """Other settings or another release may read a refused file, so they make it new."""
    reader = repr(home.settings.get("readers")) + version("settle-billing")
    return hashlib.sha256(reader.encode()).hexdigest()[:8]


class _Load:
    def __init__(self, home: Home, run_id: str) -> None:
        self.home, self.run_id = home, run_id
        self.options = home.section("readers", ReaderOptions)
        self.records = Records.of(home)
        self.refused: list[int] = []
        self._writer, self._batch = PartWriter(home), ContractBatch()
        self._pending: list[tuple[Delivery, Row]] = []
        # What a late file adds: its commit takes all of this along.
        self._read_again: list[Row] = []
        self._staged: list[Part] = []
        self._reader = _reader(home)
        known = self.records.files().filter(IS_DELIVERED).collect()
        self._by_name: dict[str, list[Row]] = defaultdict(list)
        once_refused = known.filter((pl.col("status") == "refused").any().over("name"))
        for row in once_refused.iter_rows(named=True):
            self._by_name[row["name"]].append(row)
        self._seen = dict(known.select("delivery", "file").iter_rows())
        self._earlier = dict(known.filter(status="loaded").select("sha256", "file").iter_rows())

    def take(self, delivery: Delivery) -> None:
        if delivery.signature in self._seen:
            # Loaded by a run that was killed before it emptied the inbox.
            delivery.path.unlink(missing_ok=True)
            return
        if refused := self._seen.get(delivery.signature + self._reader):
            self.refused.append(refused)
            return
        number = self.records.last_file + len(self._pending) + 1
        row: Row = {
            "file": number,
            "name": delivery.name,
            "bytes": delivery.size,
            "loaded_at": datetime.now(UTC),
            "run_id": self.run_id,
            "delivery": delivery.signature,
            "rejected": [],
            "warnings": [],
        }
        try:
            stands_alone = self._read(delivery, row)
        except inbox.StillWrittenError:
            return
        except SettleError as error:
            self._withdraw(number)
            self.refused.append(number)
            row |= {"status": "refused", "reason": str(error)}
            row["delivery"] += self._reader
            stands_alone = False
        self._pending.append((delivery, row))
        if stands_alone or self._writer.written:
            self.commit()

    def _read(self, delivery: Delivery, row: Row) -> bool:
        """True if the next file must see this one's rows, to tell what it changes."""
        path = self._kept_copy(delivery, row)
        row["arrived_as"] = first_refusal(self._by_name[delivery.name], row)
        parsed = read_file(path, name=delivery.name, ean=delivery.ean, options=self.options)
        notes = []
        if row["arrived_as"]:
            self.commit()
            late = LateFile(self.records, row, parsed.kind, self.options)
            count, _ = self._store(late.noting(parsed.chunks), row["file"], late)
            self._read_later_files(late, row)
            stands_alone = True
            if self._read_again:
                notes.append(
                    f"It arrived as file {row['arrived_as']} and keeps that place. Later files "
                    f"that were read again, so that they still win: {len(self._read_again)}."
                )
        else:
            count, stands_alone = self._store(parsed.chunks, row["file"], may_wait=True)
            if (earlier := self._earlier.get(row["sha256"])) and delivery.ean is None:
                notes.append(f"The same as file {earlier}. It replaces what was loaded since.")
        row |= {"status": "loaded", "kind": parsed.kind, "layout": parsed.layout, "rows": count}
        row |= {"rejected": parsed.rejected, "warnings": [*parsed.warnings, *notes]}
        self._earlier[row["sha256"]] = row["file"]
        return stands_alone

    def _store(
        self, chunks: Chunks, file: int, late: LateFile | None = None, *, may_wait: bool = False
    ) -> tuple[int, bool]:
        """The number of rows, and whether what is stored of them depends on earlier files."""
        small: dict[str, tuple[Table, list[pl.DataFrame]]] = {}
        count = 0
        for table, rows in chunks:
            count += 0 if table is METER_LOG else rows.height
            if self._batch and not is_of_contracts(table):
                self.commit()
            if table is READS:
                self._writer.add_reads(rows, file)
                if self._writer.is_full:
                    self._writer.spill(file)
            else:
                small.setdefault(table.name, (table, []))[1].append(rows)
        tables = [(table, rows) for table, frames in small.values() for rows in frames]
        joins = may_wait and self._batch.suits(tables) and count == tables[0][1].height
        if self._batch and not (joins and self._batch.has_room_for(tables[0][1])):
            self.commit()
        if joins:
            self._batch.add(tables[0][1], file)
            return count, False
        for table, rows in self._additions(small, file, late):
            self._writer.add(table, rows, file)
        return count, any(
            table.name in small for table in (*curves.MARKET, *contracts.CONTRACT_TABLES)
        )

    def _read_later_files(self, late: LateFile, row: Row) -> None:
        self._staged += self._writer.flush(row["file"])
        for later, chunks in late.later_files():
            number = row["file"] + len(self._read_again) + 1
            count, _ = self._store(chunks, number)
            if parts := self._writer.flush(number):
                self._staged += parts
                self._read_again.append(copy_of(later, number, row, count))

    def _withdraw(self, number: int) -> None:
        self._writer.withdraw(number)
        for part in self._staged:
            self.records.path(part).unlink()
        self._staged, self._read_again = [], []

    def _kept_copy(self, delivery: Delivery, row: Row) -> Path:
        if delivery.size > limits.FILE_BYTES:
            raise limits.exceeded(f"{limits.FILE_BYTES // limits.MB:,} MB a file", delivery.name)
        try:
            row["sha256"] = sha256_of(delivery.path)
        except FileNotFoundError:
            raise inbox.StillWrittenError from None
        except PermissionError:
            raise SettleError(
                "no permission to read it.", "Grant it.", place=delivery.name
            ) from None
        return inbox.keep(self.home, delivery, row["sha256"])

    def _additions(
        self, tables: dict[str, tuple[Table, list[pl.DataFrame]]], file: int, late: LateFile | None
    ) -> list[tuple[Table, pl.DataFrame]]:
        records = self.records
        if self._staged:
            records = replace(
                records, last_file=file, all_parts=(*records.all_parts, *self._staged)
            )
        stored = []
        if sent := contract_tables((t, rows) for t, frames in tables.values() for rows in frames):
            stored += late.contracts(sent) if late else contracts.additions(records, sent)
        for table, rows in tables.values():
            if any(table is each for each in curves.MARKET):
                stored += curves.additions(records, table, rows)
            elif not is_of_contracts(table):
                stored.append((table, pl.concat(rows)))
        return stored

    def commit(self) -> None:
        if not self._pending:
            return
        rows = pl.DataFrame([row for _, row in self._pending] + self._read_again, FILES.schema)
        for table, added, file in self._batch.additions(self.records) if self._batch else ():
            self._writer.add(table, added, file)
        parts = self._staged + self._writer.flush(rows["file"][-1])
        self.records = self.records.committed(rows, parts)
        for delivery, row in self._pending:
            if row["status"] != "refused" and delivery.is_unchanged(self.home):
                delivery.path.unlink(missing_ok=True)
        self._pending, self._read_again, self._staged = [], [], []
