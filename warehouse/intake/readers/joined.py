"""Small text files with one header, read as one table. Starting a reader costs more than they do.

That counts only where it gives what each file would give alone: every line is one sound row, and
no value needs another to be understood. All other files are left to be read alone.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import READS, SENT_CONTRACTS
from tariffs.schema import Table
from warehouse.intake.readers.files import read_as
from warehouse.intake.readers.layouts import contracts, plain
from warehouse.intake.readers.options import ReaderOptions
from warehouse.intake.readers.parsing import Parsed, Parsing
from warehouse.intake.readers.tabular.sheet import IGNORED_COLUMNS

FILE_BYTES = 256 * 1024
# Fewer rows than a reader takes at once.
TOTAL_BYTES = 4 * 2**20
_FEWEST = 8
_TABLES = {
    plain.READS_NAME: READS,
    contracts.LAYOUT.name: SENT_CONTRACTS,
    contracts.CHANGES.name: SENT_CONTRACTS,
}
# A line end or a quote that changes how the rest of its file is cut.
_ODD = re.compile(rb'\r(?!\n)|[,;\t|] "')


class _File(NamedTuple):
    name: str
    body: bytes
    lines: int


def read_joined(contents: dict[str, bytes], options: ReaderOptions) -> dict[str, Parsed]:
    """Those that can be read together, by name."""
    by_header: dict[bytes, list[_File]] = defaultdict(list)
    for name, content in contents.items():
        header, _, body = content.partition(b"\n")
        if body.strip() and body.endswith(b"\n") and _is_plain(content):
            body = body.rstrip(b"\r\n") + b"\n"
            by_header[header].append(_File(name, body, body.count(b"\n")))
    with TemporaryDirectory() as folder:
        path = Path(folder) / "joined"
        return {
            name: parsed
            for header, files in by_header.items()
            for name, parsed in _read(header, files, path, options)
        }


def _is_plain(content: bytes) -> bool:
    with suppress(UnicodeError):
        content.decode()
        return not ((b"\r" in content or b' "' in content) and _ODD.search(content))
    return False


def _read(
    header: bytes, files: list[_File], path: Path, options: ReaderOptions
) -> Iterator[tuple[str, Parsed]]:
    """Halves the files until the odd ones are among a few."""
    if len(files) < _FEWEST:
        return
    path.write_bytes(b"".join([header, b"\n", *(file.body for file in files)]))
    try:
        parsed = read_as(path, Parsing(path.name, options, joined=True))
    except SettleError:
        return
    if not (table := _TABLES.get(parsed.layout)):
        return
    rows = _sound_rows(parsed, table)
    if rows is not None and rows.height == sum(file.lines for file in files):
        yield from _apart(parsed, table, rows, files)
    else:
        for half in files[: len(files) // 2], files[len(files) // 2 :]:
            yield from _read(header, half, path, options)


def _sound_rows(parsed: Parsed, table: Table) -> pl.DataFrame | None:
    try:
        chunks = list(parsed.chunks)
    except SettleError:
        return None
    of_rows = [each for each in parsed.warnings if not each.startswith(IGNORED_COLUMNS)]
    is_sound = [each for each, _ in chunks] == [table] and not of_rows and not parsed.rejected
    return chunks[0][1] if is_sound else None


def _apart(
    parsed: Parsed, table: Table, rows: pl.DataFrame, files: list[_File]
) -> Iterator[tuple[str, Parsed]]:
    lines = np.array([file.lines for file in files])
    firsts = lines.cumsum() - lines
    if table is SENT_CONTRACTS:
        names = pl.Series([file.name for file in files])[np.arange(len(files)).repeat(lines)]
        numbers = pl.Series(np.arange(rows.height) - firsts.repeat(lines) + 2)
        rows = rows.with_columns(place=contracts.place_of(pl.lit(names), pl.lit(numbers)))
    for file, first in zip(files, firsts.tolist(), strict=True):
        own = iter([(table, rows.slice(first, file.lines))])
        yield file.name, Parsed(parsed.kind, parsed.layout, own, warnings=parsed.warnings)
