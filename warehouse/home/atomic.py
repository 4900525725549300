"""Files that are either whole or absent, whatever is killed and when."""

import hashlib
import os
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Literal
from uuid import uuid4

import polars as pl

from warehouse.home import small_files

PARTIAL_SUFFIX = ".partial"
_SYNCS_AT_ONCE = 16
# What reading a damaged file raises. Polars panics on some.
UNREADABLE = (
    OSError,
    ValueError,
    TypeError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


@contextmanager
def replacing(path: Path, *, synced: bool = True) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is written.

    Unless it is `synced`, a power cut can damage it until `sync_all` has had it.
    """
    _make_folder(path.parent)
    scratch = path.with_name(f".{uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield scratch
        if synced:
            _sync(scratch)
            rename(scratch, path)
        else:
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def rename(source: Path, target: Path) -> Path:
    """A name lives in its folder: unless that is synced, a power cut can undo the rename."""
    source.replace(target)
    _sync(target.parent)
    return target


def sync_all(paths: Collection[Path]) -> None:
    """Many at once, so that they share the wait for the disk, and each folder once."""
    with ThreadPoolExecutor(_SYNCS_AT_ONCE) as threads:
        list(threads.map(_sync, [*paths, *{path.parent for path in paths}]))


def move(source: Path, target: Path) -> None:
    _make_folder(target.parent)
    rename(source, target)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(path: Path) -> None:
    # Windows opens no folder, and syncs only what is open for writing.
    if os.name == "nt" and path.is_dir():
        return
    handle = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def keep_bytes(path: Path, content: bytes) -> None:
    """For a file that is named by its content: written once, and again if it was damaged."""
    if not path.exists() or path.read_bytes() != content:
        write_bytes(path, content)


def write_parquet(
    path: Path,
    frame: pl.DataFrame,
    stamp: str | None = None,
    compression: Literal["zstd", "snappy"] = "zstd",
) -> None:
    """`stamp` travels inside the file, so that the two can never disagree."""
    metadata = None if stamp is None else {"settle": stamp}
    with replacing(path) as scratch:
        frame.write_parquet(scratch, compression=compression, metadata=metadata)


def read_stamp(path: Path) -> str | None:
    try:
        with path.open("rb") as content:
            return pl.read_parquet_metadata(content).get("settle")
    except FileNotFoundError:
        return None


def read_parquet(path: Path, schema: pl.Schema | None = None) -> pl.DataFrame:
    return scan_whole(path, schema).collect()


def scan_whole(path: Path, schema: pl.Schema | None = None) -> pl.LazyFrame:
    """For a file that may be replaced. By name, Polars could take its parts from two versions."""
    return scan_parquet(path.read_bytes(), schema)


def scan_parquet(source: list[Path] | bytes, schema: pl.Schema | None = None) -> pl.LazyFrame:
    """A column of `schema` that came after the file was written is empty."""
    if schema is None or isinstance(source, bytes):
        return _scan(source, schema)
    return small_files.scanned(source, schema, _scan)


def _scan(
    source: list[Path] | bytes, schema: pl.Schema | None, include_file_paths: str | None = None
) -> pl.LazyFrame:
    return pl.scan_parquet(
        source,
        include_file_paths=include_file_paths,
        schema=schema,
        missing_columns="insert",
        # A home's name may look like a pattern or a partition.
        glob=False,
        hive_partitioning=False,
    )


def sha256_of(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
