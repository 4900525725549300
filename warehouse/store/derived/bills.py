"""The tidy tables of bills, stored by the quarter in which their periods end."""

from datetime import date
from functools import partial

import polars as pl

from tariffs.billing.bill_tables import BILL_TABLES, tidied
from tariffs.outputs import BILLS, LINES, VOLUMES
from tariffs.periods import plus_days, quarter_name
from warehouse.home.folder import Home
from warehouse.store.derived import Derived, folder
from warehouse.store.ledger import published

_QUARTER = plus_days(pl.col("period_end"), -1).dt.truncate("1q")


def by_quarter(home: Home) -> dict[str, dict[date, Derived]]:
    """Per table, each quarter that has bills. Its stamp is the last batch that touched it."""
    touched = published.scan(home, BILLS).select("kind", "batch", quarter=_QUARTER).unique()
    batches = touched.collect(engine="streaming")
    tables: dict[str, dict[date, Derived]] = {name: {} for name in BILL_TABLES}
    for name, kinds in BILL_TABLES.items():
        has_bills = pl.col("kind").is_in(kinds).any().over("quarter")
        own = batches.filter(has_bills, pl.col("kind").is_in([*kinds, "correction"]))
        for quarter, numbers in own.group_by("quarter").agg(pl.col("batch").unique()).rows():
            path = folder(home) / name / f"{quarter_name(quarter)}.parquet"
            build = partial(_built, home, name, quarter, numbers)
            tables[name][quarter] = Derived(path, str(max(numbers)), build)
    return tables


def _built(home: Home, name: str, quarter: date, batches: list[int]) -> pl.DataFrame:
    bills, lines, volumes = (
        published.scan(home, each, batches) for each in (BILLS, LINES, VOLUMES)
    )
    return tidied(name, bills.filter(_QUARTER == quarter), lines, volumes)
