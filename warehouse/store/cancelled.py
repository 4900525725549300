"""Documents that someone took back, and the customers who await their new bill."""

import polars as pl

from tariffs.billing.doubts.releases import WHO_AND_WHY
from tariffs.billing.review import PROGRESS
from tariffs.facts import of_eans
from tariffs.outputs import BILLS
from tariffs.periods import EARLIEST
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.store import decisions, state
from warehouse.store.ledger import published

CANCELLED_BILLS = Table(
    "cancelled_bills",
    "One row per `settle cancel`.",
    {
        "number": (pl.String, "The document that was cancelled"),
        "run_id": (pl.String, "The same as on its credit note"),
        **WHO_AND_WHY,
    },
)


def awaiting_new_bill(home: Home) -> pl.Series:
    """Customers for whom no night has settled all that is due since a cancellation."""
    if not decisions.paths(home, CANCELLED_BILLS.name):
        return pl.Series("customer_id", dtype=pl.String)
    known, bills = state.known(home), published.scan(home, BILLS)
    unsettled = state.read(home, PROGRESS).filter(next_due=EARLIEST)["ean"]
    is_recent = pl.col("batch") > (known.last_batch if known else 0)
    same = ["ean", "customer_id", "period_start"]
    originals = bills.filter(pl.col("corrects").is_null()).select(*same, billed_in="batch")
    notes = bills.filter("cancels", is_recent | of_eans(unsettled))
    rebilled = notes.join(originals, on=same).filter(pl.col("billed_in") > pl.col("batch"))
    waiting = notes.join(rebilled, on="number", how="anti")
    return waiting.select(pl.col("customer_id").unique()).collect().to_series()
