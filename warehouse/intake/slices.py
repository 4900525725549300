"""Meter data parsed by any worker, without the writer lock.

What is stored of such a file depends on no other, but for its number. So a slice writes its parts
aside under the numbers that its files are to get. The one writer takes them if those prove right,
and reads every other file itself.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from tariffs.errors import SettleError
from tariffs.inputs import METER_LOG, READS
from warehouse.home.folder import Home
from warehouse.intake import inbox
from warehouse.intake.inbox import Delivery
from warehouse.intake.known_files import KnownFiles, reader_of
from warehouse.intake.opening import Opener, as_loaded, new_row
from warehouse.intake.parts import PartWriter
from warehouse.intake.rereading import Row
from warehouse.store.records.catalog import Part, Records

# Each slice adds a part per month and bucket, and many small parts are slow to sum.
_LEAST_BYTES, _MOST_SLICES = 32 * 2**20, 32

# Files, each with the number that it is to get.
Slice = list[tuple[Delivery, int]]


@dataclass(frozen=True)
class Prepared:
    """Files in a row, whose parts wait in `folder`."""

    files: list[tuple[Delivery, Row]]
    parts: list[Part]
    folder: Path
    made_for: tuple[str, int]

    def holds(self, home: Home, coming: list[Delivery], number: int) -> bool:
        """Whether these files are next, unchanged, and get their numbers from `number` on."""
        return (
            [delivery for delivery, _ in self.files] == coming
            and self.files[0][1]["file"] == number
            and self.made_for == _made_for(home)
            and all((self.folder / part.path).is_file() for part in self.parts)
        )


def _made_for(home: Home) -> tuple[str, int]:
    return reader_of(home), home.buckets


def _folder(home: Home, run_id: str) -> Path:
    return home.warehouse / "staging" / f"inbox-{run_id}"


def clear(home: Home, run_id: str) -> None:
    shutil.rmtree(_folder(home, run_id), ignore_errors=True)


def plan(home: Home, quiet_seconds: float = 0) -> list[Slice]:
    records = Records.of(home)
    known = KnownFiles(records)
    new = [
        each
        for each in inbox.quiet(home, quiet_seconds)
        if not known.is_loaded(each) and not known.refused_as(each)
    ]
    most = max(_LEAST_BYTES, sum(each.size for each in new) // _MOST_SLICES)
    slices: list[Slice] = []
    room = 0
    for number, delivery in enumerate(new, records.last_file + 1):
        # One that was refused before may have to keep its place, which only the writer can do.
        if known.namesakes(delivery):
            room = 0
            continue
        if room <= 0:
            slices.append([])
            room = most
        slices[-1].append((delivery, number))
        room -= delivery.size
    return slices


def prepare(home: Home, files: Slice, run_id: str) -> list[Prepared]:
    # A folder of its own: a worker that was given up may still be writing.
    folder, made_for = _folder(home, run_id) / uuid4().hex, _made_for(home)
    opener, writer = Opener(home, [each for each, _ in files]), PartWriter(home, folder)
    prepared = []
    done: list[tuple[Delivery, Row]] = []

    def close() -> None:
        if done:
            parts = writer.flush(done[-1][1]["file"])
            prepared.append(Prepared(done.copy(), parts, folder, made_for))
            done.clear()

    for delivery, number in files:
        if row := _parse(delivery, new_row(delivery, number, run_id), opener, writer):
            done.append((delivery, row))
        else:
            close()
    close()
    opener.sync()
    return prepared


def _parse(delivery: Delivery, row: Row, opener: Opener, writer: PartWriter) -> Row | None:
    """None for a file that is left to the writer, which also words each refusal."""
    number, count = row["file"], 0
    try:
        opener.keep(delivery, row)
        parsed = opener.read(delivery, row["sha256"])
        if parsed.kind != "reads":
            return None
        for table, rows in parsed.chunks:
            count += 0 if table is METER_LOG else rows.height
            if table is READS:
                writer.add_reads(rows, number)
            else:
                writer.add(table, rows, number)
    except (SettleError, inbox.StillWrittenError):
        writer.withdraw(number)
        return None
    return row | as_loaded(parsed, count)
