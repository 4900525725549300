"""Rates that run out while contracts go on."""

from datetime import date

import polars as pl

from tariffs.catalogue.rates import KEY, rates_on
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.periods import END, OPEN_END, START


def running_out(
    contracts: pl.LazyFrame, tariffs: TariffSet, today: date, day: date
) -> pl.DataFrame:
    """Per area and end, the components of today that have no published rate on `day`."""
    operator = pl.col("operator").cast(pl.String)
    region = operator.replace_strict(tariffs.regions, default=None)
    running = contracts.filter(START <= day, END.fill_null(OPEN_END) > day)
    social = running.filter("social_tariff").select(pl.col("commodity").cast(pl.String)).collect()
    is_social = (pl.col("component") == "social_tariff") | (pl.col("variant") == "social")
    areas = (
        running.select("operator", pl.col("commodity").cast(pl.String))
        .unique()
        .select("commodity", area=pl.concat_list(operator, region, pl.lit("belgium")))
        .explode("area")
        .collect()
    )
    now, then = (rates_on(tariffs.rate_table, pl.Series([each])) for each in (today, day))
    return (
        now.join(then.filter(~pl.col("provisional")), on=KEY, how="anti")
        .filter(~is_social | pl.col("commodity").is_in(social["commodity"].implode()))
        .with_columns(
            valid_until=pl.when("provisional").then("valid_from").otherwise("valid_until")
        )
        .join(areas, on=["commodity", "area"], how="semi")
        .group_by("valid_until", "commodity", "area")
        .agg(components=pl.col("component").unique().sort().str.join(", "))
        .sort("valid_until", "commodity", "area")
    )
