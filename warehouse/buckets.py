"""Buckets of connections: the unit in which large tables are stored and worked through."""

import polars as pl

from warehouse.home import Home


def bucket_of(home: Home) -> pl.Expr:
    """By the EAN's own digits, not a library's hash: stored files depend on it for good."""
    return (pl.col("ean").str.slice(7, 10).cast(pl.Int64) % home.buckets).cast(pl.Int32)


def buckets_of(home: Home, eans: pl.Series) -> list[int]:
    return eans.to_frame("ean").select(bucket_of(home).unique().sort()).to_series().to_list()
