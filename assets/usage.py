"""Intervals summed per day. Each task is a step, which any worker can take."""

from collections.abc import Iterator
from datetime import date

import dagster as dg
import polars as pl

from assets.metadata import PARTITION_ROW_COUNT, Metadata, columns, report
from assets.partitions import QUARTERS, days_of
from assets.progress import progress
from assets.run import HomeResource
from tariffs.metering.usage import USAGE
from tariffs.periods import months_between
from warehouse.store import derived
from warehouse.store.facts import StoredFacts

_UPSTREAM = ("meter_reads", "contracts", "epex_prices", "rlp_profiles", "spp_profiles")


@dg.op(ins={name: dg.In(dg.Nothing) for name in _UPSTREAM}, out=dg.DynamicOut())
def find_changed_usage(home: HomeResource) -> Iterator[dg.DynamicOutput]:
    tasks = StoredFacts.of(home.open()).usage_store.tasks()
    for number, task in enumerate(tasks):
        yield dg.DynamicOutput((number, len(tasks), task), str(number))


@dg.op
def sum_intervals(home: HomeResource, work: tuple) -> list:
    number, count, task = work
    progress("Summing intervals")(number, count)
    store = StoredFacts.of(home.open()).usage_store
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
    metadata=columns(
        USAGE,
        register="meter_reads.register contracts.registers",
        wh="meter_reads.wh rlp_profiles.weight spp_profiles.weight",
        spot="meter_reads.wh epex_prices.eur_per_mwh",
        highest_wh="meter_reads.wh",
    ),
)
def daily_usage(**upstream: None) -> None:
    return report_usage(find_changed_usage(**upstream).map(sum_intervals).collect())
