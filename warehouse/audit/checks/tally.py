"""The stored tally of reads against bills. Only connections with news are counted again."""

import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl
from filelock import FileLock
from pydantic import BaseModel

from tariffs.billing.schedule import IS_METERED, schedule
from tariffs.billing.takeover import own_periods
from tariffs.checks.balance import BALANCES, balances, billed_periods, supplied_months
from tariffs.checks.day_totals import DAY_TOTALS, day_totals, gas_days
from tariffs.checks.reads import COVERAGE, counted_once, coverage, reading_spans, runs_of_days
from tariffs.checks.unclaimed import UNCLAIMED, unclaimed
from tariffs.contracts import terms_of
from tariffs.facts import of_eans
from tariffs.metering.intervals import DAY_ROWS_A_MONTH, INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.outputs import BILLS, LINES
from tariffs.periods import END, START, add_months
from tariffs.schema import Table
from warehouse.audit.checks.finding import Subject
from warehouse.home.atomic import read_parquet, scan_whole
from warehouse.home.buckets import bucket_of
from warehouse.store.derived import stamp_of, write
from warehouse.store.ledger import published
from warehouse.store.records import contracts, reach
from warehouse.store.records import earlier as earlier_bills
from warehouse.store.records.contracts import CONTRACT_CHANGES

# Up to here a book is tallied as a whole: its buckets would each be mostly overhead.
SMALL_BOOK = 5000
# Fewer connections with news are not worth a step of their own.
CONNECTIONS_A_SLICE = 2500
# A bucket takes hundreds of small queries, which keep only one core busy.
_SIDE_BY_SIDE = 2
# The balances last: after a kill, their old stamp has the same work done again.
_TABLES = (COVERAGE, UNCLAIMED, BALANCES)
_SINCE, _DAY = pl.col("since"), pl.col("day")


class _Stamp(BaseModel, frozen=True):
    last_file: int = 0
    last_batch: int = 0
    max_gap_hours: int
    takeover_on: date | None = None


def tallied(subject: Subject, table: Table) -> Iterator[pl.LazyFrame]:
    """One of its tables, brought up to date, a bucket at a time (a small book at once)."""
    tallies = _tallies(subject)
    _refresh(subject, tallies)
    return (scan_whole(tally.path(table)) for tally in tallies)


def _refresh(subject: Subject, tallies: list["_Tally"]) -> None:
    with ThreadPoolExecutor(_SIDE_BY_SIDE) as pool:
        for done, was_behind in enumerate(pool.map(_Tally.refresh, tallies), 1):
            if was_behind:
                subject.on_progress(done, len(tallies))


def slices(subject: Subject) -> list[list[int]]:
    """The buckets that are behind, for any worker to `count`. None if one step does as well."""
    tallies = _tallies(subject)
    behind = [tally for tally in tallies if tally.is_behind()]
    if len(tallies) == 1 or not behind:
        return []
    # Connections are spread evenly, so one bucket speaks for all.
    news = reach.of_connections(subject.records, behind[0].last_file(), buckets=behind[0].buckets)
    buckets = [tally.buckets[0] for tally in behind]
    steps = min(len(buckets), news["ean"].n_unique() * len(buckets) // CONNECTIONS_A_SLICE)
    return [buckets[first::steps] for first in range(steps)] if steps > 1 else []


def count(subject: Subject, buckets: list[int]) -> None:
    _refresh(subject, [tally for tally in _tallies(subject) if tally.buckets[0] in buckets])


def _tallies(subject: Subject) -> list["_Tally"]:
    root = subject.folder / "tally"
    root.mkdir(parents=True, exist_ok=True)
    batches = published.batch_list(subject.home)
    every = list(range(subject.home.buckets))
    tallies = (
        [_Tally(subject, root / "all", every, batches)]
        if _is_small(subject)
        else [_Tally(subject, root / f"b{each:04d}", [each], batches) for each in every]
    )
    for unused in set(root.iterdir()) - {tally.folder for tally in tallies}:
        with _lock_of(subject, unused):
            shutil.rmtree(unused, ignore_errors=True)
    return tallies


def _lock_of(subject: Subject, folder: Path) -> FileLock:
    return FileLock(subject.folder / f"tally-{folder.name}.lock")


def _is_small(subject: Subject) -> bool:
    records = subject.records
    day_rows = (
        sum(part.rows for part in records.parts(INTERVALS, [month]))
        for month in records.months(INTERVALS)
    )
    if max(day_rows, default=0) > SMALL_BOOK * DAY_ROWS_A_MONTH:
        return False
    return sum(part.rows for part in records.parts(CONTRACT_CHANGES)) <= SMALL_BOOK


@dataclass(frozen=True)
class _Tally:
    subject: Subject
    folder: Path
    buckets: list[int]
    all_batches: pl.DataFrame

    def path(self, table: Table) -> Path:
        return self.folder / f"{table.name}.parquet"

    @cached_property
    def _own(self) -> pl.Expr:
        return bucket_of(self.subject.home).is_between(self.buckets[0], self.buckets[-1])

    def _ledger(self, table: Table, wanted: pl.Expr) -> pl.LazyFrame:
        batches = self.all_batches.filter(
            wanted,
            pl.col("first_bucket") <= self.buckets[-1],
            pl.col("last_bucket") >= self.buckets[0],
        )
        return published.scan(self.subject.home, table, batches["batch"])

    @property
    def _now(self) -> _Stamp:
        return _Stamp(
            last_file=self.subject.records.last_file,
            last_batch=self.all_batches.height,
            max_gap_hours=self.subject.tariffs.rules.max_gap_hours,
            takeover_on=self.subject.tariffs.takeover_on,
        )

    def is_behind(self) -> bool:
        return self._stamp(self._now) != self._now

    def last_file(self) -> int:
        """The last that it has counted."""
        return then.last_file if (then := self._stamp(self._now)) else 0

    def refresh(self) -> bool:
        """True if there was anything to do."""
        with _lock_of(self.subject, self.folder):
            return self._refresh()

    def _refresh(self) -> bool:
        now = self._now
        then = self._stamp(now)
        if then == now:
            return False
        stored = {
            table.name: read_parquet(self.path(table)) if then else table.empty()
            for table in _TABLES
        }
        changes = self._changes(then or _Stamp(max_gap_hours=0), stored[BALANCES.name])
        # Connections that reach as far back go together, so that the others read less.
        for since in changes.sort("since", "ean").iter_slices(self._at_once):
            stored = self._recounted(since, stored)
        for table in _TABLES:
            write(self.path(table), stored[table.name], now.model_dump_json())
        return True

    @property
    def _at_once(self) -> int:
        return self.subject.home.engine.connection_months * 2 // _SIDE_BY_SIDE

    def _stamp(self, now: _Stamp) -> _Stamp | None:
        """What the stored tally was made from, if it can be built on."""
        text = stamp_of(self.path(BALANCES))
        if text is None or any(stamp_of(self.path(table)) is None for table in _TABLES):
            return None
        then = _Stamp.model_validate_json(text)
        is_earlier = then.last_file <= now.last_file and then.last_batch <= now.last_batch
        is_alike = (then.max_gap_hours, then.takeover_on) == (now.max_gap_hours, now.takeover_on)
        return then if is_earlier and is_alike else None

    def _changes(self, then: _Stamp, stored: pl.DataFrame) -> pl.DataFrame:
        """Each `ean` with news, and the day from which to count it: no period spans `since`."""
        loaded = reach.of_connections(self.subject.records, then.last_file, buckets=self.buckets)
        is_new = (pl.col("batch") > then.last_batch) & pl.col("last_settled").is_not_null()
        lines = self._ledger(LINES, is_new).filter(IS_METERED)
        news = [
            loaded.lazy().with_columns(start=_SINCE),
            # A move or a long reading changes when earlier, unbilled months fall due.
            stored.lazy().filter(of_eans(loaded.filter("reshapes")["ean"])).drop_nulls("due_on"),
            lines.group_by("ean").agg(start=pl.col("account_start").min()).filter(self._own),
        ]
        changes = (
            pl.concat(each.select("ean", "start") for each in news)
            .group_by("ean")
            .agg(since=START.min().dt.month_start())
            .collect(engine="streaming")
        )
        spanning = stored.join(changes, on="ean").filter(START < _SINCE, END > _SINCE)
        return pl.concat([changes, spanning.select("ean", since=START)]).group_by("ean").min()

    def _recounted(
        self, since: pl.DataFrame, old: dict[str, pl.DataFrame]
    ) -> dict[str, pl.DataFrame]:
        records, tariffs, eans = self.subject.records, self.subject.tariffs, since["ean"]
        first = since.select(_SINCE.min()).item()
        book = contracts.current(records, eans).collect()
        terms = terms_of(book, tariffs).join(book.select("ean", "start", "file"), ["ean", "start"])

        def from_since(rows: pl.DataFrame) -> pl.DataFrame:
            return rows.join(since, on="ean").filter(START >= _SINCE).drop("since")

        long_readings = records.scan(LONG_READINGS).filter(of_eans(eans)).collect()
        # A reading from before may have replaced one that reaches in.
        recent = [month for month in records.months(READINGS) if month >= add_months(first, -2)]
        short = records.scan(READINGS, recent, self.buckets).filter(of_eans(eans)).collect()
        readings = from_since(reading_spans(pl.concat([long_readings, short])))
        billed = from_since(self._billed(eans, first))
        timed = [month for month in records.months(INTERVALS) if month >= add_months(first, 0)]
        last = max([*timed, *readings.select(END.max()).to_series().drop_nulls()], default=first)
        horizon = add_months(last, 1)
        old_bills = earlier_bills.current(records).filter(of_eans(eans)).collect()
        planned = schedule(terms, long_readings, since, horizon)
        planned = own_periods(planned, terms, old_bills, tariffs.takeover_on)
        months = supplied_months(planned, since, horizon)
        cuts = pl.concat(
            rows.select("ean", day=edge)
            for rows in (readings, billed, months, terms)
            for edge in (START, END)
        )
        cuts = cuts.filter(_DAY.dt.day() > 1).unique()
        is_gas = of_eans(book.filter(commodity="gas")["ean"])
        spans = pl.concat([readings, *self._runs(since, timed, cuts, is_gas)])
        standing = counted_once(spans)

        def kept(table: Table) -> pl.DataFrame:
            rows = old[table.name].join(since, on="ean", how="left")
            return rows.filter(_SINCE.is_null() | (END <= _SINCE)).drop("since")

        old_coverage = old[COVERAGE.name]
        earlier = old_coverage.join(since, on="ean").filter(START < _SINCE)
        earlier = earlier.with_columns(end=pl.min_horizontal(END, _SINCE))
        with_injection = tariffs.rules.injection_on_monthly_bills
        return {
            COVERAGE.name: pl.concat(
                [old_coverage.filter(~of_eans(eans)), coverage(earlier, spans, terms)]
            ),
            UNCLAIMED.name: pl.concat([kept(UNCLAIMED), unclaimed(standing, terms)]),
            BALANCES.name: pl.concat(
                [kept(BALANCES), balances(standing, billed, months, terms, with_injection)]
            ),
        }

    def _billed(self, eans: pl.Series, first: date) -> pl.DataFrame:
        reaching = pl.col("last_settled") > first
        bills = self._ledger(BILLS, reaching).filter(of_eans(eans)).select("number", "last_file")
        lines = self._ledger(LINES, reaching).filter(of_eans(eans), pl.col("account_end") > first)
        return billed_periods(lines.join(bills, on="number")).collect(engine="streaming")

    def _runs(
        self, since: pl.DataFrame, months: list[date], cuts: pl.DataFrame, is_gas: pl.Expr
    ) -> list[pl.DataFrame]:
        gap_hours = self.subject.tariffs.rules.max_gap_hours
        runs, gas = [], [DAY_TOTALS.empty()]
        for month in months:
            eans = since.filter(_SINCE < add_months(month, 1))["ean"]
            totals = self._day_totals(month).filter(of_eans(eans)).collect()
            gas.append(totals.filter(is_gas))
            runs.append(runs_of_days(self._from(totals.filter(~is_gas), since), cuts, gap_hours))
        days = self._from(gas_days(pl.concat(gas)), since)
        return [*runs, runs_of_days(days, cuts, gap_hours, gas=True)]

    @staticmethod
    def _from(days: pl.DataFrame, since: pl.DataFrame) -> pl.DataFrame:
        return days.join(since, on="ean", maintain_order="left").filter(_DAY >= _SINCE)

    def _day_totals(self, month: date) -> pl.LazyFrame:
        """Stored too, so that a quarter-hour is read again only if a file adds to its day."""
        records, path = self.subject.records, self.folder / f"days-{month:%Y-%m}.parquet"
        made = int(stamp_of(path) or 0)
        made = made if made <= records.last_file else 0
        if records.parts(INTERVALS, [month], self.buckets, after=made):
            rows = records.scan(INTERVALS, [month], self.buckets)
            if made:
                new = records.changes(INTERVALS, [month], self.buckets, after=made)
                days, eans = new.select(pl.col("day", "ean").unique().implode()).collect()
                touched = _DAY.is_in(days) & pl.col("ean").is_in(eans)
                kept = read_parquet(path).filter(~touched)
                totals = pl.concat([kept, day_totals(rows.filter(touched))])
                totals = totals.sort("ean", "direction", "circuit", "day")
            else:
                totals = day_totals(rows)
            write(path, totals, str(records.last_file))
        elif not made:
            return DAY_TOTALS.empty().lazy()
        return scan_whole(path)
