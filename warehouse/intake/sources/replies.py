"""What the loader will make of a reply, so that an error page never reaches the inbox."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tariffs.schema import Table
from warehouse.intake.readers import read_file


def rows_in(path: Path, table: Table) -> pl.DataFrame:
    chunks = [rows for each, rows in read_file(path).chunks if each is table]
    return pl.concat([table.empty(), *chunks])


def rows_in_reply(content: bytes, suffix: str, table: Table) -> pl.DataFrame:
    with TemporaryDirectory() as folder:
        path = Path(folder) / f"reply{suffix}"
        path.write_bytes(content)
        return rows_in(path, table)
