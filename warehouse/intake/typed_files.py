"""What a command is told goes on record as a short file, read by the inbox's own readers."""

import csv
import hashlib
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import polars as pl

from tariffs.schema import Table
from warehouse.home.atomic import keep_bytes
from warehouse.home.folder import Home
from warehouse.intake.parts import PartWriter, adding_parts
from warehouse.intake.readers import ReaderOptions, read_file
from warehouse.intake.readers.parsing import Parsed
from warehouse.intake.rereading import Row, Tables
from warehouse.store.records.catalog import FILES, Records, raw_path


@dataclass(frozen=True)
class TypedFile:
    home: Home
    name: str
    # The header, and the rows.
    lines: Sequence[Sequence[object]]

    @cached_property
    def _content(self) -> bytes:
        text = io.StringIO()
        # Tabs suggest no decimal mark, so that a typed 1.250 is refused instead of guessed at.
        csv.writer(text, delimiter="\t", quoting=csv.QUOTE_ALL).writerows(self.lines)
        return text.getvalue().encode(errors="replace")

    def read(self) -> tuple[Parsed, Tables]:
        with TemporaryDirectory() as folder:
            path = Path(folder) / self.name
            path.write_bytes(self._content)
            parsed = read_file(path, options=self.home.section("readers", ReaderOptions))
            return parsed, list(parsed.chunks)

    def record(
        self,
        parsed: Parsed,
        tables: Iterable[tuple[Table, pl.DataFrame]],
        by: str,
        reason: str | None,
    ) -> int:
        """The caller holds the writer lock. Gives the file's number."""
        records, content = Records.of(self.home), self._content
        number, sha256 = records.last_file + 1, hashlib.sha256(content).hexdigest()
        row: Row = {
            **{"file": number, "name": self.name, "sha256": sha256, "bytes": len(content)},
            **{"status": "loaded", "kind": parsed.kind, "layout": parsed.layout},
            **{"rows": len(self.lines) - 1, "rejected": [], "warnings": []},
            **{"loaded_at": datetime.now(UTC), "delivery": uuid4().hex},
            **{"made_by": by, "reason": reason},
        }
        with adding_parts(records):
            writer = PartWriter(self.home)
            for table, rows in tables:
                writer.add(table, rows, number)
            keep_bytes(raw_path(self.home, sha256), content)
            records.committed(pl.DataFrame([row], FILES.schema), writer.flush(number))
        return number
