"""Terms: what a charge asks for one piece. `lines.py` prices them and merges them into lines.

A term's quantity is exactly `num / den`. For the line's working, the `count` (thousandths) and
`text` of its terms are added up and followed by their common `tail`.
"""

import polars as pl

from tariffs.charges.pieces import MONTH_PARTS
from tariffs.units import KWH, as_decimal, plain, wide

ELECTRICITY = pl.col("commodity") == "electricity"
OPERATOR, REGION, BELGIUM = pl.col("operator"), pl.col("region"), pl.lit("belgium")

Field = pl.Expr | str | int | None

_FIELDS: dict[str, tuple[pl.DataType | type[pl.DataType], Field]] = {
    "area": (pl.String, OPERATOR),
    "variant": (pl.String, "all"),
    "register": (pl.String, None),
    "unit": (pl.String, "each"),
    "num": (pl.Int128, 1),
    "den": (pl.Int128, 1),
    "count": (pl.Int64, 1000),
    "text": (pl.String, None),
    "tail": (pl.String, ""),
    # Set for a card's own price; otherwise the dated rates supply both.
    "price": (pl.Int64, None),
    "source": (pl.String, None),
    "vat": (pl.Int64, pl.col("vat")),
    "self_billed": (pl.Boolean, False),
    # Marks lines that are only compared: the cheaper network option, a ceiling or a floor.
    "option": (pl.String, ""),
}


def term(rows: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    """One term per row. A string is a literal value."""

    def column(name: str) -> pl.Expr:
        dtype, default = _FIELDS[name]
        value = fields.get(name, default)
        return (value.cast(dtype) if isinstance(value, pl.Expr) else pl.lit(value, dtype)).alias(
            name
        )

    return rows.select(
        "bill",
        "start",
        "end",
        "rate_day",
        "commodity",
        pl.lit(component).alias("component"),
        *map(column, _FIELDS),
    )


def thousandths(number: pl.Expr) -> pl.Expr:
    """Wh as kWh, or watts as kW, for a working."""
    return plain(as_decimal(number, KWH))


def per_kwh(rows: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    wh = pl.col("wh")
    defaults: dict[str, Field] = {"unit": "kWh", "num": wh, "den": 1000, "count": wh}
    return term(rows, component, **defaults | fields)


def per_year(pieces: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    days, year = pl.col("days"), pl.col("year_days")
    tail = pl.format(" / {}", year)
    return term(
        pieces, component, unit="year", num=days, den=year, count=days * 1000, tail=tail, **fields
    )


def per_kw_year(
    pieces: pl.DataFrame, component: str, watts: pl.Expr, **fields: Field
) -> pl.DataFrame:
    days, year = pl.col("days"), pl.col("year_days")
    return term(
        pieces,
        component,
        unit="kW-year",
        num=wide(watts) * days,
        den=year * 1000,
        count=days * 1000,
        tail=pl.format(" / {} * {}", year, thousandths(watts)),
        **fields,
    )


def per_month(pieces: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    parts = pl.col("month_parts")
    is_whole = parts % MONTH_PARTS == 0
    return term(
        pieces,
        component,
        unit="month",
        num=parts,
        den=MONTH_PARTS,
        count=pl.when(is_whole).then(parts // MONTH_PARTS * 1000).otherwise(0),
        text=pl.when(~is_whole).then(pl.format("{} / {}", "days", "month_days")),
        **fields,
    )


def card_source() -> pl.Expr:
    return pl.format("card {}", "card")
