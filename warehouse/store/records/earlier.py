"""The bills of the system that Settle took over from."""

import polars as pl

from tariffs.inputs import EARLIER_BILLS
from warehouse.store.records.catalog import Records


def current(records: Records) -> pl.LazyFrame:
    """Each number as its latest file gives it."""
    rows, file = records.scan(EARLIER_BILLS), pl.col("file")
    if len(parts := records.parts(EARLIER_BILLS)) < 2 and all(
        part.first_file == part.last_file for part in parts
    ):
        return rows
    return rows.filter(file == file.max().over("number"))
