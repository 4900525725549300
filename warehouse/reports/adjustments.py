"""Each adjustment in force, with who gave it and the document that bills it."""

import polars as pl

from tariffs.billing.adjustments import standing_adjustments
from tariffs.facts import of_eans
from tariffs.outputs import LINES
from warehouse.home.folder import Home
from warehouse.store.ledger import published
from warehouse.store.records import adjustments
from warehouse.store.records.catalog import Records


def with_bills(home: Home, eans: pl.Series | None = None) -> pl.LazyFrame:
    """`number` is empty while it waits or is held. `billed_eur` is what stands for its id."""
    records = Records.of(home)
    files = records.files().select("file", "loaded_at", "made_by", "reason")
    given, lines = adjustments.current(records), published.scan(home, LINES)
    if eans is not None:
        # Most connections have none, and then no line is read.
        own = given.filter(of_eans(eans)).collect()
        is_theirs = pl.col("adjustment_id").is_in(own["adjustment_id"].to_list())
        given, lines = own.lazy(), lines.filter(is_theirs) if own.height else LINES.empty().lazy()
    billed = (
        standing_adjustments(lines)
        .group_by("adjustment_id")
        .agg(
            pl.col("customer_id", "number").sort_by("number").last(),
            billed_eur=pl.sum("amount_eur"),
        )
    )
    is_same = (pl.col("named") == pl.col("customer_id")).fill_null(True)
    is_billed = (pl.col("billed_eur") == pl.col("amount_eur")) & is_same
    return (
        given.rename({"customer_id": "named"})
        .join(billed, on="adjustment_id", how="left")
        .with_columns(pl.when(is_billed).then(pl.col("customer_id", "number")))
        .with_columns(
            pl.col("billed_eur").fill_null(0), customer_id=pl.coalesce("named", "customer_id")
        )
        .drop("named")
        .join(files, on="file")
        .sort("date", "adjustment_id")
    )
