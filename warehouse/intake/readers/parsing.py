"""One file being read: what the user told us about it, and what we have to tell them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import is_ean
from tariffs.schema import Table
from warehouse.intake.readers import limits
from warehouse.intake.readers.options import ReaderOptions

Chunks = Iterator[tuple[Table, pl.DataFrame]]
# Stands in where neither the file nor the user names a connection.
NO_EAN = "0" * 18


@dataclass(kw_only=True)
class Notes:
    """What a file has shown besides its rows."""

    warnings: list[str] = field(default_factory=list)
    # Faulty rows of some connections that were left out, each with its place and remedy.
    rejected: list[str] = field(default_factory=list)
    # First start and last end of each chunk of reads that the file lists without a value.
    empty_spans: list[tuple[datetime, datetime]] = field(default_factory=list)
    # What `settle inspect` shows beyond the tables, such as a telegram's counters.
    details: dict[str, object] = field(default_factory=dict)


@dataclass
class Parsed(Notes):
    """A recognised file.

    `chunks` yields its rows in bounded frames, each conforming to its table. It may raise
    `SettleError` part-way, and then nothing of the file counts. The notes are complete only
    once `chunks` is exhausted.
    """

    kind: str
    layout: str
    chunks: Chunks


@dataclass
class Parsing(Notes):
    name: str
    options: ReaderOptions
    ean: str | None = None
    # Reads may give their EANs as categories, which spares comparing text in every row.
    coded: bool = False
    # The rows are those of many files, so that none may serve as evidence for another.
    joined: bool = False
    # In an archive, a warning has to say which file it is about.
    prefix: str = ""
    # What a message calls a row. JSON has none, and names the entry.
    row_name: Callable[[int], str] = "row {}".format

    def warn(self, message: str) -> None:
        message = self.prefix + message
        if message not in self.warnings and len(self.warnings) <= limits.MESSAGES:
            full = len(self.warnings) == limits.MESSAGES
            self.warnings.append("Further warnings are not shown." if full else message)

    def error(self, problem: str, remedy: str, row: int | None = None) -> SettleError:
        place = self.name if row is None else f"{self.name}, {self.row_name(row)}"
        return SettleError(problem, remedy, place=place)

    def needs_evidence(self, is_needed: bool) -> None:
        if is_needed and self.joined:
            raise self.error("a value depends on the rest of its file.", "Read the file alone.")

    def given_ean(self) -> str:
        """The user's EAN, for a file that names none."""
        if self.ean is None:
            remedy = "Put it in a subfolder of the inbox that is named by the connection's EAN."
            raise self.error("the file names no EAN.", remedy)
        if not is_ean(self.ean):
            problem = f"{shown(self.ean)} is not an EAN of 18 digits with a right check digit."
            raise self.error(problem, "Correct the EAN that was given with the file.")
        return self.ean


def shown(value: object) -> str:
    """A value from a file, fit for a message: short, and without control characters."""
    text = "" if value is None else str(value).strip()
    safe = "".join(letter if letter.isprintable() else "?" for letter in text[:60])
    return f'"{safe}{"..." if len(text) > 60 else ""}"' if text else "empty"
