"""What was billed at the social tariff, which a supplier needs for its claim with CREG."""

import polars as pl

from tariffs.billing.billed import live_lines
from tariffs.periods import END, START, quarter_label
from tariffs.schema import Table
from tariffs.units import EUR, KWH

SOCIAL = Table(
    "social",
    "One row per connection, customer and quarter of delivery, as it stands billed.",
    {
        "ean": (pl.String, "The connection"),
        "customer_id": (pl.String, "The customer"),
        "commodity": (pl.String, "electricity or gas"),
        "quarter": (pl.String, "As 2026-Q4"),
        "start": (pl.Date, "The first day billed at the social tariff"),
        "end": (pl.Date, "The day after the last"),
        "kwh": (KWH, "Billed offtake, after netting"),
        "amount_eur": (EUR, "At CREG's price, without excise, connection fee or VAT"),
        "provisional": (pl.Boolean, "Some of it is at an earlier quarter's price"),
    },
)


def social_claim(bills: pl.LazyFrame, lines: pl.LazyFrame) -> pl.DataFrame:
    """Lines that a correction, cancellation or closing bill has reversed do not count."""
    standing = live_lines(lines.filter(component="social_tariff"))
    return SOCIAL.conform(
        standing.join(bills.select("number", "commodity"), on="number")
        .group_by("ean", "customer_id", "commodity", quarter=quarter_label(START))
        .agg(
            START.min(),
            END.max(),
            pl.col("amount_eur").sum(),
            pl.col("provisional").any(),
            kwh=pl.col("quantity").sum(),
        )
        .sort("ean", "start")
        .collect()
    )
