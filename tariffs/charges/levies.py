"""Federal and regional levies, the excise aside."""

import polars as pl

from tariffs.catalogue.thresholds import threshold
from tariffs.charges.accruals import BELGIUM, ELECTRICITY, REGION, accrual, per_kwh, per_month
from tariffs.charges.pieces import reads
from tariffs.periods import END


@reads("wh", "customer_class")
def contributions(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Energy contribution and federal contribution: each is billed kWh x its rate.

    Source: Bolt's cards. The federal one is nil from 2022, when the excise took its place.
    """
    return [
        per_kwh(pieces, "energy_contribution", area=BELGIUM, variant=pl.col("customer_class")),
        per_kwh(pieces, "federal_contribution", area=BELGIUM),
    ]


@reads("domiciled")
def energy_fund(pieces: pl.DataFrame) -> pl.DataFrame:
    """Flemish electricity: months x a rate that depends on whether someone is domiciled there.

    Source: Bolt's cards. Our reading: part of a month goes by days.
    """
    variant = pl.when("domiciled").then(pl.lit("domiciled")).otherwise(pl.lit("not_domiciled"))
    flemish = pieces.filter(ELECTRICITY, region="flanders")
    return per_month(flemish, "energy_fund", area=REGION, variant=variant)


@reads("wh")
def connection_fee(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Wallonia: a flat amount for the first 100 kWh, and a rate on each further kWh.

    Source: Bolt's cards. Our reading: one flat amount per bill, at the rate of its first day.
    The social tariff pays it too, so a bill's ordinary and social days share those 100 kWh.
    """
    walloon = pieces.filter(region="wallonia")
    so_far = pl.col("wh").cum_sum().over("bill")
    above = (so_far - threshold("flat_connection_fee_kwh")).clip(0, pl.col("wh"))
    whole_bill = walloon.with_columns(END.max().over("bill")).unique("bill", keep="first")
    further = walloon.with_columns(wh=above)
    return [
        accrual(whole_bill, "connection_fee", area=REGION, variant="first_100_kwh"),
        per_kwh(further, "connection_fee", area=REGION, variant="above_100_kwh"),
    ]
