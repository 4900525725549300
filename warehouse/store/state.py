"""What one settlement leaves for the next: progress per connection, held bills and releases."""

from datetime import date
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from tariffs.billing.plausibility import RELEASES
from tariffs.billing.review import PROGRESS
from tariffs.errors import SettleError
from tariffs.outputs import HELD
from tariffs.schema import Table
from warehouse.home.atomic import UNREADABLE, read_parquet, read_stamp, write_parquet
from warehouse.home.folder import RESTORE, Home
from warehouse.store import inventory


class Known(BaseModel, frozen=True):
    """The inputs that the stored progress was made from."""

    last_file: int
    tariff_set: str
    last_batch: int = 0
    calculation: str = ""
    # The last day whose share of the book was recalculated from scratch.
    rechecked_on: date | None = None


def path_of(home: Home, table: Table) -> Path:
    return home.warehouse / "state" / f"{table.name}.parquet"


def read(home: Home, table: Table) -> pl.DataFrame:
    path, had = path_of(home, table), inventory.read(home)[table.name]
    try:
        rows = read_parquet(path, table.schema) if path.exists() else table.empty()
    except UNREADABLE:
        raise _damaged(home, table) from None
    inventory.require(home, path, rows.height, had, table.name)
    return rows


def _damaged(home: Home, table: Table) -> SettleError:
    remedy = RESTORE if table is RELEASES else "Remove it: the next night makes it anew."
    return home.damaged(path_of(home, table), remedy=remedy)


def known(home: Home) -> Known | None:
    try:
        stamp = read_stamp(path_of(home, PROGRESS))
    except UNREADABLE:
        raise _damaged(home, PROGRESS) from None
    return None if stamp is None else Known.model_validate_json(stamp)


def release(home: Home, ean: str) -> pl.DataFrame:
    """Under the writer lock: accept this connection's implausible amounts, as they are now."""
    waiting = read(home, HELD).filter(pl.col("total_eur").is_not_null(), ean=ean)
    if waiting.is_empty():
        remedy = "`settle export held` lists the held bills, and what frees each."
        raise SettleError(f"No bill of {ean} is held as implausible.", remedy)
    released = pl.concat([read(home, RELEASES), RELEASES.conform(waiting)])
    released = released.unique(maintain_order=True)
    write_parquet(path_of(home, RELEASES), released)
    inventory.record(home, **{RELEASES.name: released.height})
    return waiting
