"""The hash of every file that was rendered, in a log that only grows."""

import hashlib
import os
import threading
from contextlib import suppress
from pathlib import Path

import polars as pl
from filelock import FileLock

from warehouse.delivery.documents import marks
from warehouse.home.folder import Home

# Anchored at the end only: what a kill left of one record may stand before the next.
_RECORD = r"(?<sha256>[0-9a-f]{64})  (?<path>(?:[0-9-]+/)?(?<file>\S+\.(?:pdf|xml)))$"
_APPENDING = threading.Lock()


def path_of(home: Home) -> Path:
    return marks.folder(home) / "written.sha256"


def record(home: Home, path: str, content: bytes) -> None:
    """Under a lock: a network file system lets two machines append at the same place."""
    line = f"{hashlib.sha256(content).hexdigest()}  {path}\n".encode()
    marks.folder(home).mkdir(parents=True, exist_ok=True)
    lock = FileLock(marks.folder(home) / "written.lock")
    with _APPENDING, lock.acquire(poll_interval=0.002), path_of(home).open("ab") as log:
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
    records = since(home, 0)
    return records.group_by("file").agg(pl.col("sha256").unique(), pl.last("path")).sort("file")


def length(home: Home) -> int:
    return path_of(home).stat().st_size if path_of(home).exists() else 0


def since(home: Home, offset: int) -> pl.DataFrame:
    """The records that were added since the log had this length."""
    text = ""
    with suppress(FileNotFoundError), path_of(home).open("rb") as log:
        log.seek(offset)
        text = log.read().decode("ascii", "replace")
    lines = pl.Series([text]).str.split("\n").explode()
    return lines.str.extract_groups(_RECORD).struct.unnest().drop_nulls()
