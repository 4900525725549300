"""Federal and regional levies."""

import polars as pl

from tariffs.catalogue.rates import rates_on
from tariffs.charges.accruals import (
    BELGIUM,
    ELECTRICITY,
    REGION,
    per_kwh,
    per_month,
    term,
    thousandths,
)
from tariffs.charges.faults import fault
from tariffs.charges.lines import missing_rates
from tariffs.units import wide

FLAT_FEE_WH = 100_000
_MOST_KWH = 1_000_000
_YEAR = 365


def levy_terms(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    domicile = pl.when("domiciled").then(pl.lit("domiciled")).otherwise(pl.lit("not_domiciled"))
    flemish = pieces.filter(ELECTRICITY, region="flanders")
    return [
        per_kwh(pieces, "energy_contribution", area=BELGIUM, variant=pl.col("customer_class")),
        per_kwh(pieces, "federal_contribution", area=BELGIUM),
        per_month(flemish, "energy_fund", area=REGION, variant=domicile),
        *_connection_fee(pieces.filter(region="wallonia")),
    ]


def _connection_fee(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """One flat part per bill covers its first 100 kWh."""
    so_far = pl.col("wh").cum_sum().over("bill")
    above = (so_far - FLAT_FEE_WH).clip(0, pl.col("wh"))
    first = pieces.with_columns(pl.col("end").max().over("bill")).unique("bill", keep="first")
    return [
        term(first, "connection_fee", area=REGION, variant="first_100_kwh"),
        per_kwh(
            pieces.with_columns(wh=above), "connection_fee", area=REGION, variant="above_100_kwh"
        ),
    ]


def excise_terms(
    pieces: pl.DataFrame, rate_table: pl.DataFrame
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Each band takes the same share of every piece as it has of the bill's whole volume.

    The yearly limits shrink with the days billed, so volumes are compared x 365.
    """
    column = pl.col
    key = ["rate_day", "commodity", "customer_class"]
    rows = (
        pieces.select("piece", "bill", "start", "end", "vat", "wh", "days", *key)
        .with_columns(total=column("wh").sum().over("bill"), days=column("days").sum().over("bill"))
        .filter(column("total") > 0)
    )
    total = wide("total") * _YEAR
    lower, upper = (wide(limit) * 1000 * column("days") for limit in ("over", "up_to"))
    # A winter month of gas runs at twice its year's pace. The gas tier guards the scope.
    is_open = ~ELECTRICITY & (column("up_to") >= _MOST_KWH)
    upper = pl.when(is_open).then(pl.max_horizontal(upper, total)).otherwise(upper)
    banded = (
        rows.join(_bands(rate_table, rows["rate_day"]), on=key)
        .with_columns(in_band=pl.min_horizontal(total, upper) - lower, is_top=total <= upper)
        .filter(column("in_band") > 0)
    )

    def limit(name: str) -> pl.Expr:
        return pl.format(f"{{}} * {{}} / {_YEAR}", name, "days")

    whole = thousandths(column("total"))
    top = pl.when("is_top").then(whole).otherwise(limit("up_to"))
    bottom = pl.when(column("over") > 0).then(" - " + limit("over")).otherwise(pl.lit(""))
    is_alone = column("in_band") == total
    terms = per_kwh(
        banded.with_columns(vat=pl.when("taxed").then("vat").otherwise(0)),
        "excise",
        area=BELGIUM,
        variant=pl.format("{}_{}_{}", "customer_class", "over", "up_to"),
        num=wide("wh") * pl.when(is_alone).then(1).otherwise("in_band"),
        den=pl.when(is_alone).then(1).otherwise(total) * 1000,
        tail=pl.when(is_alone)
        .then(pl.lit(""))
        .otherwise(pl.format(" * ({}{}) / {}", top, bottom, whole)),
        price=column("price"),
        source=column("source"),
    )
    covered = banded.group_by("piece").agg(column("in_band").sum())
    short = rows.join(covered, on="piece", how="left").filter(
        column("in_band").fill_null(0) != total
    )
    beyond = ELECTRICITY & (total > wide(_MOST_KWH * 1000) * column("days"))
    wanted = short.filter(~beyond).with_columns(
        component=pl.lit("excise"), area=BELGIUM, variant=column("customer_class") + " bands"
    )
    return terms, [missing_rates(wanted), beyond_scope(short.filter(beyond))]


def beyond_scope(rows: pl.DataFrame) -> pl.DataFrame:
    return fault(
        rows,
        "More than 1 GWh a year is out of scope.",
        "Correct the reads, or bill this connection outside Settle.",
    )


def _bands(rate_table: pl.DataFrame, days: pl.Series) -> pl.DataFrame:
    """Adjoining bands at one price are one band, and so one line."""
    key = ["rate_day", "commodity", "customer_class"]
    parts = r"^(?<customer_class>[a-z]+)_(?<over>\d+)_(?<up_to>\d+)$"
    rates = (
        rates_on(rate_table.filter(component="excise", area="belgium"), days)
        .with_columns(pl.col("variant").str.extract_groups(parts).struct.unnest())
        .cast({"over": pl.Int64, "up_to": pl.Int64})
        .sort(*key, "over")
    )
    same = [pl.col(name) == pl.col(name).shift() for name in (*key, "price", "taxed")]
    adjoins = pl.all_horizontal(*same, pl.col("over") == pl.col("up_to").shift())
    return rates.group_by(band=(~adjoins).fill_null(True).cum_sum()).agg(
        pl.col(*key, "over", "price", "taxed", "source").first(), pl.col("up_to").last()
    )
