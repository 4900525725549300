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
    try:
        with path.open("rb") as content:
            return pl.read_parquet_metadata(content).get("settle")
    except FileNotFoundError:
        return None


def read_parquet(path: Path) -> pl.DataFrame:
    return scan_whole(path).collect()


def scan_whole(path: Path) -> pl.LazyFrame:
    """For a file that may be replaced. By name, Polars could take its parts from two versions."""
    return pl.scan_parquet(path.read_bytes())


def scan_parquet(paths: list[Path]) -> pl.LazyFrame:
    """For files that never change. A home's name may look like a pattern or a partition."""
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False)


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
