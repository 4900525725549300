"""What a file's reads or prices add up to, with overlapping rows counted once."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

IN_MEMORY_ROWS = 2_000_000
BUCKETS = 128


def by_connection(chunks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Bounded frames that each hold all reads of their connections, with a `chunk` number."""
    numbered = (frame.with_columns(chunk=pl.lit(n, pl.Int32)) for n, frame in enumerate(chunks))
    held: list[pl.DataFrame] = []
    for frame in numbered:
        held.append(frame)
        if sum(map(len, held)) > IN_MEMORY_ROWS:
            yield from _through_disk(chain([pl.concat(held)], numbered))
            return
    if held:
        yield pl.concat(held)


def _through_disk(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    with TemporaryDirectory(prefix="settle-") as name:
        for number, frame in enumerate(frames):
            for (bucket,), part in frame.group_by(pl.col("ean").hash() % BUCKETS):
                part.write_parquet(Path(name) / f"{bucket}.{number}", compression="lz4")
        for bucket in range(BUCKETS):
            if paths := list(Path(name).glob(f"{bucket}.*")):
                yield pl.read_parquet(paths, glob=False)


def latest(reads: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Where the files of an archive give one interval twice, the later one counts."""
    if reads["chunk"].min() == reads["chunk"].max():
        return reads
    interval = [*keys, "start", "end"]
    single = pl.col("register") == "single"
    last_kind = single.get(pl.col("chunk").arg_max()).over(interval)
    reads = reads.filter(single == last_kind)
    return reads.filter(pl.col("chunk") == pl.col("chunk").max().over(*interval, "register"))


def gaps(frame: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The stretches without a row, between the first and last row of each series."""
    reached = pl.col("end").cum_max().shift().over(keys)
    spans = frame.sort(*keys, "start").select(*keys, start=reached, end="start")
    return spans.filter(pl.col("start") < pl.col("end"))


def energy(reads: pl.DataFrame, keys: list[str]) -> tuple[int, bool]:
    """Wh in all, and whether any rows overlap. A longer read adds only what finer ones lack."""
    spans = reads.group_by(*keys, "start", "end").agg(pl.col("wh").sum()).sort(*keys, "start")
    overlapping = (pl.col("start") < pl.col("end").cum_max().shift()).any().over(keys)
    plain, tangled = spans.filter(~overlapping), spans.filter(overlapping)
    total = int(plain["wh"].cast(pl.Int128).sum())
    return total + (_finest_first(tangled, keys) if tangled.height else 0), bool(tangled.height)


def _finest_first(spans: pl.DataFrame, keys: list[str]) -> int:
    # All series lie one after another on one axis of seconds, cut at every start and end.
    origin = pl.struct(keys).rle_id().cast(pl.Int64) * 2**33
    edges = spans.select(origin + pl.col("start").dt.epoch("s")).to_series()
    lengths = (spans["end"] - spans["start"]).dt.total_seconds().to_numpy()
    starts, wh = edges.to_numpy(), spans["wh"].to_numpy()
    cuts = np.unique(np.concatenate([starts, starts + lengths]))
    first, last = np.searchsorted(cuts, starts), np.searchsorted(cuts, starts + lengths)
    covered, counted = np.zeros(len(cuts), bool), np.zeros(len(cuts), np.int64)
    for length in np.unique(lengths):
        chosen = lengths == length
        begin, end = first[chosen], last[chosen]
        free, finer = (np.concatenate([[0], np.cumsum(each)]) for each in (~covered, counted))
        left = np.maximum(wh[chosen] - (finer[end] - finer[begin]), 0)
        np.add.at(counted, begin, np.where(free[end] > free[begin], left, 0))
        depth = np.bincount(begin, minlength=len(cuts)) - np.bincount(end, minlength=len(cuts))
        covered |= np.cumsum(depth) > 0
    return int(counted.sum())
