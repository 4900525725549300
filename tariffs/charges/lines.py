"""From accruals to lines: look up the rates, merge unbroken runs at one price, round once."""

import polars as pl

from tariffs.catalogue.rates import KEY, rates_on
from tariffs.charges.faults import fault
from tariffs.outputs import LINES, PRICE_FACTS
from tariffs.periods import END, START
from tariffs.schema import Table
from tariffs.units import ONE_UNIT, UNIT_PRICE, amount_cents, as_decimal, divide, plain, thousandths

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
        "provisional": (pl.Boolean, "On an open quarter, or on a rate that is carried on"),
        "estimated": (pl.Boolean, "Not all measured"),
        "self_billed": (pl.Boolean, "Goes on a self-billed invoice"),
        "option": (pl.String, "Set on lines that are only compared"),
        **{name: LINES.columns[name] for name in PRICE_FACTS},
    },
)
# Only energy and injection have these.
OF_AN_INDEX = ("index", "index_cents", "estimated", *PRICE_FACTS)
ADD_RATES = "Add the missing rates to rates/, with their source."
_SAME_LINE = (
    *("bill", "component", "area", "variant", "register", "unit"),
    *("denominator", "shown_tail", "price", "vat", "self_billed", "option"),
)


def priced(accruals: pl.DataFrame, rate_table: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Accruals with the rate of their delivery day, and a fault for every rate that is missing.

    Source: Bolt's cards, which pass network rates and levies on as they are on each day.
    A rate that is marked `vat = "none"` bears no VAT.
    """
    rates = rates_on(rate_table, accruals["rate_day"]).select(
        *KEY, "rate_day", "taxed", rate="price", rate_source="source", carried="provisional"
    )
    rated = accruals.join(rates, on=[*KEY, "rate_day"], how="left").with_columns(
        price=pl.coalesce("price", "rate"),
        source=pl.coalesce("source", "rate_source"),
        provisional=pl.coalesce("provisional", "carried", False),
        vat=pl.when(pl.col("taxed").fill_null(True)).then("vat").otherwise(0),
    )
    is_known = pl.col("price").is_not_null()
    return rated.filter(is_known), missing_rates(rated.filter(~is_known))


def missing_rates(wanted: pl.DataFrame, remedy: str = ADD_RATES) -> pl.DataFrame:
    first = wanted.group_by("bill", *KEY).agg(pl.col("rate_day").min())
    return fault(
        first,
        pl.format("No {} rate ({}, {}, {}) for {}.", *KEY, "rate_day"),
        remedy,
    )


def awaited_rates(rated: pl.DataFrame, closing: pl.Series) -> pl.DataFrame:
    """A fault for each carried rate on the `closing` bills, which are to be the last word."""
    remedy = (
        "A closing bill waits for the published rates: fill in `settle export rates --template` "
        "and put it in rates/, or set carry_rates_on_closing_bills under [billing]."
    )
    return missing_rates(
        rated.filter("provisional", pl.col("bill").is_in(closing.implode())), remedy
    )


def merged(accruals: pl.DataFrame) -> pl.DataFrame:
    """One line per unbroken run of days at one price and VAT rate, within a calendar year.

    Amount = the exact quantity x the price, rounded once to the cent, halves away from zero.
    The social tariff is claimed back per quarter, so its lines end with the quarter.
    A nil rate or quantity gives no line. All of this is our reading.
    """
    count, numerator = pl.col("shown_count"), pl.col("numerator")
    runs = (
        _with_runs(accruals.filter(pl.col("price") != 0))
        .group_by("run")
        .agg(
            pl.col(*_SAME_LINE).first(),
            START.min(),
            END.max(),
            pl.col("numerator", "shown_count").sum(),
            # No line is cut for this, or a published rate that equals it could move a cent.
            pl.col("provisional").any(),
            pl.col("source", "shown_text"),
            shown_terms=pl.col("shown_text").count() + (count.sum() != 0),
        )
        # A ceiling on no kWh still caps.
        .filter((numerator != 0) | (pl.col("option") == "ceiling"))
        # Joining lists afterwards is four times as fast as joining within the groups.
        .with_columns(
            pl.col("source").list.unique(maintain_order=True).list.join("; "),
            pl.col("shown_text").list.join(" + "),
        )
    )
    lines = runs.with_columns(
        quantity=divide(numerator * ONE_UNIT, "denominator"),
        cents=amount_cents(numerator, pl.col("denominator"), pl.col("price")),
        working=_working(),
    )
    return CHARGED.conform(lines, empty=OF_AN_INDEX)


def _with_runs(accruals: pl.DataFrame) -> pl.DataFrame:
    quarter = START.dt.quarter() * (pl.col("component") == "social_tariff")
    numbered = accruals.with_row_index("line").with_columns(
        pl.col("line").min().over(*_SAME_LINE, START.dt.year(), quarter.alias("quarter"))
    )
    continues = (pl.col("line") == pl.col("line").shift()) & (START <= END.shift())
    return numbered.sort("line", "start").with_columns(run=(~continues).fill_null(True).cum_sum())


def _working() -> pl.Expr:
    """As `(11 + 10 / 31) * 7.5377`: the count plus the texts, then the tail and the price."""
    count, terms = pl.col("shown_count"), pl.col("shown_terms")
    counted = pl.when((count != 0) | (terms == 0)).then(thousandths(count))
    written = pl.when(pl.col("shown_text") != "").then("shown_text")
    head = pl.concat_str(counted, written, separator=" + ", ignore_nulls=True)
    head = pl.when(terms > 1).then(pl.format("({})", head)).otherwise(head)
    return pl.format("{}{} * {}", head, "shown_tail", plain(as_decimal("price", UNIT_PRICE)))
