"""What is due. Slices of the book are rated by any worker, and staged for the ledger."""

from collections.abc import Iterator

import dagster as dg

from assets.metadata import Metadata, columns, outlined
from assets.partitions import A_RUN_PER_QUARTER, QUARTERS, days_of
from assets.progress import progress
from assets.run import HomeResource, as_of, is_preview, order_of, quarter_of
from tariffs.outputs import LINES
from tariffs.periods import quarter_name
from warehouse.home.folder import Home
from warehouse.reports.explaining.dry_run import dry_run
from warehouse.reports.explaining.foreseen import outline_of
from warehouse.settlement.plan import Plan, make_plan
from warehouse.settlement.rating import rate_slice
from warehouse.store.calculation import calculation_version

_UPSTREAM = (
    *(
        "quarterly_indices",
        "monthly_indices",
        "daily_sums",
        "daily_usage",
        "meter_reads",
        "contracts",
    ),
    *("epex_prices", "ttf_prices", "rlp_profiles", "spp_profiles"),
    *("published_indices", "cards_and_rates", "earlier_bills", "adjustments"),
)
_SPOT = "daily_usage.spot daily_usage.hourly_spot"
_INDEX = (
    "quarterly_indices.billed_eur_per_mwh monthly_indices.billed_eur_per_mwh "
    "daily_sums.weight daily_sums.weighted_price"
)


@dg.op(ins={name: dg.In(dg.Nothing) for name in _UPSTREAM}, out=dg.DynamicOut())
def plan_slices(context: dg.OpExecutionContext, home: HomeResource) -> Iterator[dg.DynamicOutput]:
    if is_preview(context):
        return
    plan = make_plan(home.open(), order_of(context))
    context.log.info(
        f"{plan.connections} connections need a look and {plan.rechecked} are rechecked, "
        f"in {plan.slices} slices."
    )
    for number in range(plan.slices):
        yield dg.DynamicOutput((plan, number), str(number))


@dg.op
def rate(home: HomeResource, work: tuple) -> int:
    plan: Plan
    plan, number = work
    progress("Rating")(number, plan.slices)
    return rate_slice(home.open(), plan, number)


@dg.op(out=dg.Out(dg.Nothing))
def report_charges(context: dg.OpExecutionContext, home: HomeResource, documents: list) -> None:
    figures = {"slices": len(documents), "documents": sum(documents)}
    context.add_output_metadata(_preview(context, home.open()) if is_preview(context) else figures)


def _preview(context: dg.OpExecutionContext, home: Home) -> Metadata:
    quarter = quarter_of(context)
    outline = outline_of(dry_run(home, *days_of(quarter), as_of(context)), quarter_name(quarter))
    context.instance.add_run_tags(context.run.run_id, {"preview": outline.verdict})
    return {"preview": outlined(outline)}


@dg.graph_asset(
    description="What each connection owes, less what earlier runs billed it: lines that await a "
    "number. A night looks only at connections with something due or changed. It reads prices "
    "and profiles to see what changed, and to recheck a share of the book from scratch. "
    "A closing bill also reads the earlier quarters of its year.",
    group_name="billing",
    kinds={"polars", "parquet"},
    # No partition mapping for those earlier quarters: with one, Dagster widens a backfill to the
    # year after the chosen quarters, and issues its documents too.
    ins={name: dg.AssetIn(dagster_type=dg.Nothing) for name in _UPSTREAM},
    partitions_def=QUARTERS,
    backfill_policy=A_RUN_PER_QUARTER,
    code_version=calculation_version(),
    metadata=columns(
        LINES,
        quantity="daily_usage.wh meter_reads.wh daily_sums.weight contracts.start contracts.end",
        index_eur_per_mwh=_INDEX,
        unit_price_eur=f"{_INDEX} contracts.card contracts.operator",
        amount_eur=f"daily_usage.wh {_SPOT} meter_reads.wh {_INDEX}",
        vat_rate="contracts.customer_class",
    ),
)
def charges_due(**upstream: None) -> None:
    return report_charges(plan_slices(**upstream).map(rate).collect())
