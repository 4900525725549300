"""From terms to lines: look up the rates, merge unbroken runs at one price, round once."""

import polars as pl

from tariffs.catalogue.rates import KEY, rates_on
from tariffs.charges.accruals import thousandths
from tariffs.charges.faults import fault
from tariffs.periods import END, START
from tariffs.schema import Table
from tariffs.units import PRICE_DECIMALS, QUANTITY, UNIT_PRICE, as_decimal, divide, plain, wide

CENT = 10 ** (PRICE_DECIMALS - 2)

CHARGED = Table(
    "charged",
    "Lines in whole numbers, before they become part of a document.",
    {
        "bill": (pl.Int64, "The period asked for"),
        "component": (pl.String, "What is charged"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "register": (pl.String, "Empty where it makes no difference"),
        "quantity": (pl.Int128, "In 10^-6 of the unit"),
        "unit": (pl.String, "Of the quantity"),
        "price": (pl.Int128, "In 10^-12 EUR"),
        "cents": (pl.Int64, "The amount"),
        "vat": (pl.Int64, "In 10^-4"),
        "source": (pl.String, "Of the price"),
        "working": (pl.String, "Arithmetic that rounds to the amount"),
        "variant": (pl.String, "Of the rate"),
        "area": (pl.String, "Of the rate"),
        "index": (pl.String, "That priced the line"),
        "index_cents": (pl.Int64, "Its value per MWh"),
        "provisional": (pl.Boolean, "On an open quarter"),
        "estimated": (pl.Boolean, "Not all measured"),
        "self_billed": (pl.Boolean, "Goes on a self-billed invoice"),
        "option": (pl.String, "Set on lines that are only compared"),
    },
)
_SAME_LINE = (
    *("bill", "component", "area", "variant", "register", "unit"),
    *("den", "tail", "price", "vat", "self_billed", "option"),
)


def priced(terms: pl.DataFrame, rate_table: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Terms with their dated rate, and a fault for every rate that is missing."""
    rates = rates_on(rate_table, terms["rate_day"]).select(
        *KEY, "rate_day", "taxed", rate="price", rate_source="source"
    )
    terms = terms.join(rates, on=[*KEY, "rate_day"], how="left").with_columns(
        price=pl.coalesce("price", "rate"),
        source=pl.coalesce("source", "rate_source"),
        vat=pl.when(pl.col("taxed").fill_null(True)).then("vat").otherwise(0),
    )
    is_known = pl.col("price").is_not_null()
    return terms.filter(is_known), missing_rates(terms.filter(~is_known))


def missing_rates(wanted: pl.DataFrame) -> pl.DataFrame:
    first = wanted.group_by("bill", *KEY).agg(pl.col("rate_day").min())
    return fault(
        first,
        pl.format("No {} rate ({}, {}, {}) for {}.", *KEY, "rate_day"),
        "Add the missing rates to rates/, with their source.",
    )


def merged(terms: pl.DataFrame) -> pl.DataFrame:
    """One line per unbroken run of days at one price and VAT rate, within a calendar year."""
    # A nil rate or quantity gives no line, except that a ceiling on no kWh still caps.
    terms = terms.filter(pl.col("price") != 0).with_columns(year=START.dt.year())
    count = pl.col("count")
    runs = (
        _with_runs(terms)
        .group_by("run")
        .agg(
            pl.col(*_SAME_LINE).first(),
            START.min(),
            END.max(),
            pl.col("num", "count").sum(),
            pl.col("source", "text"),
            parts=pl.col("text").count() + (count.sum() != 0),
        )
        .filter((pl.col("num") != 0) | (pl.col("option") == "ceiling"))
        # Joining lists afterwards is four times as fast as joining within the groups.
        .with_columns(
            pl.col("source").list.unique(maintain_order=True).list.join("; "),
            pl.col("text").list.join(" + "),
        )
    )
    counted = pl.when((count != 0) | (pl.col("parts") == 0)).then(thousandths(count))
    written = pl.when(pl.col("text") != "").then("text")
    head = pl.concat_str(counted, written, separator=" + ", ignore_nulls=True)
    head = pl.when(pl.col("parts") > 1).then(pl.format("({})", head)).otherwise(head)
    return CHARGED.conform(
        runs.with_columns(
            quantity=divide(pl.col("num") * 10**QUANTITY.scale, "den"),
            cents=divide(pl.col("num") * wide("price"), pl.col("den") * CENT),
            working=pl.format("{}{} * {}", head, "tail", plain(as_decimal("price", UNIT_PRICE))),
        )
    )


def _with_runs(terms: pl.DataFrame) -> pl.DataFrame:
    numbered = terms.with_row_index("line").with_columns(
        pl.col("line").min().over(*_SAME_LINE, "year")
    )
    continues = (pl.col("line") == pl.col("line").shift()) & (START <= END.shift())
    return numbered.sort("line", "start").with_columns(run=(~continues).fill_null(True).cum_sum())
