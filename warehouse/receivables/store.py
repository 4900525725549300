"""What is stored about money: the loaded statements, and the decisions made since.

Matches and balances are never stored. They follow from these, so they cannot go stale.
"""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from tariffs.outputs import BILLS
from tariffs.receivables.books import BILL_COLUMNS, Books, track
from tariffs.receivables.matching import match
from tariffs.receivables.statements import coverage, each_once
from tariffs.receivables.tables import (
    ASSIGNMENTS,
    CANCELLATIONS,
    ORDERS,
    PAYMENTS,
    REMINDERS,
    STATEMENTS,
    WAIVERS,
)
from tariffs.tables import Table
from tariffs.validation import Strict
from warehouse.atomic import read_stamp, write_parquet
from warehouse.home import Home
from warehouse.ledger import published
from warehouse.records import contracts
from warehouse.records.catalog import Records

_DECIDED_ON = {
    ORDERS.name: "created_on",
    ASSIGNMENTS.name: "assigned_on",
    REMINDERS.name: "issued_on",
    WAIVERS.name: "waived_on",
}


class PaymentSettings(Strict):
    """The `[payments]` settings."""

    track_from: date | None = None


def read(home: Home, table: Table, before_batch: int | None = None) -> pl.DataFrame:
    parts = [
        pl.read_parquet(part, glob=False)
        for part in _parts(home, table)
        if before_batch is None or int(read_stamp(part) or 0) < before_batch
    ]
    return pl.concat([table.empty(), *parts], rechunk=True)


def append(home: Home, table: Table, rows: pl.DataFrame) -> None:
    """Under the writer lock. A new file each time: all of the rows are stored, or none."""
    if rows.height:
        name = f"{len(_parts(home, table)) + 1:08d}.parquet"
        # Dates cannot order a decision and a bill: both may fall on one day, or be backdated.
        after_batch = str(published.last_batch(home))
        write_parquet(_folder(home, table) / name, table.conform(rows), after_batch)


def reminders(home: Home) -> pl.DataFrame:
    """Every letter issued, oldest first."""
    return read(home, REMINDERS)


def covered(home: Home) -> pl.DataFrame:
    """Per bank account, the days that its statements cover."""
    return coverage(Records.of(home).scan(STATEMENTS).collect(), track_from(home))


def track_from(home: Home) -> date | None:
    return home.section("payments", PaymentSettings).track_from


def load_books(home: Home, end: date | None = None) -> Books:
    """The books as they stand, or as they stood before the day `end`."""

    def known(frame: pl.DataFrame, dated: str) -> pl.DataFrame:
        return frame if end is None else frame.filter(pl.col(dated) < end)

    records, since = Records.of(home), track_from(home)
    days = coverage(records.scan(STATEMENTS).collect(), since)
    if end is not None:
        days = days.with_columns(pl.col("last_day").clip(upper_bound=end - timedelta(days=1)))
    return _books(
        records,
        track(known(_bills(home), "issued_on"), days, since),
        known(_movements(records), "booked_on"),
        lambda table: (
            read(home, table)
            if table is CANCELLATIONS
            else known(read(home, table), _DECIDED_ON[table.name])
        ),
    )


def books_before(records: Records, batch: int) -> Books:
    """The books as that ledger batch found them. Settings change, so `track_from` is left out."""
    home = records.home
    days = coverage(records.scan(STATEMENTS).collect())
    return _books(
        records,
        track(_bills(home, range(1, batch)), days, None),
        _movements(records),
        lambda table: read(home, table, before_batch=batch),
    )


def _books(
    records: Records,
    bills: pl.DataFrame,
    movements: pl.DataFrame,
    decided: Callable[[Table], pl.DataFrame],
) -> Books:
    orders = decided(ORDERS).join(decided(CANCELLATIONS), on="order_id", how="anti")
    assignments = decided(ASSIGNMENTS)
    return Books(
        bills=bills,
        payments=match(movements, bills, orders, assignments),
        reminders=decided(REMINDERS),
        waivers=decided(WAIVERS),
        orders=orders,
        assignments=assignments,
        contracts=contracts.current(records),
    )


def _movements(records: Records) -> pl.DataFrame:
    return each_once(records.scan(STATEMENTS).collect(), records.scan(PAYMENTS).collect())


def _bills(home: Home, batches: Iterable[int] | None = None) -> pl.DataFrame:
    account = pl.col("supplier").str.json_path_match("$.iban")
    return published.scan(home, BILLS, batches).select(*BILL_COLUMNS, account=account).collect()


def _folder(home: Home, table: Table) -> Path:
    return home.warehouse / "receivables" / table.name


def _parts(home: Home, table: Table) -> list[Path]:
    return sorted(_folder(home, table).glob("[0-9]*.parquet"))
