"""A bill's period cut into pieces, within which no fact, rate or month changes."""

from datetime import date

import polars as pl

from tariffs.catalogue.rates import rates_on
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import PARTY
from tariffs.periods import END, START, days_between, each_month
from tariffs.units import PRICE_DECIMALS, VAT_RATE

# Every month's length divides this, so a part of a month is a whole number of these.
MONTH_PARTS = 377_580
WALLOON_NETTING_ENDS = date(2031, 1, 1)


def supplied(bills: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Each bill once per contract row, for the days that they share."""
    rows = terms.drop(PARTY).rename({"start": "row_start", "end": "row_end"})
    return (
        bills.select("bill", "ean", "customer_id", "closing", bill_start=START, bill_end=END)
        .join(rows, on=["ean", "customer_id"])
        .with_columns(
            start=pl.max_horizontal("bill_start", "row_start"),
            end=pl.min_horizontal("bill_end", "row_end"),
        )
        .filter(START < END)
    )


def cut(stretches: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    pieces = each_month(stretches).with_columns(
        start=pl.max_horizontal(START, "month"), end=pl.min_horizontal(END, "next_month")
    )
    rates = tariffs.rate_table
    changes = pl.concat([rates["valid_from"], rates["valid_until"]]).unique().sort()
    for day in changes.filter(changes.dt.day() != 1):
        across = (START < day) & (END > day)
        after = pieces.filter(across).with_columns(start=day)
        pieces = pl.concat(
            [pieces.with_columns(end=pl.when(across).then(day).otherwise(END)), after]
        )
    days = days_between(START, END)
    month_days = days_between(pl.col("month"), pl.col("next_month"))
    pieces = pieces.with_columns(
        rate_day=START,
        days=days,
        month_days=month_days,
        year_days=365 + START.dt.is_leap_year().cast(pl.Int64),
        month_parts=days * MONTH_PARTS // month_days,
    )
    return completed(pieces, tariffs)


def completed(pieces: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """Number the pieces, and add whether they net and their VAT rates, in 10^-4."""
    region = pl.col("region")
    may_net = ((region == "flanders") & (pl.col("meter") == "classic")) | (
        (region == "wallonia") & (pl.col("rate_day") < WALLOON_NETTING_ENDS)
    )
    rates = rates_on(tariffs.rate_table, pieces["rate_day"]).filter(area="belgium")
    for component, name in (("vat", "vat"), ("vat_on_injection", "injection_vat")):
        vat = rates.filter(component=component).select(
            "rate_day",
            "commodity",
            (pl.col("price") // 10 ** (PRICE_DECIMALS - VAT_RATE.scale)).alias(name),
            customer_class="variant",
        )
        pieces = pieces.join(vat, on=["rate_day", "commodity", "customer_class"], how="left")
    return (
        pieces.sort("bill", "start")
        .with_row_index("piece")
        .with_columns(
            nets=pl.col("netting") & may_net & (pl.col("commodity") == "electricity"),
            injection_vat=pl.when("vat_exempt").then(0).otherwise("injection_vat"),
            self_billed=pl.col("self_billing") & (pl.col("customer_class") == "business"),
        )
    )


def with_piece(rows: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of each row's `piece`, which is that piece's place in the frame."""
    others = pieces.drop(name for name in rows.columns if name in pieces.columns)
    return rows.hstack(others[rows["piece"]])
