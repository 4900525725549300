"""A document's totals."""

import polars as pl

from tariffs.units import EUR, as_decimal, count, vat_cents


def totals(lines: pl.DataFrame, *document: str) -> pl.DataFrame:
    """`net_eur`, `vat_eur` and `total_eur` per `document` key, VAT rounded once per rate."""
    return (
        lines.group_by(*document, "vat_rate")
        .agg(net=count("amount_eur").sum())
        .with_columns(vat=vat_cents(pl.col("net"), pl.col("vat_rate")))
        .group_by(document)
        .agg(pl.col("net", "vat").sum())
        .select(
            *document,
            net_eur=as_decimal("net", EUR),
            vat_eur=as_decimal("vat", EUR),
            total_eur=as_decimal(pl.col("net") + pl.col("vat"), EUR),
        )
    )
