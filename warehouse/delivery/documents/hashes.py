"""The hash of every file that was rendered, in a log that only grows."""

import hashlib
import os
from pathlib import Path

import polars as pl

from warehouse.delivery.documents import marks
from warehouse.home.folder import Home

# Anchored at the end only: what a kill left of one record may stand before the next.
_RECORD = r"(?<sha256>[0-9a-f]{64})  (?<path>(?:[0-9-]+/)?(?<file>\S+\.(?:pdf|xml)))$"


def path_of(home: Home) -> Path:
    return marks.folder(home) / "written.sha256"


def record(home: Home, path: str, content: bytes) -> None:
    """One appending write, so that threads and commands cannot mix their records."""
    line = f"{hashlib.sha256(content).hexdigest()}  {path}\n".encode()
    marks.folder(home).mkdir(parents=True, exist_ok=True)
    with path_of(home).open("ab") as log:
        log.write(line)


def sync(home: Home) -> None:
    """Before a mark moves on: what it counts as done must survive a power cut."""
    if path_of(home).exists():
        with path_of(home).open("ab") as log:
            os.fsync(log.fileno())


def recorded(home: Home) -> pl.DataFrame:
    """Per `file`, each `sha256` that it was written with: another release may give other bytes.

    `path` is where in the outbox it was last written.
    """
    text = path_of(home).read_text("ascii", "replace") if path_of(home).exists() else ""
    lines = pl.Series([text]).str.split("\n").explode()
    records = lines.str.extract_groups(_RECORD).struct.unnest().drop_nulls()
    return records.group_by("file").agg(pl.col("sha256").unique(), pl.last("path")).sort("file")
