"""What was loaded from the inbox. Records are only added, so any earlier state can be read."""

import polars as pl

from tariffs.inputs import (
    ADJUSTMENTS,
    CONTRACTS,
    EARLIER_BILLS,
    PRICES,
    PROFILES,
    PUBLISHED_INDICES,
)
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.store.records import adjustments, contracts, curves, earlier
from warehouse.store.records.catalog import Records


def scan(home: Home, table: Table) -> pl.LazyFrame:
    """A table with each row's `file`. Contracts and market data come without replaced rows."""
    records = Records.of(home)
    if table is CONTRACTS:
        return contracts.current(records)
    if table is EARLIER_BILLS:
        return earlier.current(records)
    if table is ADJUSTMENTS:
        return adjustments.current(records)
    if table is PUBLISHED_INDICES:
        return curves.published_indices(records)
    if table is PRICES or table is PROFILES:
        return pl.concat(curves.current(records, curve) for curve in curves.curves_of(table))
    return records.scan(table)
