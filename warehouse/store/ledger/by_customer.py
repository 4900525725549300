"""The batches that hold a customer's documents, so that one question does not read the book."""

from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.outputs import BILLS
from warehouse.home.atomic import scan_parquet
from warehouse.home.folder import Home
from warehouse.store.ledger import published


def batches_of(home: Home, customer_id: str) -> list[int]:
    """Now and then one too many, where two ids have the same hash."""
    [wanted] = _hashed(pl.Series([customer_id], dtype=pl.String))
    found = []
    for batch, sha256 in published.batch_list(home).select("batch", "bills_sha256").rows():
        customers = _customers(published.path_of(home, BILLS, batch), sha256)
        if wanted in customers[customers.searchsorted(wanted) :][:1]:
            found.append(batch)
    return found


@cache
def _customers(path: Path, sha256: str) -> NDArray[np.uint32]:
    """Kept for good, at 4 bytes a bill: a batch never changes. A restore brings another hash."""
    ids = scan_parquet([path], BILLS.schema).select("customer_id").collect().to_series()
    return np.unique(_hashed(ids))


def _hashed(ids: pl.Series) -> NDArray[np.uint32]:
    return ids.hash().to_numpy().astype(np.uint32)
