"""Each adjustment in force, with who gave it and the document that bills it."""

import polars as pl

from tariffs.billing.adjustments import standing_adjustments
from tariffs.outputs import LINES
from warehouse.home.folder import Home
from warehouse.store.ledger import published
from warehouse.store.records import adjustments
from warehouse.store.records.catalog import Records


def with_bills(home: Home) -> pl.LazyFrame:
    """`number` is empty while it waits or is held. `billed_eur` is what stands for its id."""
    records = Records.of(home)
    files = records.files().select("file", "loaded_at", "made_by", "reason")
    billed = (
        standing_adjustments(published.scan(home, LINES))
        .group_by("adjustment_id")
        .agg(
            pl.col("customer_id", "number").sort_by("number").last(),
            billed_eur=pl.sum("amount_eur"),
        )
    )
    is_same = (pl.col("named") == pl.col("customer_id")).fill_null(True)
    is_billed = (pl.col("billed_eur") == pl.col("amount_eur")) & is_same
    return (
        adjustments.current(records)
        .rename({"customer_id": "named"})
        .join(billed, on="adjustment_id", how="left")
        .with_columns(pl.when(is_billed).then(pl.col("customer_id", "number")))
        .with_columns(
            pl.col("billed_eur").fill_null(0), customer_id=pl.coalesce("named", "customer_id")
        )
        .drop("named")
        .join(files, on="file")
        .sort("date", "adjustment_id")
    )
