"""Intervals summed per day. Each task is a step, which any worker can take."""

from collections.abc import Iterator
from datetime import date

import dagster as dg
import polars as pl

from assets.metadata import PARTITION_ROW_COUNT, Metadata, columns, report
from assets.partitions import A_RUN_PER_QUARTER, QUARTERS, days_of
from assets.progress import progress
from assets.run import HomeResource, in_scope
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.usage import USAGE
from tariffs.periods import months_between
from warehouse.intake.tariff_files import stored_tariffs
from warehouse.store import derived
from warehouse.store.calculation import calculation_version
from warehouse.store.derived.usage import UsageStore
from warehouse.store.facts import StoredFacts
from warehouse.store.records.catalog import Records

_UPSTREAM = (
    "meter_reads",
    "contracts",
    "epex_prices",
    "rlp_profiles",
    "spp_profiles",
    "cards_and_rates",
)


def _store(home: HomeResource) -> UsageStore:
    opened = home.open()
    return StoredFacts(Records.of(opened), stored_tariffs(opened)).usage_store


@dg.op(ins={name: dg.In(dg.Nothing) for name in _UPSTREAM}, out=dg.DynamicOut())
def find_changed_usage(
    context: dg.OpExecutionContext, home: HomeResource
) -> Iterator[dg.DynamicOutput]:
    tasks = _store(home).tasks(in_scope(context, Records.of(home.open()).months(INTERVALS)))
    for number, task in enumerate(tasks):
        yield dg.DynamicOutput((number, len(tasks), task), str(number))


@dg.op
def sum_intervals(home: HomeResource, work: tuple) -> list:
    number, count, task = work
    progress("Summing intervals")(number, count)
    store = _store(home)
    for month, buckets in task:
        store.refresh(month, buckets)
    return [month for month, _ in task]


@dg.op(out=dg.Out(dg.Nothing))
def report_usage(context: dg.OpExecutionContext, home: HomeResource, summed: list) -> None:
    opened = home.open()

    def describe(quarter: date) -> Metadata:
        rows = derived.scan(opened, USAGE, months_between(*days_of(quarter)))
        return {PARTITION_ROW_COUNT: rows.select(pl.len()).collect().item()}

    changed = [month for months in summed for month in months]
    context.add_output_metadata(report(context, "daily_usage", changed, describe))


@dg.graph_asset(
    description=f"{USAGE.description} With its cost at spot prices, and month peaks.",
    group_name="connections",
    kinds={"polars", "parquet"},
    ins={name: dg.AssetIn(dagster_type=dg.Nothing) for name in _UPSTREAM},
    partitions_def=QUARTERS,
    backfill_policy=A_RUN_PER_QUARTER,
    code_version=calculation_version(),
    metadata=columns(
        USAGE,
        register="meter_reads.register contracts.registers",
        wh="meter_reads.wh rlp_profiles.weight spp_profiles.weight",
        spot="meter_reads.wh epex_prices.eur_per_mwh",
        hourly_spot="meter_reads.wh epex_prices.eur_per_mwh",
        highest_wh="meter_reads.wh",
    ),
)
def daily_usage(**upstream: None) -> None:
    return report_usage(find_changed_usage(**upstream).map(sum_intervals).collect())
