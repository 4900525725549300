"""A document's totals."""

import polars as pl

from tariffs.units import EUR, as_decimal, count, vat_cents

ADJUSTMENT = "vat_adjustment_eur"


def by_vat_rate(lines: pl.LazyFrame, *document: str) -> pl.LazyFrame:
    """`net` and `vat` in cents. VAT is rounded once per rate, then adjusted if a line says so."""
    adjustment = count(ADJUSTMENT) if ADJUSTMENT in lines.collect_schema() else pl.lit(0)
    return (
        lines.with_columns(vat=adjustment)
        .group_by(*document, "vat_rate")
        .agg(pl.col("vat").sum(), net=count("amount_eur").sum())
        .with_columns(pl.col("vat") + vat_cents(pl.col("net"), pl.col("vat_rate")))
    )


def totals(lines: pl.DataFrame, *document: str) -> pl.DataFrame:
    """`net_eur`, `vat_eur` and `total_eur` per `document` key."""
    return (
        by_vat_rate(lines.lazy(), *document)
        .group_by(document)
        .agg(pl.col("net", "vat").sum())
        .select(
            *document,
            net_eur=as_decimal("net", EUR),
            vat_eur=as_decimal("vat", EUR),
            total_eur=as_decimal(pl.col("net") + pl.col("vat"), EUR),
        )
        .collect()
    )
