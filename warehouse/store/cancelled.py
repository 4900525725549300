"""Documents that someone took back."""

import polars as pl

from tariffs.billing.doubts.releases import WHO_AND_WHY
from tariffs.schema import Table

CANCELLED_BILLS = Table(
    "cancelled_bills",
    "One row per `settle cancel`.",
    {
        "number": (pl.String, "The document that was cancelled"),
        "run_id": (pl.String, "The same as on its credit note"),
        **WHO_AND_WHY,
    },
)
