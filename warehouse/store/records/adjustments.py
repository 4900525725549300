"""Goodwill credits and one-off fees, as their files give them."""

import polars as pl

from tariffs.inputs import ADJUSTMENTS
from warehouse.store.records.catalog import Records

_FILE = pl.col("file")


def current(records: Records) -> pl.LazyFrame:
    """Each id as its latest file gives it."""
    return records.scan(ADJUSTMENTS).filter(_FILE == _FILE.max().over("adjustment_id"))


def ever(records: Records) -> pl.LazyFrame:
    """Replaced and withdrawn rows too: they may have been billed."""
    return records.changes(ADJUSTMENTS)


def with_former(records: Records) -> pl.LazyFrame:
    """The current ones, and a nil row for each connection that an id no longer applies to."""
    key, rows = ["ean", "adjustment_id"], current(records)
    former = ever(records).join(rows, on=key, how="anti").unique(key)
    nil = pl.lit(0, ADJUSTMENTS.schema["amount_eur"])
    return pl.concat([rows, former.with_columns(amount_eur=nil)])


def changes(records: Records, after: int) -> pl.LazyFrame:
    """Every version of the ids that later files touch, as a version may name another connection."""
    touched = records.changes(ADJUSTMENTS, after=after).select("adjustment_id", "file")
    return ever(records).drop("file").join(touched, on="adjustment_id")
