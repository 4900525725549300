"""The ledger as readers see it: a Parquet file per table and batch, which never changes."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from tariffs.billing.billed import Ledger
from tariffs.billing.number_format import BILL_SERIES, SELF_BILLED_SERIES, USUAL, Numbering
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, LINES, VOLUMES
from tariffs.periods import EARLIEST
from tariffs.schema import Table
from warehouse.home.atomic import read_parquet, scan_parquet
from warehouse.home.folder import Home
from warehouse.store import inventory

LEDGER_TABLES = (BILLS, LINES, VOLUMES)
# The column of `BATCHES` that counts each series.
COUNTERS = {BILL_SERIES: "last_bill", SELF_BILLED_SERIES: "last_self_billed"}
BATCHES = Table(
    "batches",
    "One row per ledger transaction.",
    {
        "batch": (pl.Int32, "From 1"),
        "run_id": (pl.String, "The Dagster run that wrote it"),
        "last_bill": (pl.Int64, "The last number of the B series so far"),
        "last_self_billed": (pl.Int64, "The last number of the SB series so far"),
        "first_bucket": (pl.Int32, "The lowest bucket of its connections"),
        "last_bucket": (pl.Int32, "The highest"),
        "last_end": (pl.Date, "The latest end of its periods"),
        "last_settled": (pl.Date, "The same, advances aside"),
        **{f"{t.name}_sha256": (pl.String, f"Hash of its {t.name} file") for t in LEDGER_TABLES},
        "issued_on": (pl.Date, "The date of its documents"),
        "calculation": (pl.String, "The version of the calculation; empty before format 2"),
        "numbering": (pl.String, "The [numbering] settings, as JSON; empty for the usual ones"),
    },
)


def folder(home: Home) -> Path:
    return home.warehouse / "ledger"


def path_of(home: Home, table: Table, batch: int) -> Path:
    return folder(home) / table.name / f"{batch:08d}.parquet"


def batches_path(home: Home) -> Path:
    return folder(home) / "batches.parquet"


def batch_list(home: Home) -> pl.DataFrame:
    """A batch's files count once this list names it."""
    path, had = batches_path(home), inventory.read(home)["batches"]
    batches = read_parquet(path, BATCHES.schema) if path.exists() else BATCHES.empty()
    inventory.require(home, path, batches.height, had, "batches")
    return batches


def last_batch(home: Home) -> int:
    return batch_list(home).height


def last_issued(home: Home) -> date:
    """No later document may be dated before this day."""
    return batch_list(home).select(pl.col("issued_on").max()).item() or EARLIEST


def numbering_of(batches: pl.DataFrame) -> Numbering:
    """The first batch fixed it."""
    stored = batches["numbering"].first()
    return Numbering.model_validate_json(str(stored)) if stored else USUAL


def numbering(home: Home) -> Numbering:
    return numbering_of(batch_list(home))


def scan(home: Home, table: Table, batches: Iterable[int] | None = None) -> pl.LazyFrame:
    chosen = range(1, last_batch(home) + 1) if batches is None else batches
    paths = [path_of(home, table, batch) for batch in chosen]
    return scan_parquet(paths, table.schema) if paths else table.empty().lazy()


def left_of(home: Home, table: Table) -> pl.LazyFrame | None:
    """What is left of a table once the list of batches is lost; None while it is there."""
    if batches_path(home).exists() or not inventory.read(home)["batches"]:
        return None
    return scan(
        home, table, sorted(int(p.stem) for p in folder(home).glob(f"{table.name}/*.parquet"))
    )


def document(home: Home, number: str) -> dict[str, Any]:
    """By its number, by its serial as 12, B12 or SB12, or by its payment reference."""
    bills, wanted = scan(home, BILLS), number.strip().upper()
    found = bills.filter((pl.col("number") == wanted) | (pl.col("reference") == number)).collect()
    for series in numbering(home).series:
        named = f"(?:{series.name})?" if series.name == BILL_SERIES else series.name
        if found.is_empty() and (short := re.fullmatch(rf"{named}(\d{{1,9}})", wanted)):
            found = bills.filter(series.serial(pl.col("number")) == int(short[1])).collect()
    if found.is_empty():
        remedy = "`settle export bills` lists the numbers. For a connection, use --ean."
        raise SettleError(f"There is no document {number!r}.", remedy)
    return found.row(0, named=True)


def ending_after(home: Home, table: Table, day: date) -> pl.LazyFrame:
    """The batches that have a period ending after this day."""
    return scan(home, table, batch_list(home).filter(pl.col("last_end") > day)["batch"])


class StoredLedger(Ledger):
    """The ledger up to one batch. It skips batches that cannot hold the given buckets."""

    def __init__(self, home: Home, until_batch: int, buckets: list[int]) -> None:
        self._home = home
        self._all = batch_list(home).head(until_batch)
        wanted = pl.DataFrame({"bucket": buckets}, {"bucket": pl.Int32})
        self._batches = (
            self._all.select("batch", "first_bucket", "last_bucket", "last_end")
            .join(wanted, how="cross")
            .filter(pl.col("bucket").is_between("first_bucket", "last_bucket"))
            .unique("batch")
            .sort("batch")
        )

    def last_day(self) -> date:
        return self._all.select(pl.col("last_settled").max()).item() or EARLIEST

    def last_issued(self) -> date:
        return self._all.select(pl.col("issued_on").max()).item() or EARLIEST

    def _scan(self, table: Table, since: date) -> pl.LazyFrame:
        return scan(self._home, table, self._batches.filter(pl.col("last_end") > since)["batch"])

    def bills(self, since: date) -> pl.LazyFrame:
        return self._scan(BILLS, since)

    def lines(self, since: date) -> pl.LazyFrame:
        return self._scan(LINES, since)

    def volumes(self, since: date) -> pl.LazyFrame:
        return self._scan(VOLUMES, since)
