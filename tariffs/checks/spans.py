"""Spans of days, from `start` to `end`, that overlap or adjoin."""

from collections.abc import Sequence

import polars as pl

from tariffs.periods import END, START


def with_cluster(
    spans: pl.DataFrame, key: Sequence[str], *, adjoining: bool = False
) -> pl.DataFrame:
    """Spans of one key that overlap, also by way of others, share a `cluster` number."""
    # Each key gets a section of one long line, so that a single running maximum serves all.
    offset = pl.struct(key).rle_id().cast(pl.Int64) * 1_000_000
    start, reach = offset + START.cast(pl.Int64), (offset + END.cast(pl.Int64)).cum_max().shift()
    is_first = (start > reach) if adjoining else (start >= reach)
    return spans.sort(*key, "start").with_columns(cluster=is_first.fill_null(True).cum_sum())


def union(spans: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Per key, the unbroken runs of days that the spans cover, in order."""
    return (
        with_cluster(spans.select(*key, "start", "end"), key, adjoining=True)
        .group_by("cluster", maintain_order=True)
        .agg(pl.col(key).first(), START.min(), END.max())
        .drop("cluster")
    )


def shared_days(spans: pl.DataFrame, others: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """Each span cut to every one of the `others` that it meets."""
    return (
        spans.join(others.select(*on, _start=START, _end=END), on=on)
        .with_columns(start=pl.max_horizontal(START, "_start"), end=pl.min_horizontal(END, "_end"))
        .filter(START < END)
        .drop("_start", "_end")
    )


def with_inside(spans: pl.DataFrame, outer: pl.DataFrame) -> pl.DataFrame:
    """Add whether a span lies wholly `inside` one of its connection's `outer` spans."""
    numbered = spans.with_row_index("_span")
    inside = (
        numbered.select("_span", "ean", "start", "end")
        .join(outer.select("ean", _start=START, _end=END), on="ean")
        .filter(START >= pl.col("_start"), END <= pl.col("_end"))
    )
    is_inside = pl.col("_span").is_in(inside["_span"].implode())
    return numbered.with_columns(inside=is_inside).drop("_span")
