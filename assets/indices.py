"""From prices and profiles to quarterly indices."""

from datetime import date

import dagster as dg
import polars as pl

from assets.index_chart import chart_markdown
from assets.metadata import PARTITION_ROW_COUNT, ROW_COUNT, Metadata, columns, report, shown
from assets.partitions import QUARTERS
from assets.run import HomeResource
from tariffs.market.indices import DAILY_SUMS
from tariffs.outputs import INDICES
from tariffs.periods import quarter_name
from warehouse.store.derived.prices import market_of

_WEIGHTS = "rlp_profiles.weight spp_profiles.weight"


@dg.asset(
    description=DAILY_SUMS.description,
    group_name="pricing",
    kinds={"polars", "parquet"},
    deps=["epex_prices", "ttf_prices", "rlp_profiles", "spp_profiles"],
    partitions_def=QUARTERS,
    metadata=columns(
        DAILY_SUMS,
        weight=_WEIGHTS,
        weighted_price=f"{_WEIGHTS} epex_prices.eur_per_mwh ttf_prices.eur_per_mwh",
    ),
)
def daily_sums(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    market = market_of(home.open())
    changed = [quarter for quarter in market.quarters() if market.sums(quarter).refresh()]

    def describe(quarter: date) -> Metadata:
        sums = market.sums(quarter).read()
        priced = sums.filter(pl.col("weighted_price").is_not_null(), profile="rlp", clock="single")
        return {PARTITION_ROW_COUNT: sums.height, "days_with_price_and_rlp": priced.height}

    return dg.MaterializeResult(metadata=report(context, "daily_sums", changed, describe))


@dg.asset(
    description=f"{INDICES.description} Belpex weighted by RLP, SPP or S21, and the TTF mean.",
    group_name="pricing",
    kinds={"polars", "parquet"},
    deps=[daily_sums, "published_indices"],
    partitions_def=QUARTERS,
    metadata=columns(
        INDICES,
        eur_per_mwh="daily_sums.weight daily_sums.weighted_price",
        published_eur_per_mwh="published_indices.eur_per_mwh",
    ),
)
def quarterly_indices(
    context: dg.AssetExecutionContext, home: HomeResource
) -> dg.MaterializeResult:
    market = market_of(home.open())
    changed = [quarter for quarter in market.quarters() if market.indices(quarter).refresh()]
    indices = market.all_indices()
    chart = dg.MetadataValue.md(chart_markdown(indices))

    def describe(quarter: date) -> Metadata:
        rows = indices.filter(quarter=quarter_name(quarter))
        singles = rows.filter(register="single").drop_nulls("eur_per_mwh")
        return {
            **{name: float(value) for name, value in singles.select("index", "eur_per_mwh").rows()},
            PARTITION_ROW_COUNT: rows.height,
            ROW_COUNT: indices.height,
            "indices": shown(rows),
            "chart": chart,
        }

    return dg.MaterializeResult(metadata=report(context, "quarterly_indices", changed, describe))
