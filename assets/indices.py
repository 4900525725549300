"""From prices and profiles to quarterly and monthly indices."""

from datetime import date

import dagster as dg
import polars as pl

from assets.metadata import PARTITION_ROW_COUNT, ROW_COUNT, Metadata, columns, report, shown
from assets.partitions import A_RUN_PER_QUARTER, QUARTERS
from assets.run import HomeResource, in_scope
from tariffs.market.indices import DAILY_SUMS, in_use
from tariffs.outputs import INDICES, MONTHLY_INDICES
from tariffs.periods import add_months, quarter_name
from warehouse.intake.tariff_files import stored_tariffs
from warehouse.reports.index_chart import chart_markdown
from warehouse.store import derived
from warehouse.store.calculation import calculation_version
from warehouse.store.derived.prices import Market, market_of

_WEIGHTS = "rlp_profiles.weight spp_profiles.weight"
_LATEST_QUARTERS = 4
_PRICES = "daily_sums.weighted_price daily_sums.weighted_hourly_price"
_INDEX_LINEAGE = {
    "eur_per_mwh": f"daily_sums.weight {_PRICES}",
    "published_eur_per_mwh": "published_indices.eur_per_mwh",
    "billed_eur_per_mwh": f"{_PRICES} published_indices.eur_per_mwh",
}


def _market(home: HomeResource) -> Market:
    opened = home.open()
    return market_of(opened, stored_tariffs(opened).rules)


@dg.asset(
    description=DAILY_SUMS.description,
    group_name="pricing",
    kinds={"polars", "parquet"},
    deps=["epex_prices", "ttf_prices", "rlp_profiles", "spp_profiles", "cards_and_rates"],
    partitions_def=QUARTERS,
    backfill_policy=A_RUN_PER_QUARTER,
    code_version=calculation_version(),
    metadata=columns(
        DAILY_SUMS,
        weight=_WEIGHTS,
        weighted_price=f"{_WEIGHTS} epex_prices.eur_per_mwh ttf_prices.eur_per_mwh",
        weighted_hourly_price=f"{_WEIGHTS} epex_prices.eur_per_mwh",
    ),
)
def daily_sums(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    market = _market(home)
    changed = [each for each in in_scope(context, market.quarters()) if market.sums(each).refresh()]

    def describe(quarter: date) -> Metadata:
        sums = market.sums(quarter).read()
        priced = sums.filter(pl.col("weighted_price").is_not_null(), profile="rlp", clock="single")
        return {PARTITION_ROW_COUNT: sums.height, "days_with_price_and_rlp": priced.height}

    return dg.MaterializeResult(metadata=report(context, "daily_sums", changed, describe))


@dg.asset(
    description=f"{INDICES.description} Means of Belpex and TTF, and published indices. "
    "A line that is priced on a whole quarter takes its index from here.",
    group_name="pricing",
    kinds={"polars", "parquet"},
    deps=[daily_sums, "published_indices", "cards_and_rates"],
    partitions_def=QUARTERS,
    backfill_policy=A_RUN_PER_QUARTER,
    code_version=calculation_version(),
    metadata=columns(INDICES, **_INDEX_LINEAGE),
)
def quarterly_indices(
    context: dg.AssetExecutionContext, home: HomeResource
) -> dg.MaterializeResult:
    market = _market(home)
    quarters = in_scope(context, market.indexed_quarters())
    changed = [each for each in quarters if market.indices(each).refresh()]
    cards = stored_tariffs(home.open()).cards.values()
    indices = in_use(derived.scan(home.open(), INDICES).collect(), cards)
    # The run's own quarter is often one without prices yet.
    is_recent = pl.col("quarter").rank("dense", descending=True) <= _LATEST_QUARTERS
    latest = indices.filter(is_recent, register="single").sort(
        "quarter", "index", descending=[True, False]
    )
    overview = {
        ROW_COUNT: indices.height,
        "latest_quarters": _labelled(latest, "quarter", "index"),
        "chart": dg.MetadataValue.md(chart_markdown(indices)),
    }

    def describe(quarter: date) -> Metadata:
        rows = indices.filter(quarter=quarter_name(quarter))
        singles = rows.filter(register="single").select("index", "billed_eur_per_mwh")
        own = {"per_register": _labelled(rows, "index", "register")} if rows.height else {}
        billed = {name: float(value) for name, value in singles.rows()}
        return {**billed, PARTITION_ROW_COUNT: rows.height, **overview, **own}

    return dg.MaterializeResult(metadata=report(context, "quarterly_indices", changed, describe))


@dg.asset(
    description=f"{MONTHLY_INDICES.description} A line on a card with monthly indices takes its "
    "index from here.",
    group_name="pricing",
    kinds={"polars", "parquet"},
    deps=[daily_sums, "published_indices", "cards_and_rates"],
    partitions_def=QUARTERS,
    backfill_policy=A_RUN_PER_QUARTER,
    code_version=calculation_version(),
    metadata=columns(MONTHLY_INDICES, **_INDEX_LINEAGE),
)
def monthly_indices(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    market = _market(home)
    quarters = in_scope(context, market.indexed_quarters())
    changed = [each for each in quarters if market.indices(each, MONTHLY_INDICES).refresh()]
    indices = derived.scan(home.open(), MONTHLY_INDICES).collect()
    singles, month = indices.filter(register="single"), pl.col("month")
    latest = _labelled(singles.filter(month == month.max()), "month", "index")

    def describe(quarter: date) -> Metadata:
        is_own = month.is_in([f"{add_months(quarter, step):%Y-%m}" for step in range(3)])
        rows = singles.filter(is_own)
        own = {"per_month": _labelled(rows, "month", "index")} if rows.height else {}
        counts = {PARTITION_ROW_COUNT: indices.filter(is_own).height, ROW_COUNT: indices.height}
        return {**counts, "latest_month": latest, **own}

    return dg.MaterializeResult(metadata=report(context, "monthly_indices", changed, describe))


def _labelled(indices: pl.DataFrame, *names: str) -> dg.TableMetadataValue:
    """The words share one column, which wraps: an overview has room for four."""
    status = pl.when(pl.col("status") != "final").then("status")
    words = pl.concat_str(*names, status, separator=" ", ignore_nulls=True)
    values = {
        "on bills": "billed_eur_per_mwh",
        "ours": "eur_per_mwh",
        "published": "published_eur_per_mwh",
    }
    return shown(indices.select(words.alias("EUR/MWh"), **values))
