"""The ledger's one writer. It takes numbers and stores documents in one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from tariffs.billing.documents import Proposal
from tariffs.billing.numbering import numbered
from tariffs.errors import SettleError
from warehouse.atomic import replacing, sha256_of, write_parquet
from warehouse.buckets import bucket_of
from warehouse.home import Home
from warehouse.ledger import published
from warehouse.ledger.published import BATCHES, LEDGER_TABLES

_RESTORE = "Restore the warehouse from a backup: issuing now could use numbers twice."


def database_path(home: Home) -> Path:
    return published.folder(home) / "ledger.duckdb"


class LedgerWriter:
    def __init__(self, home: Home, connection: duckdb.DuckDBPyConnection) -> None:
        self._home, self._connection = home, connection
        self._batches = BATCHES.conform(connection.sql("from batches order by batch").pl())
        listed = published.last_batch(home)
        if listed > self._batches.height:
            problem = f"it has {self._batches.height} batches, but {listed} were issued."
            raise SettleError(problem, _RESTORE, place=str(database_path(home)))
        # A run that was killed just after its commit has not shown its batch to readers.
        if listed < self._batches.height:
            self._publish()

    def issue(self, proposal: Proposal, **stamps: object) -> pl.DataFrame:
        """Store these documents as the next batch. `stamps` are columns of all their bills."""
        batch = self._batches.height + 1
        last = self._batches.select(pl.col("last_bill", "last_self_billed").max().fill_null(0))
        last_bill, last_self_billed = last.row(0)
        issued = numbered(proposal, last_bill, last_self_billed)
        bills = issued.bills.with_columns(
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
        apart = pl.col("kind") == "self_billing"
        account_end = pl.col("account_end")
        row = bills.select(
            pl.col("batch", "run_id").first(),
            last_bill=(~apart).sum().cast(pl.Int64) + last_bill,
            last_self_billed=apart.sum().cast(pl.Int64) + last_self_billed,
            first_bucket=bucket_of(self._home).min(),
            last_bucket=bucket_of(self._home).max(),
            **hashes,
        ).hstack(
            issued.lines.select(
                last_end=account_end.max(),
                last_settled=account_end.filter(pl.col("account") != "advance").max(),
            )
        )
        tables["batches"] = BATCHES.conform(row)
        self._commit(tables)
        self._batches = pl.concat([self._batches, tables["batches"]])
        self._publish()
        return bills

    def _commit(self, tables: dict[str, pl.DataFrame]) -> None:
        self._connection.begin()
        for name, rows in tables.items():
            self._connection.from_arrow(rows.to_arrow()).insert_into(name)
        self._connection.commit()

    def _publish(self) -> None:
        write_parquet(published.batches_path(self._home), self._batches)


@contextmanager
def opened(home: Home) -> Iterator[LedgerWriter]:
    """The caller holds the writer lock. Closing rolls back what was not committed."""
    path = database_path(home)
    try:
        if not path.exists():
            _create(home)
        limit = f"{home.engine.memory_mb // 4}MB"
        with duckdb.connect(path, config={"memory_limit": limit}) as connection:
            yield LedgerWriter(home, connection)
    except duckdb.IOException as error:
        remedy = (
            "Free disk space, or close the program that has it open: `settle sql` needs no lock."
        )
        raise SettleError(f"it cannot be written: {error}", remedy, place=str(path)) from None


def _create(home: Home) -> None:
    path = database_path(home)
    if published.last_batch(home):
        raise SettleError("the ledger is gone.", _RESTORE, place=str(path))
    with replacing(path) as scratch, duckdb.connect(scratch) as connection:
        for table in (*LEDGER_TABLES, BATCHES):
            connection.from_arrow(table.empty().to_arrow()).create(table.name)
