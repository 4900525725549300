"""What every reader returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from tariffs.schema import Table

Chunks = Iterator[tuple[Table, pl.DataFrame]]


@dataclass
class Parsed:
    """A recognised file.

    `chunks` yields its rows in bounded pieces, each conforming to its table. It may raise
    `SettleError` part-way, and then nothing of the file counts. The lists are complete only
    once `chunks` is exhausted.
    """

    kind: str
    layout: str
    chunks: Chunks
    warnings: list[str] = field(default_factory=list)
    # Faulty rows of some connections that were left out, each with its place and remedy.
    rejected: list[str] = field(default_factory=list)
    # First start and last end of each batch of reads that the file lists without a value.
    empty_spans: list[tuple[datetime, datetime]] = field(default_factory=list)
    # What `settle inspect` shows beyond the tables, such as a telegram's indexes.
    details: dict[str, object] = field(default_factory=dict)
