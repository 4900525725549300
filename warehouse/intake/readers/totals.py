"""What a file's reads or prices add up to, with overlapping rows counted once."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from warehouse.intake.readers.tabular.distinct import Distinct

IN_MEMORY_ROWS = 2_000_000
BUCKETS = 128
# More than there are from 1970 to the last year that a file may name.
SERIES_SECONDS = 2**33

_series, _since, _until = pl.col("series"), pl.col("since"), pl.col("until")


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
            for (bucket,), rows in frame.group_by(pl.col("ean").hash() % BUCKETS):
                rows.write_parquet(Path(name) / f"{bucket}.{number}", compression="lz4")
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


def _on_one_axis(frame: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Sorted by `since`: with `until`, seconds on an axis that holds one series after another."""
    series = pl.lit(0, pl.Int64)
    for labels in map(Distinct.of, frame.select(keys)):
        series = series * len(labels.values) + labels.codes
    since, until = (series * SERIES_SECONDS + pl.col(e).dt.epoch("s") for e in ("start", "end"))
    return frame.with_columns(series=series, since=since, until=until).sort("since")


def gaps(frame: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The periods without a row, between the first and last row of each series."""
    spans = _on_one_axis(frame.select(*keys, "start", "end"), keys)
    spans = spans.with_columns(missing=_since - _until.cum_max().shift())
    spans = spans.filter(pl.col("missing") > 0, _series == _series.shift())
    start = pl.col("start") - pl.duration(seconds="missing")
    return spans.select(*keys, start=start, end="start").sort(*keys, "start")


def energy(reads: pl.DataFrame, keys: list[str]) -> tuple[int, bool]:
    """Wh in all, and whether any rows overlap. A longer read adds only what finer ones lack."""
    spans = _on_one_axis(reads.select(*keys, "start", "end", "wh"), keys)
    # The registers of one interval add up to it.
    another = (_since != _since.shift()) | (_until != _until.shift())
    overlaps = spans.filter(another, _since < _until.cum_max().shift())["series"].unique()
    overlapping = _series.is_in(overlaps.implode())
    total = int(spans.filter(~overlapping)["wh"].cast(pl.Int128).sum())
    tangled = spans.filter(overlapping).group_by(_since, _until).agg(pl.col("wh").sum())
    return total + (_finest_first(tangled) if tangled.height else 0), bool(tangled.height)


def _finest_first(spans: pl.DataFrame) -> int:
    starts, ends, wh = (spans[name].to_numpy() for name in ("since", "until", "wh"))
    lengths = ends - starts
    cuts = np.unique(np.concatenate([starts, ends]))
    first, last = np.searchsorted(cuts, starts), np.searchsorted(cuts, ends)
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
