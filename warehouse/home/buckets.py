"""Buckets of connections: the unit in which large tables are stored and worked through."""

import polars as pl

from warehouse.home.folder import Home

# The EAN's own digits, not a library's hash: stored files depend on it for good.
_SERIAL = pl.col("ean").str.slice(7, 10).cast(pl.Int64)


def bucket_of(home: Home) -> pl.Expr:
    return (_SERIAL % home.buckets).cast(pl.Int32)


def turn_of(home: Home, turns: int) -> pl.Expr:
    """Equal shares of the book, each within as few buckets as can be."""
    return (bucket_of(home) * turns + _SERIAL // home.buckets % turns) // home.buckets


def buckets_of(home: Home, eans: pl.Series) -> list[int]:
    return eans.to_frame("ean").select(bucket_of(home).unique().sort()).to_series().to_list()


def by_bucket(home: Home, rows: pl.DataFrame, buckets: list[int]) -> dict[int, pl.DataFrame]:
    """The rows of each of these buckets."""
    groups = rows.with_columns(_bucket=bucket_of(home)).partition_by(
        "_bucket", as_dict=True, include_key=False
    )
    return {bucket: groups.get((bucket,), rows.clear()) for bucket in buckets}
