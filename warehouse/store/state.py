"""What one settlement leaves for the next: progress per connection, held bills and releases."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from tariffs.billing.doubts.releases import RELEASES, WHO_AND_WHY
from tariffs.billing.review import PROGRESS
from tariffs.billing.selection import Scope
from tariffs.catalogue.limits import HoldLimits, Limits
from tariffs.errors import SettleError
from tariffs.outputs import HELD
from tariffs.periods import EARLIEST, OPEN_END
from tariffs.schema import Table
from warehouse.home.atomic import UNREADABLE, read_parquet, read_stamp, write_parquet
from warehouse.home.folder import RESTORE, Home
from warehouse.store import inventory

SAME_RELEASE = ["ean", "period_start", "period_end", "total_eur", "doubts"]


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


def scope(home: Home, as_of: date, span: tuple[date, date] | None = None) -> Scope:
    """With the releases and the limits as they stand."""
    limits = home.section("holds", HoldLimits), home.section("checks", Limits)
    return Scope(as_of, *(span or (EARLIEST, OPEN_END)), read(home, RELEASES), *limits)


def release(home: Home, eans: Sequence[str], by: str, reason: str | None = None) -> pl.DataFrame:
    """Under the writer lock: let these connections' doubted figures through, as they are now."""
    waiting = releasable(home, eans)
    record_releases(home, waiting, by, reason)
    return waiting


def releasable(home: Home, eans: Sequence[str]) -> pl.DataFrame:
    waiting = read(home, HELD).filter(pl.col("total_eur").is_not_null(), pl.col("ean").is_in(eans))
    if unheld := set(eans) - set(waiting["ean"]):
        remedy = "`settle export held` lists the held bills, and what frees each."
        raise SettleError(f"No bill of {min(unheld)} is held as implausible.", remedy)
    return waiting


def record_releases(home: Home, doubted: pl.DataFrame, by: str, reason: str | None) -> None:
    """`doubted` has columns of `HELD`."""
    rows = doubted.with_columns(held_for="reason", **signed(by, reason))
    released = pl.concat([read(home, RELEASES), RELEASES.conform(rows)]).unique(
        SAME_RELEASE, keep="first", maintain_order=True
    )
    write_parquet(path_of(home, RELEASES), released)
    inventory.record(home, **{RELEASES.name: released.height})


def signed(by: str | None, reason: str | None) -> dict[str, pl.Expr]:
    """The columns `WHO_AND_WHY`."""
    values = {"decided_at": datetime.now(UTC), "decided_by": by, "reason": reason}
    return {name: pl.lit(value, WHO_AND_WHY[name][0]) for name, value in values.items()}
