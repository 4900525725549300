"""What is stored about money: the loaded statements, and the decisions made since.

Matches and balances are never stored. They follow from these, so they cannot go stale.
"""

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
from warehouse import records
from warehouse.atomic import write_parquet
from warehouse.home import Home
from warehouse.ledger import published


class PaymentSettings(Strict):
    """The `[payments]` settings."""

    track_from: date | None = None


def read(home: Home, table: Table) -> pl.DataFrame:
    return pl.concat([table.empty(), *map(pl.read_parquet, _parts(home, table))], rechunk=True)


def append(home: Home, table: Table, rows: pl.DataFrame) -> None:
    """Under the writer lock. A new file each time: all of the rows are stored, or none."""
    if rows.height:
        name = f"{len(_parts(home, table)) + 1:08d}.parquet"
        write_parquet(_folder(home, table) / name, table.conform(rows))


def reminders(home: Home) -> pl.DataFrame:
    """Every letter issued, oldest first."""
    return read(home, REMINDERS)


def covered(home: Home) -> pl.DataFrame:
    """Per bank account, the days that its statements cover."""
    return coverage(records.scan(home, STATEMENTS).collect(), track_from(home))


def track_from(home: Home) -> date | None:
    return home.section("payments", PaymentSettings).track_from


def load_books(home: Home, end: date | None = None) -> Books:
    """The books as they stand, or as they stood before the day `end`."""

    def known(frame: pl.DataFrame, dated: str) -> pl.DataFrame:
        return frame if end is None else frame.filter(pl.col(dated) < end)

    days = covered(home)
    if end is not None:
        days = days.with_columns(pl.col("last_day").clip(upper_bound=end - timedelta(days=1)))
    bills = track(known(_bills(home), "issued_on"), days, track_from(home))
    orders = known(read(home, ORDERS), "created_on").join(
        read(home, CANCELLATIONS), on="order_id", how="anti"
    )
    movements = each_once(*(records.scan(home, one).collect() for one in (STATEMENTS, PAYMENTS)))
    by_hand = known(read(home, ASSIGNMENTS), "assigned_on")
    return Books(
        bills=bills,
        payments=match(known(movements, "booked_on"), bills, orders, by_hand),
        reminders=known(reminders(home), "issued_on"),
        waivers=known(read(home, WAIVERS), "waived_on"),
        orders=orders,
    )


def _bills(home: Home) -> pl.DataFrame:
    account = pl.col("supplier").str.json_path_match("$.iban")
    return published.scan(home, BILLS).select(*BILL_COLUMNS, account=account).collect()


def _folder(home: Home, table: Table) -> Path:
    return home.warehouse / "receivables" / table.name


def _parts(home: Home, table: Table) -> list[Path]:
    return sorted(_folder(home, table).glob("[0-9]*.parquet"))
