"""Daily usage and peaks, stored by month and bucket, so that intervals are summed only once.

A stored file stays in use after later loads: only the connections that they touched are
computed again.
"""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import terms_of
from tariffs.facts import of_eans
from tariffs.metering.intervals import DAY_ROWS_A_MONTH, INTERVALS
from tariffs.metering.usage import SUMMED_TABLES, IntervalSums, summing_rules
from tariffs.schema import Table
from warehouse.home.buckets import bucket_of, buckets_of, by_bucket
from warehouse.store.derived import folder, read_stamped, stamp_of, write
from warehouse.store.records import contracts, reach
from warehouse.store.records.catalog import Records

# From contract terms and a month.
Compute = Callable[[pl.DataFrame, date], IntervalSums]
# More connections than this outgrow the processor's cache.
_FASTEST_AT_ONCE = 1250


@dataclass(frozen=True)
class _Stamp:
    last_file: int
    rules: str
    # Connections with intervals but no contract. Only for them does a first contract matter.
    unclaimed: list[str]


class UsageStore:
    def __init__(
        self, records: Records, tariffs: TariffSet, compute: Compute, anew: Iterable[str]
    ) -> None:
        self._records, self._tariffs, self._compute = records, tariffs, compute
        self._home = records.home
        self._reach = reach.SummedMonths(records)
        self._anew = pl.Series("ean", anew, pl.String)

    def path(self, table: Table, month: date, bucket: int) -> Path:
        return folder(self._home) / table.name / f"{month:%Y-%m}" / f"b{bucket:04d}.parquet"

    def read(self, table: Table, terms: pl.DataFrame, month: date) -> pl.DataFrame:
        """One of `SUMMED_TABLES`, for the connections in `terms`."""
        having = {part.bucket for part in self._records.parts(INTERVALS, [month])}
        if not having:
            return table.empty()
        eans = terms["ean"].unique()
        buckets = [bucket for bucket in buckets_of(self._home, eans) if bucket in having]
        kept, outdated = self._usable(table, month, buckets, eans)
        if (rest := terms.filter(outdated)).height:
            kept.append(self._computed(rest, month)[SUMMED_TABLES.index(table)])
        return pl.concat([table.empty(), *kept])

    def tasks(self, months: Iterable[date] | None = None) -> list[list[tuple[date, list[int]]]]:
        """What to `refresh`, in shares that are each worth a step and fit in memory."""
        most_rows = self._home.engine.connection_months * DAY_ROWS_A_MONTH
        tasks: list[dict[date, list[int]]] = []
        room = 0
        for month, bucket, rows in self._outdated(months):
            if rows > room:
                tasks.append({})
                room = most_rows
            tasks[-1].setdefault(month, []).append(bucket)
            room -= rows
        return [list(task.items()) for task in tasks]

    def _outdated(self, months: Iterable[date] | None) -> list[tuple[date, int, int]]:
        """The month, bucket and day rows of each stored file that no longer holds as it is."""
        sizes: dict[tuple[date, int], int] = {}
        for part in self._records.parts(INTERVALS, months):
            assert part.month is not None and part.bucket is not None
            sizes[part.month, part.bucket] = sizes.get((part.month, part.bucket), 0) + part.rows
        found = []
        for (month, bucket), rows in sorted(sizes.items()):
            stamp, *others = {stamp_of(self.path(table, month, bucket)) for table in SUMMED_TABLES}
            touched = None if others else self._touched(stamp, month, bucket)
            if touched is None or touched.len():
                found.append((month, bucket, rows))
        return found

    def refresh(self, month: date, buckets: list[int]) -> None:
        read = self._records.scan(INTERVALS, [month], buckets).select(pl.col("ean").unique())
        eans = read.collect()["ean"]
        usable = [self._usable(table, month, buckets, eans) for table in SUMMED_TABLES]
        outdated = pl.any_horizontal(each for _, each in usable)
        rows = contracts.current(self._records, eans).collect()
        fresh = self._computed(terms_of(rows.filter(outdated), self._tariffs), month)
        unclaimed = eans.to_frame().filter(~of_eans(rows["ean"])).sort("ean")
        stamps = {
            bucket: _Stamp(self._records.last_file, self._rules, some["ean"].to_list())
            for bucket, some in by_bucket(self._home, unclaimed, buckets).items()
        }
        for table, (kept, _), new in zip(SUMMED_TABLES, usable, fresh, strict=True):
            whole = pl.concat([*(each.filter(~outdated) for each in kept), new])
            for bucket, own in by_bucket(self._home, whole, buckets).items():
                stamp = json.dumps(asdict(stamps[bucket]))
                write(self.path(table, month, bucket), own, stamp)

    def _computed(self, terms: pl.DataFrame, month: date) -> list[pl.DataFrame]:
        # By bucket, so that a stored part is not read over and over.
        terms = terms.sort(bucket_of(self._home), maintain_order=True)
        largest = terms.select(pl.len().over(bucket_of(self._home)).max()).item() or 0
        at_once = min(max(largest, _FASTEST_AT_ONCE), self._home.engine.connection_months)
        place = pl.col("ean").rle_id() // at_once
        parts = [self._compute(some, month) for _, some in terms.group_by(place)]
        return [
            pl.concat([table.empty(), *(part[n] for part in parts)])
            for n, table in enumerate(SUMMED_TABLES)
        ]

    def _usable(
        self, table: Table, month: date, buckets: list[int], eans: pl.Series
    ) -> tuple[list[pl.DataFrame], pl.Expr]:
        """The stored rows that still hold, and a filter for the connections to compute."""
        kept, lost, touched = [], [], [self._anew]
        for bucket, own in by_bucket(self._home, eans.to_frame("ean"), buckets).items():
            path = self.path(table, month, bucket)
            stamp = stamp_of(path)
            some = self._touched(stamp, month, bucket)
            rows = None
            if stamp is not None and some is not None:
                holds = ~of_eans(some) & ~of_eans(self._anew)
                rows = read_stamped(path, stamp, of_eans(own["ean"]) & holds)
                touched.append(some)
            if rows is None:
                lost.append(bucket)
            else:
                kept.append(rows)
        return kept, of_eans(pl.concat(touched)) | bucket_of(self._home).is_in(lost)

    def _touched(self, text: str | None, month: date, bucket: int) -> pl.Series | None:
        """The connections that later files changed. None if nothing of the file can be used."""
        records = self._records
        if text is None or records.earlier:
            return None
        stamp = _Stamp(**json.loads(text))
        if stamp.last_file > records.last_file or stamp.rules != self._rules:
            return None
        return self._reach.touched(stamp.last_file, month, bucket, stamp.unclaimed)

    @cached_property
    def _rules(self) -> str:
        return hashlib.sha256(repr(summing_rules(self._tariffs)).encode()).hexdigest()[:16]
