"""What one settlement leaves for the next: progress per connection, held bills and releases."""

from pathlib import Path

import polars as pl
from pydantic import BaseModel

from tariffs.billing.plausibility import RELEASES
from tariffs.billing.review import PROGRESS
from tariffs.errors import SettleError
from tariffs.outputs import HELD
from tariffs.tables import Table
from warehouse.atomic import read_parquet, read_stamp, write_parquet
from warehouse.home import Home


class Known(BaseModel, frozen=True):
    """The inputs that the stored progress was made from."""

    last_file: int
    tariff_set: str


def path_of(home: Home, table: Table) -> Path:
    return home.warehouse / "state" / f"{table.name}.parquet"


def read(home: Home, table: Table) -> pl.DataFrame:
    path = path_of(home, table)
    return read_parquet(path) if path.exists() else table.empty()


def known(home: Home) -> Known | None:
    stamp = read_stamp(path_of(home, PROGRESS))
    return None if stamp is None else Known.model_validate_json(stamp)


def release(home: Home, ean: str) -> pl.DataFrame:
    """Under the writer lock: accept this connection's implausible amounts, as they are now."""
    waiting = read(home, HELD).filter(pl.col("total_eur").is_not_null(), ean=ean)
    if waiting.is_empty():
        remedy = "`settle export held` lists the held bills, and what frees each."
        raise SettleError(f"No bill of {ean} is held as implausible.", remedy)
    released = pl.concat([read(home, RELEASES), RELEASES.conform(waiting)])
    write_parquet(path_of(home, RELEASES), released.unique(maintain_order=True))
    return waiting
