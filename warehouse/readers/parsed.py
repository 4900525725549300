"""What every reader returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from tariffs.tables import Table


@dataclass
class Parsed:
    """A recognised file.

    `chunks` yields its rows in bounded pieces, each conforming to its table. It may raise
    `SettleError` part-way, and then nothing of the file counts. `warnings` is complete only
    once `chunks` is exhausted.
    """

    kind: str
    layout: str
    chunks: Iterator[tuple[Table, pl.DataFrame]]
    warnings: list[str] = field(default_factory=list)
