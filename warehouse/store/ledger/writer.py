"""The ledger's one writer. It takes numbers and stores documents in one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from tariffs.billing.covers import with_covers
from tariffs.billing.number_format import USUAL, Numbering
from tariffs.billing.numbering import not_before, numbered
from tariffs.billing.proposal import Proposal
from tariffs.billing.schedule import IS_METERED
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from warehouse.home.atomic import sha256_of, write_parquet
from warehouse.home.buckets import bucket_of
from warehouse.home.folder import Home
from warehouse.store import inventory, set_aside
from warehouse.store.calculation import calculation_version
from warehouse.store.ledger import database, numbers, published
from warehouse.store.ledger.published import BATCHES, COUNTERS, LEDGER_TABLES

_A_YEAR = timedelta(days=365)


class LedgerWriter:
    def __init__(self, home: Home, connection: database.Connection) -> None:
        self._home, self._connection = home, connection
        self._batches = database.batches(connection)
        self._covers: pl.DataFrame | None = None
        listed = published.last_batch(home)
        if listed > self._batches.height:
            problem = f"it has {self._batches.height} batches, but {listed} were issued."
            raise home.damaged(database.path_of(home), problem, database.TWICE)
        # A run that was killed just after its commit has not shown its batch to readers.
        if listed < self._batches.height:
            self._publish()
        _unfinished(home).unlink(missing_ok=True)
        numbers.require_unchanged(home)

    @cached_property
    def _earlier(self) -> pl.DataFrame:
        return numbers.earlier_numbers(self._home)

    def issue(self, proposal: Proposal, **stamps: object) -> pl.DataFrame:
        """Store these documents as the next batch. `stamps` are columns of all their bills."""
        batch = self._batches.height + 1
        lost = set_aside.still_lost(self._home)
        if latest := lost.select(pl.max("issued_on")).item():
            proposal = not_before(proposal, latest)
        numbering, day = numbers.in_force(self._home), max(proposal.bills["issued_on"].unique())
        if batch == 1:
            numbers.require_clear_road(numbering, self._earlier, day)
        last_bill, last_self_billed = self._last_serials(numbering, day)
        taken = self._earlier["reference"].drop_nulls()
        issued = numbered(proposal, last_bill, last_self_billed, lost, numbering, taken)
        numbers.require_new(issued.bills, self._earlier)
        bills, covers = with_covers(issued.bills, self._covers, lost["number"])
        bills = bills.with_columns(
            pl.lit(value, issued.bills.schema[name]).alias(name)
            for name, value in {**stamps, "batch": batch}.items()
        )
        tables = dict(
            zip(("bills", "lines", "volumes"), (bills, issued.lines, issued.volumes), strict=True)
        )
        hashes = {}
        for table in LEDGER_TABLES:
            path = published.path_of(self._home, table, batch)
            write_parquet(path, tables[table.name])
            hashes[f"{table.name}_sha256"] = pl.lit(sha256_of(path))
        apart, serial = pl.col("kind") == "self_billing", numbering.serial(pl.col("number"))
        account_end = pl.col("account_end")
        row = bills.select(
            pl.col("batch", "run_id").first(),
            pl.col("issued_on").max(),
            calculation=pl.lit(calculation_version()),
            numbering=pl.lit(
                None if numbering.series == USUAL.series else numbering.model_dump_json()
            ),
            last_bill=pl.max_horizontal(serial.filter(~apart).max(), last_bill),
            last_self_billed=pl.max_horizontal(serial.filter(apart).max(), last_self_billed),
            first_bucket=bucket_of(self._home).min(),
            last_bucket=bucket_of(self._home).max(),
            **hashes,
        ).hstack(
            issued.lines.select(
                last_end=account_end.max(),
                last_settled=account_end.filter(IS_METERED).max(),
            )
        )
        tables["batches"] = BATCHES.conform(row)
        _unfinished(self._home).touch()
        self._commit(tables)
        self._covers = covers
        self._batches = pl.concat([self._batches, tables["batches"]])
        self._publish()
        _unfinished(self._home).unlink()
        return bills

    def _last_serials(self, numbering: Numbering, day: date) -> Iterator[int]:
        """Of each series, counting the numbers that a restore lost."""
        for series in numbering.series:
            stored = max(self._batches[COUNTERS[series.name]], default=series.first - 1)
            last = max(stored, set_aside.last(self._home, series.name))
            set_aside.require_unused(self._home, series, last + 1, day, day - _A_YEAR)
            yield last

    def _commit(self, tables: dict[str, pl.DataFrame]) -> None:
        self._connection.begin()
        for table in database.TABLES:
            database.insert(self._connection, table, tables[table.name])
        self._connection.commit()

    def _publish(self) -> None:
        write_parquet(published.batches_path(self._home), self._batches)
        inventory.record(self._home, batches=self._batches.height)


def _issuing(home: Home) -> FileLock:
    return FileLock(home.warehouse / "issuing.lock")


def _unfinished(home: Home) -> Path:
    return home.warehouse / ".issuing"


def await_covers(home: Home) -> set[str]:
    """A cover may gain documents until the writer that opened it ends.

    Gives those that still may: a killed writer's last batch can be committed and not yet listed.
    """
    try:
        with _issuing(home).acquire(timeout=home.engine.wait_seconds):
            batch = published.last_batch(home) + 1
            if not (_unfinished(home).exists() and published.path_of(home, BILLS, batch).exists()):
                return set()
            return set(published.scan(home, BILLS, [batch]).select("cover").collect().to_series())
    except Timeout:
        remedy = "Try again when it has ended, or raise [engine] wait_seconds."
        raise SettleError("Another command is issuing in this home.", remedy) from None


@contextmanager
def opened(home: Home) -> Iterator[LedgerWriter]:
    """The caller holds the writer lock."""
    if not database.path_of(home).exists():
        if published.last_batch(home):
            raise home.damaged(database.path_of(home), remedy=database.TWICE)
        with database.created(home):
            pass
    with _issuing(home), database.connected(home) as connection:
        yield LedgerWriter(home, connection)
