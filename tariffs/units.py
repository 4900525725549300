"""Exact numbers. The engine counts in integers; tables that people read hold decimals."""

from decimal import Decimal
from fractions import Fraction

import polars as pl

PRICE_DECIMALS = 12
MARKET_DECIMALS = 6
WEIGHT_DECIMALS = 15

EUR = pl.Decimal(18, 2)
KWH = pl.Decimal(18, 3)
QUANTITY = pl.Decimal(24, 6)
UNIT_PRICE = pl.Decimal(24, PRICE_DECIMALS)
VAT_RATE = pl.Decimal(6, 4)
MARKET_PRICE = pl.Decimal(18, MARKET_DECIMALS)
WEIGHT = pl.Decimal(30, WEIGHT_DECIMALS)
INSTANT = pl.Datetime("us", "UTC")


def wide(value: pl.Expr | str | int) -> pl.Expr:
    """128 bits, before a product that could overflow 64."""
    if isinstance(value, int):
        return pl.lit(value, dtype=pl.Int128)
    return (pl.col(value) if isinstance(value, str) else value).cast(pl.Int128)


def divide(numerator: pl.Expr | str | int, denominator: pl.Expr | str | int) -> pl.Expr:
    """The nearest integer, halves away from zero. The denominator is positive."""
    top, bottom = wide(numerator), wide(denominator)
    return top.sign() * ((top.abs() * 2 + bottom) // (bottom * 2))


def scaled(value: Decimal | Fraction | int, decimals: int) -> int:
    """`value` as a whole number of 10^-decimals, halves away from zero."""
    exact = Fraction(value) * 10**decimals
    nearest = int(abs(exact) + Fraction(1, 2))
    return -nearest if exact < 0 else nearest


def count(column: pl.Expr | str) -> pl.Expr:
    """A decimal column as a whole number of its last digit: euros as cents, kWh as Wh."""
    return (pl.col(column) if isinstance(column, str) else column).to_physical()


def as_decimal(number: pl.Expr | str, dtype: pl.Decimal) -> pl.Expr:
    """The inverse of `count`."""
    step = pl.lit(Decimal(1).scaleb(-dtype.scale))
    return (wide(number).cast(pl.Decimal(38, 0)) * step).cast(dtype)


def plain(decimal: pl.Expr) -> pl.Expr:
    """A decimal with a fraction part as text, without trailing zeros."""
    return decimal.cast(pl.String).str.strip_chars_end("0").str.strip_chars_end(".")


def vat_cents(base_cents: pl.Expr, vat_rate: pl.Expr) -> pl.Expr:
    """VAT on the summed base of one rate of one document."""
    return divide(wide(base_cents) * count(vat_rate), 10**VAT_RATE.scale)


def share_of(total: pl.Expr, weight: pl.Expr | int, running: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """The part of `total` for one `weight`, given the `running` sum of weights up to it.

    Rounding the running total, not the part, conserves the total, never gives a negative
    part, and gives the same sums wherever a period is cut.
    """
    before = wide(running) - wide(weight)
    return divide(wide(total) * wide(running), whole) - divide(wide(total) * before, whole)
