"""The loaded facts, by quarter."""

from collections.abc import Callable
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from assets.metadata import (
    LAST_FILE,
    PARTITION_ROW_COUNT,
    ROW_COUNT,
    Metadata,
    columns,
    last_reported_file,
    report,
    shown,
)
from assets.partitions import FIRST_QUARTER, QUARTERS, days_of
from assets.run import HomeResource
from assets.sources import inbox_files
from tariffs.facts import overlaps
from tariffs.inputs import CONTRACTS, PUBLISHED_INDICES, READS
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.periods import END, OPEN_END, START, months_between
from tariffs.receivables.schemas import PAYMENTS, STATEMENTS
from tariffs.schema import Table
from warehouse.home.clock import today
from warehouse.store.derived.prices import market_of
from warehouse.store.records import contracts as contract_records
from warehouse.store.records import curves
from warehouse.store.records.catalog import Records

_KINDS = {"parquet", "duckdb"}


def _input(
    table: Table, group: str, name: str | None = None, *, by_quarter: bool = True
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    return dg.asset(
        name=name or table.name,
        description=table.description,
        group_name=group,
        kinds=_KINDS,
        deps=[inbox_files],
        partitions_def=QUARTERS if by_quarter else None,
        metadata=columns(table),
    )


def _curve_asset(curve: curves.Curve) -> dg.AssetsDefinition:
    name = curve.table.name

    @_input(curve.table, "market")
    def current(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
        tables = market_of(home.open())
        changed = tables.refresh(curve)

        def describe(quarter: date) -> Metadata:
            rows = tables.curve(curve, *days_of(quarter))
            figures: Metadata = {PARTITION_ROW_COUNT: rows.height}
            if rows.height and "eur_per_mwh" in rows.columns:
                price = pl.col("eur_per_mwh").cast(pl.Float64)
                figures |= rows.select(
                    mean_eur_per_mwh=price.mean().round(2),
                    lowest_eur_per_mwh=price.min(),
                    highest_eur_per_mwh=price.max(),
                ).row(0, named=True)
            return figures

        return dg.MaterializeResult(metadata=report(context, name, changed, describe))

    return current


epex_prices, ttf_prices, rlp_profiles, spp_profiles = map(_curve_asset, curves.CURVES)


@_input(PUBLISHED_INDICES, "pricing", by_quarter=False)
def published_indices(home: HomeResource) -> dg.MaterializeResult:
    rows = curves.published_indices(Records.of(home.open())).collect()
    latest = rows.sort("quarter", descending=True, maintain_order=True)
    return dg.MaterializeResult(metadata={ROW_COUNT: rows.height, "latest": shown(latest)})


@_input(READS, "connections", "meter_reads")
def meter_reads(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    records = Records.of(home.open())
    after = last_reported_file(context, "meter_reads")
    parts = [part for table in (INTERVALS, READINGS) for part in records.parts(table, after=after)]
    changed = {part.month for part in parts if part.month}
    long_ends = records.scan(LONG_READINGS).select("file", day=END.dt.offset_by("-1d")).collect()
    changed |= set(long_ends.filter(pl.col("file") > after)["day"].unique())

    def describe(quarter: date) -> Metadata:
        months = months_between(*days_of(quarter))
        day_rows, short = (
            sum(part.rows for part in records.parts(table, months))
            for table in (INTERVALS, READINGS)
        )
        long = int(long_ends["day"].is_between(*days_of(quarter), closed="left").sum())
        return {
            PARTITION_ROW_COUNT: day_rows + short + long,
            "days_of_intervals": day_rows,
            "readings": short + long,
            LAST_FILE: records.last_file,
        }

    return dg.MaterializeResult(metadata=report(context, "meter_reads", changed, describe))


@_input(CONTRACTS, "connections")
def contracts(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    records = Records.of(home.open())
    spans = (
        contract_records.current(records).select(START, END.fill_null(OPEN_END), "file").collect()
    )
    is_new = pl.col("file") > last_reported_file(context, "contracts")
    first = spans.filter(is_new).select(START.min()).item()
    changed = months_between(max(first, FIRST_QUARTER), today()) if first else []

    def describe(quarter: date) -> Metadata:
        in_force = spans.filter(overlaps(*days_of(quarter))).height
        return {
            PARTITION_ROW_COUNT: in_force,
            ROW_COUNT: spans.height,
            LAST_FILE: records.last_file,
        }

    unreadable = contract_records.problems(records).height
    metadata = {**report(context, "contracts", changed, describe), "unreadable_rows": unreadable}
    return dg.MaterializeResult(metadata=metadata)


@_input(PAYMENTS, "delivery", "bank_statements", by_quarter=False)
def bank_statements(home: HomeResource) -> dg.MaterializeResult:
    records = Records.of(home.open())
    movements, statements = (
        sum(part.rows for part in records.parts(table)) for table in (PAYMENTS, STATEMENTS)
    )
    return dg.MaterializeResult(metadata={ROW_COUNT: movements, "statements": statements})
