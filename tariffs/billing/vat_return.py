"""A full reversal returns the VAT that was billed.

Each document rounds its own VAT. So a bill, its corrections and their reversal can add up to
nothing before VAT, and to a cent or two with it. The reversal then takes those cents.
"""

import polars as pl

from tariffs.billing.billed import Ledger
from tariffs.billing.totals import ADJUSTMENT, by_vat_rate
from tariffs.facts import of_eans
from tariffs.periods import EARLIEST
from tariffs.units import EUR, as_decimal

IS_CORRECTION = pl.col("corrects").is_not_null() & pl.col("kind").is_in(
    ["correction", "self_billing"]
)
_HEAD = ("number", "kind", "ean", "customer_id", "corrects")


def with_vat_returned(
    lines: pl.DataFrame, documents: pl.DataFrame, reversals: pl.Series, ledger: Ledger
) -> pl.DataFrame:
    """`reversals` are the numbers, among these new documents, that take a period back."""
    lines = lines.with_columns(pl.lit(None, EUR).alias(ADJUSTMENT))
    if reversals.is_empty():
        return lines
    takes_back = pl.col("number").is_in(reversals.implode())
    ours = of_eans(documents.filter(takes_back)["ean"])
    heads = pl.concat(
        [ledger.bills(EARLIEST).filter(ours).select(_HEAD).collect(), documents.select(_HEAD)]
    )
    amounts = ("number", "vat_rate", "amount_eur", ADJUSTMENT)
    earlier = ledger.lines(EARLIEST).filter(ours).select(amounts).collect()
    family = pl.when(IS_CORRECTION).then("corrects").otherwise("number")
    # A closing bill shares its VAT with the advances, so there only a customer's whole adds up.
    customer = pl.struct("ean", "customer_id", apart=pl.col("kind") == "self_billing")
    for group in (family, customer):
        every = pl.concat([earlier, lines.filter(ours).select(amounts)])
        left_over = (
            by_vat_rate(every.lazy(), "number")
            .collect()
            .join(heads.select("number", group=group), on="number")
            .group_by("group", "vat_rate")
            .agg(pl.col("net", "vat").sum(), pl.col("number").filter(takes_back).max())
            .filter(pl.col("net") == 0, pl.col("vat") != 0)
            .select("number", "vat_rate", cents=as_decimal(0 - pl.col("vat"), EUR))
        )
        is_first = pl.col("position") == pl.col("position").min().over("number", "vat_rate")
        adjusted = pl.col(ADJUSTMENT).fill_null(0) + pl.when(is_first).then("cents")
        lines = (
            lines.join(left_over, on=["number", "vat_rate"], how="left", maintain_order="left")
            .with_columns(pl.coalesce(adjusted, ADJUSTMENT).cast(EUR).alias(ADJUSTMENT))
            .drop("cents")
        )
    return lines
