"""Loading the inbox. A file is loaded whole or not at all, and leaves the inbox only then."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import METER_LOG, READS
from warehouse.home.atomic import move
from warehouse.home.folder import Home
from warehouse.intake import inbox
from warehouse.intake.arrival import LateFile, first_refusal
from warehouse.intake.contract_batch import ContractBatch
from warehouse.intake.inbox import Delivery
from warehouse.intake.known_files import KnownFiles, reader_of
from warehouse.intake.opening import Opener, as_loaded, new_row
from warehouse.intake.parts import PartWriter, adding_parts
from warehouse.intake.readers.parsing import Chunks, Parsed
from warehouse.intake.rereading import (
    IS_DELIVERED,
    Row,
    Tables,
    contract_tables,
    copy_of,
    is_of_contracts,
)
from warehouse.intake.slices import Prepared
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
    prepared: Iterable[Prepared] = (),
) -> Loaded:
    """The caller holds the writer lock. Files that changed in `quiet_seconds` are left."""
    deliveries = inbox.quiet(home, quiet_seconds)
    if not deliveries:
        return Loaded(FILES.empty(), FILES.empty(), Records.of(home).last_file)
    load = _Load(home, run_id, deliveries)
    before = load.records.last_file
    ready = {each.files[0][0]: each for each in prepared}
    done, total = 0, sum(each.size for each in deliveries)
    with adding_parts(load.records):
        new = [each for each in deliveries if load.is_new(each)]
        place = 0
        while place < len(new):
            on_progress(done, total)
            some = ready.get(new[place])
            taken = new[place : place + len(some.files)] if some else []
            if not (some and load.adopt(some, taken)):
                taken = [new[place]]
                load.take(new[place])
            place += len(taken)
            done += sum(each.size for each in taken)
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
    known, reader = set(refused["delivery"]), reader_of(home)
    return [each for each in deliveries if each.signature + reader not in known]


class _Load:
    def __init__(self, home: Home, run_id: str, deliveries: list[Delivery]) -> None:
        self.home, self.run_id = home, run_id
        self.records = Records.of(home)
        self.refused: list[int] = []
        self._opener, self._known = Opener(home, deliveries), KnownFiles(self.records)
        self._writer, self._batch = PartWriter(home), ContractBatch()
        self._pending: list[tuple[Delivery, Row]] = []
        # What a late file adds: its commit takes all of this along.
        self._read_again: list[Row] = []
        self._staged: list[Part] = []

    @property
    def _next_number(self) -> int:
        return self.records.last_file + len(self._pending) + 1

    def is_new(self, delivery: Delivery) -> bool:
        if self._known.is_loaded(delivery):
            delivery.path.unlink(missing_ok=True)
            return False
        if refused := self._known.refused_as(delivery):
            self.refused.append(refused)
        return not refused

    def adopt(self, prepared: Prepared, coming: list[Delivery]) -> bool:
        """Commits what a worker parsed, unless things have changed since."""
        if any(map(self._known.namesakes, coming)):
            return False
        if not prepared.holds(self.home, coming, self._next_number):
            return False
        self.commit()
        for part in prepared.parts:
            move(prepared.folder / part.path, self.records.path(part))
        for delivery, row in prepared.files:
            self._known.add(delivery, row)
        self._pending, self._staged = prepared.files, prepared.parts
        self.commit()
        return True

    def take(self, delivery: Delivery) -> None:
        number = self._next_number
        row = new_row(delivery, number, self.run_id)
        try:
            stands_alone = self._read(delivery, row)
        except inbox.StillWrittenError:
            return
        except SettleError as error:
            self._withdraw(number)
            self.refused.append(number)
            row |= {"status": "refused", "reason": str(error)}
            row["delivery"] += self._known.reader
            stands_alone = False
        self._pending.append((delivery, row))
        if stands_alone or self._writer.written:
            self.commit()

    def _read(self, delivery: Delivery, row: Row) -> bool:
        """True if the next file must see this one's rows, to tell what it changes."""
        self._opener.keep(delivery, row)
        row["arrived_as"] = first_refusal(self._known.namesakes(delivery), row)
        parsed = self._opener.read(delivery, row["sha256"], coded=not row["arrived_as"])
        if row["arrived_as"]:
            self._read_late(parsed, row)
            stands_alone = True
        else:
            count, tables = self._take_reads(parsed.chunks, row["file"])
            joins = self._join_batch(tables, count, row["file"])
            stands_alone = not joins and self._store(tables, row["file"])
            row |= as_loaded(parsed, count)
        self._known.add(delivery, row)
        return stands_alone

    def _take_reads(self, chunks: Chunks, file: int) -> tuple[int, Tables]:
        """Reads go to the writer as they come. Gives the number of all rows, and the others."""
        count, others = 0, []
        for table, rows in chunks:
            count += 0 if table is METER_LOG else rows.height
            if self._batch and not is_of_contracts(table):
                self.commit()
            if table is READS:
                self._writer.add_reads(rows, file)
            else:
                others.append((table, rows))
        return count, others

    def _join_batch(self, tables: Tables, count: int, file: int) -> bool:
        """Whether the file is a small one of contracts only, which now waits in the batch."""
        joins = self._batch.suits(tables) and count == tables[0][1].height
        if self._batch and not (joins and self._batch.has_room_for(tables[0][1])):
            self.commit()
        if joins:
            self._batch.add(tables[0][1], file)
        return joins

    def _store(self, tables: Tables, file: int, late: LateFile | None = None) -> bool:
        """True if what is stored of these rows depends on earlier files."""
        for table, rows in self._additions(tables, file, late):
            self._writer.add(table, rows, file)
        laid_on = {table.name for table in (*curves.MARKET, *contracts.CONTRACT_TABLES)}
        return any(table.name in laid_on for table, _ in tables)

    def _read_late(self, parsed: Parsed, row: Row) -> None:
        self.commit()
        late = LateFile(self.records, row, parsed.kind, self._opener.options)
        count, tables = self._take_reads(late.noting(parsed.chunks), row["file"])
        self._store(tables, row["file"], late)
        self._read_later_files(late, row)
        row |= as_loaded(parsed, count)
        if self._read_again:
            row["warnings"].append(
                f"It arrived as file {row['arrived_as']} and keeps that place. Later files "
                f"that were read again, so that they still win: {len(self._read_again)}."
            )

    def _read_later_files(self, late: LateFile, row: Row) -> None:
        self._staged += self._writer.flush(row["file"])
        for later, chunks in late.later_files():
            number = row["file"] + len(self._read_again) + 1
            count, tables = self._take_reads(chunks, number)
            self._store(tables, number)
            if parts := self._writer.flush(number):
                self._staged += parts
                self._read_again.append(copy_of(later, number, row, count))

    def _withdraw(self, number: int) -> None:
        self._writer.withdraw(number)
        for part in self._staged:
            self.records.path(part).unlink()
        self._staged, self._read_again = [], []

    def _additions(self, tables: Tables, file: int, late: LateFile | None) -> Tables:
        records = self.records
        if self._staged:
            records = replace(
                records, last_file=file, all_parts=(*records.all_parts, *self._staged)
            )
        stored = []
        if sent := contract_tables(tables):
            stored += late.contracts(sent) if late else contracts.additions(records, sent)
        for table in {table.name: table for table, _ in tables}.values():
            rows = [frame for each, frame in tables if each.name == table.name]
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
        self._opener.sync()
        self.records = self.records.committed(rows, parts)
        for delivery, row in self._pending:
            if row["status"] != "refused" and delivery.is_unchanged(self.home):
                delivery.path.unlink(missing_ok=True)
        self._pending, self._read_again, self._staged = [], [], []
