"""Small stored files, read once in a process. Each night adds a few, and a run reads them often."""

from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import polars as pl

# Opening a file costs more than reading one of this size.
_SMALL_BYTES = 64_000
_FEWEST = 24
_MOST_KEPT_BYTES = 128_000_000

_Key = tuple[object, ...]
_kept: dict[_Key, pl.DataFrame] = {}
_kept_bytes = 0


def scanned(
    paths: list[Path], schema: pl.Schema, scan: Callable[..., pl.LazyFrame]
) -> pl.LazyFrame:
    """The rows of `scan(paths, schema)`, in their order."""
    if len(paths) < _FEWEST:
        return scan(paths, schema)
    return pl.concat(_runs(paths, schema, scan))


def _runs(
    paths: list[Path], schema: pl.Schema, scan: Callable[..., pl.LazyFrame]
) -> Iterator[pl.LazyFrame]:
    columns = hash(tuple(schema.items()))
    files = [(path, path.stat()) for path in paths]
    for is_small, run in groupby(files, lambda file: file[1].st_size <= _SMALL_BYTES):
        keys = [(p, (str(p), s.st_ino, s.st_size, s.st_mtime_ns, columns)) for p, s in run]
        if is_small:
            yield _from_memory(dict(keys), schema, scan).lazy()
        else:
            yield scan([path for path, _ in keys], schema)


def _from_memory(
    keys: dict[Path, _Key], schema: pl.Schema, scan: Callable[..., pl.LazyFrame]
) -> pl.DataFrame:
    global _kept_bytes
    if _kept_bytes > _MOST_KEPT_BYTES:
        _kept.clear()
        _kept_bytes = 0
    found = {path: _kept.get(key) for path, key in keys.items()}
    if new := [path for path, rows in found.items() if rows is None]:
        rows = scan(new, schema, include_file_paths="_path").collect()
        _kept_bytes += int(rows.estimated_size())
        by_file = rows.partition_by("_path", as_dict=True, include_key=False)
        for path in new:
            found[path] = _kept[keys[path]] = by_file.get((str(path),), schema.to_frame())
    return pl.concat([rows for rows in found.values() if rows is not None], rechunk=True)
