"""Euros and VAT rates, as an accounts department writes them."""

import polars as pl

from tariffs.units import EUR, VAT_RATE
from warehouse.intake.readers.tabular.rows import EURO, Rows

_FINE = pl.Decimal(18, 6)


def euros(rows: Rows, names: list[str]) -> dict[str, pl.Series]:
    columns = {}
    for name, values in zip(names, rows.numbers(names, _FINE, EURO), strict=True):
        columns[name] = values.cast(EUR)
        rows.flag(columns[name] != values, name, "finer than a cent.", "Write euros and cents.")
    return columns


def vat_rates(rows: Rows, name: str) -> pl.Series:
    # No VAT rate is 100% or more, so 21 can only mean 21%.
    rate = rows.number(name, _FINE, "%").to_frame("rate")
    rate = rate.select(pl.when(pl.col("rate") >= 1).then(pl.col("rate") / 100).otherwise("rate"))
    shares = rate.to_series()
    rows.flag((shares < 0) | (shares >= 1), name, "not a VAT rate.", "Write it like 0.06.")
    return shares.cast(VAT_RATE, strict=False)
