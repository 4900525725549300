"""Files that are either whole or absent, whatever is killed and when."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import polars as pl

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_parquet(path: Path, frame: pl.DataFrame, stamp: str | None = None) -> None:
    """`stamp` travels inside the file, so that the two can never disagree."""
    with replacing(path) as scratch:
        frame.write_parquet(scratch, metadata=None if stamp is None else {"settle": stamp})


def read_stamp(path: Path) -> str | None:
    return pl.read_parquet_metadata(path).get("settle") if path.exists() else None


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
