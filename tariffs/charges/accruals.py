"""Accruals: how much of what a charge asks for one piece, before it is priced and rounded."""

import polars as pl

from tariffs.schema import Table
from tariffs.units import KILO, thousandths, wide

ELECTRICITY = pl.col("commodity") == "electricity"
REGION, BELGIUM = pl.col("region"), pl.lit("belgium")
# Every month's length divides this, so any days of a month are a whole number of these.
MONTH_PARTS = 377_580

ACCRUALS = Table(
    "accruals",
    "One row per piece and charge. Its component, commodity, area and variant name its rate.",
    {
        "bill": (pl.Int64, "The period that was asked for"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "rate_day": (pl.Date, "The day whose rate applies"),
        "component": (pl.String, "What is charged"),
        "commodity": (pl.String, "electricity or gas"),
        "area": (pl.String, "Whose rate it is; by default the network operator's"),
        "variant": (pl.String, "Which of their rates; by default `all`"),
        "register": (pl.String, "Empty where the line covers all registers"),
        "unit": (pl.String, "Of the quantity"),
        "numerator": (pl.Int128, "The quantity is exactly numerator / denominator"),
        "denominator": (pl.Int128, "Accruals merge into a line only if theirs is the same"),
        "shown_count": (pl.Int64, "For the line's working: thousandths, which are added up"),
        "shown_text": (pl.String, "For the working: a term of that sum that is no plain number"),
        "shown_tail": (pl.String, "For the working: what follows the sum, as ` / 365`"),
        "price": (pl.Int64, "A card's own price; if empty, the dated rate"),
        "source": (pl.String, "Of that price"),
        "provisional": (pl.Boolean, "That price is a rate that is carried on"),
        "vat": (pl.Int64, "The VAT rate"),
        "self_billed": (pl.Boolean, "Goes on a self-billed invoice"),
        "option": (pl.String, "Set on what is only compared: net, gross, ceiling or floor"),
    },
)
Field = pl.Expr | str | int | None
_DEFAULTS: dict[str, Field] = {
    **{"area": pl.col("operator"), "variant": "all", "unit": "each", "self_billed": False},
    **{"numerator": 1, "denominator": 1, "shown_count": KILO, "shown_tail": "", "option": ""},
    **dict.fromkeys(("register", "shown_text", "price", "source", "provisional")),
}


def accrual(rows: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    """One of something per row. `fields` are columns of `ACCRUALS`; a string is a plain value."""
    if unknown := set(fields) - set(ACCRUALS.columns):
        raise TypeError(f"An accrual has no {unknown}")
    given = _DEFAULTS | fields | {"component": component}
    values = {
        name: each if isinstance(each, pl.Expr) else pl.lit(each) for name, each in given.items()
    }
    return ACCRUALS.conform(rows.with_columns(**values))


def on_card(price: str, variant: str | None = None) -> dict[str, Field]:
    """The fields of a price that the card sets itself."""
    source = pl.format("card {}", "card")
    return {"price": pl.col(price), "source": source, "area": None, "variant": variant}


def per_kwh(rows: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    """Each row's `wh`, in kWh."""
    wh = pl.col("wh")
    kwh: dict[str, Field] = {"unit": "kWh", "numerator": wh, "denominator": KILO, "shown_count": wh}
    return accrual(rows, component, **kwh | fields)


def per_year(pieces: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    """Days / the days of their calendar year. Source: bills of Eneco and Engie."""
    days, year = pl.col("days"), pl.col("year_days")
    years: dict[str, Field] = {"unit": "year", "numerator": days, "denominator": year}
    years |= {"shown_count": days * KILO, "shown_tail": pl.format(" / {}", year)}
    return accrual(pieces, component, **years | fields)


def per_kw_year(
    pieces: pl.DataFrame, component: str, watts: pl.Expr, **fields: Field
) -> pl.DataFrame:
    """kW x days / the days of their calendar year."""
    return per_year(
        pieces,
        component,
        unit="kW-year",
        numerator=wide(watts) * pl.col("days"),
        denominator=pl.col("year_days") * KILO,
        shown_tail=pl.format(" / {} * {}", "year_days", thousandths(watts)),
        **fields,
    )


def month_parts() -> pl.Expr:
    """A real piece's days / the days of its month, in `MONTH_PARTS`."""
    return pl.col("days") * MONTH_PARTS // pl.col("month_days")


def per_month(pieces: pl.DataFrame, component: str, **fields: Field) -> pl.DataFrame:
    """Days / the days of their month, which is our reading. A typical year has twelve months."""
    parts = pl.when("is_year").then(12 * MONTH_PARTS).otherwise(month_parts())
    is_whole = parts % MONTH_PARTS == 0
    return accrual(
        pieces,
        component,
        unit="month",
        numerator=parts,
        denominator=MONTH_PARTS,
        shown_count=pl.when(is_whole).then(parts // MONTH_PARTS * KILO).otherwise(0),
        shown_text=pl.when(~is_whole).then(pl.format("{} / {}", "days", "month_days")),
        **fields,
    )
