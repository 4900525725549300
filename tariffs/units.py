"""Exact numbers, and all scaling by powers of ten.

Tables that people read hold decimals. The calculation counts whole numbers of a decimal's last
digit: Wh and watts, cents, prices in 10^-12 EUR, market prices and formulas in 10^-6, VAT rates
in 10^-4, and profile weights in 10^-15.
"""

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
# Wh x a market price, with two more decimals for the mean of an hour's four prices.
SPOT_COST = pl.Decimal(30, PRICE_DECIMALS + 2)
WEIGHT = pl.Decimal(30, WEIGHT_DECIMALS)
INSTANT = pl.Datetime("us", "UTC")

# Wh in a kWh, watts in a kW, and kWh in a MWh.
KILO = 1000
CENTS_A_EURO = 100
# The number one as a quantity, a price or share, a VAT rate, a weight and a factor.
ONE_UNIT, ONE_PRICE, ONE_VAT, ONE_WEIGHT, ONE_FACTOR = (
    10**kind.scale for kind in (QUANTITY, UNIT_PRICE, VAT_RATE, WEIGHT, MARKET_PRICE)
)
CENT_PRICE = ONE_PRICE // CENTS_A_EURO
# Wh x a market price of one digit, as a spot cost.
ONE_SPOT = 10 ** (SPOT_COST.scale - PRICE_DECIMALS)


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


def thousandths(number: pl.Expr | str) -> pl.Expr:
    """Wh as kWh, or watts as kW, in text."""
    return plain(as_decimal(number, KWH))


def market_cents(total: pl.Expr | str, weight: pl.Expr | int = 1) -> pl.Expr:
    """A market price, or a weighted sum of them over its weight, in cents per MWh."""
    return divide(total, wide(weight) * (ONE_FACTOR // CENTS_A_EURO)).cast(pl.Int64)


def amount_cents(numerator: pl.Expr, denominator: pl.Expr | int, price: pl.Expr) -> pl.Expr:
    """A quantity, given as a fraction, times its price."""
    return divide(wide(numerator) * wide(price), wide(denominator) * CENT_PRICE)


def formula_price(factor: pl.Expr, adder: pl.Expr, index_cents: pl.Expr) -> pl.Expr:
    """Factor x index + adder, all per MWh, as a price per kWh."""
    per_mwh = wide(factor) * index_cents + wide(adder) * CENTS_A_EURO
    return per_mwh * (ONE_PRICE // (ONE_FACTOR * CENTS_A_EURO * KILO))


def formula_on_spot(
    factor: pl.Expr, adder: pl.Expr, spot: pl.Expr, wh: pl.Expr
) -> dict[str, pl.Expr]:
    """Factor x spot cost + adder x energy in `cents`, with its mean `price` and `index_cents`.

    The spot cost is a sum of Wh x market price x `ONE_SPOT`.
    """
    wh = wide(wh) * ONE_SPOT
    exact = wide(factor) * spot + wide(adder) * wh * ONE_FACTOR  # in 10^-20 EUR
    return {
        "cents": divide(exact, CENT_PRICE * ONE_FACTOR * ONE_SPOT),
        "price": divide(exact * wh.sign(), wh.abs() * (ONE_FACTOR // KILO)),
        "index_cents": market_cents(spot * wh.sign(), wh.abs()),
    }


def vat_cents(base_cents: pl.Expr, vat_rate: pl.Expr) -> pl.Expr:
    """VAT on the summed base of one rate of one document."""
    return divide(wide(base_cents) * count(vat_rate), ONE_VAT)


def share_of(total: pl.Expr, weight: pl.Expr | int, running: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """The part of `total` for one `weight`, given the `running` sum of weights up to it.

    Rounding the running total, not the part, conserves the total, never gives a negative
    part, and gives the same sums wherever a period is cut.
    """
    before = wide(running) - wide(weight)
    return divide(wide(total) * wide(running), whole) - divide(wide(total) * before, whole)
