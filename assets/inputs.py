"""Loading the inbox: any worker parses a slice, and one writer stores each kind of fact."""

import time
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import dagster as dg
import polars as pl

from assets.metadata import (
    LAST_FILE,
    PARTITION_ROW_COUNT,
    RELEASE,
    ROW_COUNT,
    Metadata,
    attention,
    columns,
    last_reported_file,
    report,
    shown,
)
from assets.partitions import A_RUN_PER_QUARTER, FIRST_QUARTER, QUARTERS, days_of
from assets.progress import progress
from assets.run import BY_HAND_TAG, Context, HomeResource, in_scope, notify, waiting
from tariffs.facts import overlaps
from tariffs.inputs import ADJUSTMENTS, CONTRACTS, EARLIER_BILLS, PUBLISHED_INDICES, READS
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.periods import END, OPEN_END, START, months_between
from tariffs.receivables.schemas import PAYMENTS, STATEMENTS, STATUS_REPORTS
from tariffs.schema import Table
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.home.nightly import Nightly
from warehouse.intake import inbox, slices
from warehouse.intake.loading import load_inbox
from warehouse.store.derived.prices import market_of
from warehouse.store.records import adjustments, contracts, curves, earlier
from warehouse.store.records.catalog import FILES, Records
from warehouse.store.writing import writing

REFUSED, REJECTED = "refused_files", "files_with_rejected_rows"


def _quiet_seconds(context: Context, home: Home) -> float:
    return 0 if BY_HAND_TAG in context.run.tags else home.section("nightly", Nightly).quiet_seconds


def _load(context: Context, home: Home, prepared: list[slices.Prepared]) -> Metadata:
    run_id, quiet = context.run.run_id, _quiet_seconds(context, home)
    with writing(home, waiting(context)):
        loaded = load_inbox(home, run_id, quiet, progress("Loading the inbox"), prepared)
    slices.clear(home, run_id)
    good = loaded.new.filter(status="loaded")
    rejected = good["rejected"].explode().drop_nulls().to_list()
    warnings = good.explode("warnings").select(pl.format("{}: {}", "name", "warnings")).to_series()
    lines = [
        *(f"Refused {reason}" for reason in loaded.refused["reason"]),
        *(f"Left out {row}" for row in rejected),
        *notify(
            context, home, "input was refused", [*loaded.new["reason"].drop_nulls(), *rejected]
        ),
        *warnings.drop_nulls(),
    ]
    files = pl.concat([loaded.refused, good]).select("name", "status", "kind", "rows", "reason")
    return {
        "loaded_files": good.height,
        REFUSED: loaded.refused.height,
        REJECTED: int((good["rejected"].list.len() > 0).sum()),
        ROW_COUNT: loaded.last_file,
        "files": shown(files),
        **attention(lines),
    }


def _curve(curve: curves.Curve, context: Context, records: Records) -> Mapping[str, Any]:
    market = market_of(records.home)
    months = in_scope(context, records.months(curve.table))
    changed = [month for month in months if market.month(curve, month).refresh()]

    def describe(quarter: date) -> Metadata:
        rows = market.curve(curve, *days_of(quarter))
        figures: Metadata = {PARTITION_ROW_COUNT: rows.height}
        if rows.height and "eur_per_mwh" in rows.columns:
            price = pl.col("eur_per_mwh").cast(pl.Float64)
            figures |= rows.select(
                mean_eur_per_mwh=price.mean().round(2),
                lowest_eur_per_mwh=price.min(),
                highest_eur_per_mwh=price.max(),
            ).row(0, named=True)
        return figures

    return report(context, curve.table.name, changed, describe)


def _published_indices(_: Context, records: Records) -> Metadata:
    rows = curves.published_indices(records).collect()
    latest = rows.sort("quarter", descending=True, maintain_order=True)
    return {ROW_COUNT: rows.height, "latest": shown(latest)}


def _meter_reads(context: Context, records: Records) -> Mapping[str, Any]:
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

    return report(context, "meter_reads", changed, describe)


def _contracts(context: Context, records: Records) -> Metadata:
    spans = contracts.current(records).select(START, END.fill_null(OPEN_END), "file").collect()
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

    unreadable = contracts.problems(records).height
    return {**report(context, "contracts", changed, describe), "unreadable_rows": unreadable}


def _earlier_bills(_: Context, records: Records) -> Metadata:
    figures = earlier.current(records).select(
        pl.len().alias(ROW_COUNT), pl.sum("open_eur").cast(pl.Float64)
    )
    return figures.collect().row(0, named=True)


def _adjustments(_: Context, records: Records) -> Metadata:
    figures = adjustments.current(records).select(
        pl.len().alias(ROW_COUNT), pl.sum("amount_eur").cast(pl.Float64)
    )
    return figures.collect().row(0, named=True)


def _bank_statements(_: Context, records: Records) -> Metadata:
    movements, statements = (
        sum(part.rows for part in records.parts(table)) for table in (PAYMENTS, STATEMENTS)
    )
    return {ROW_COUNT: movements, "statements": statements}


def _status_reports(_: Context, records: Records) -> Metadata:
    return {ROW_COUNT: sum(part.rows for part in records.parts(STATUS_REPORTS))}


def _spec(table: Table, group: str, name: str = "", *, by_quarter: bool = True) -> dg.AssetSpec:
    return dg.AssetSpec(
        name or table.name,
        description=table.description,
        group_name=group,
        kinds={"parquet"},
        deps=["inbox_files"],
        partitions_def=QUARTERS if by_quarter else None,
        metadata=columns(table),
        code_version=RELEASE,
    )


_INBOX_FILES = dg.AssetSpec(
    "inbox_files",
    description="One row per file taken from the inbox. A refused file stays there, with its "
    "reason here. Its rows go to the assets of their kind.",
    group_name="sources",
    kinds={"csv", "excel"},
    deps=["live_sources"],
    metadata=columns(FILES),
    code_version=RELEASE,
)
_FACTS: list[tuple[dg.AssetSpec, Callable[[Context, Records], Mapping[str, Any]]]] = [
    *((_spec(curve.table, "market"), partial(_curve, curve)) for curve in curves.CURVES),
    (_spec(PUBLISHED_INDICES, "pricing", by_quarter=False), _published_indices),
    (_spec(READS, "connections", "meter_reads"), _meter_reads),
    (_spec(CONTRACTS, "connections"), _contracts),
    (_spec(EARLIER_BILLS, "connections", by_quarter=False), _earlier_bills),
    (_spec(ADJUSTMENTS, "connections", by_quarter=False), _adjustments),
    (_spec(PAYMENTS, "delivery", "bank_statements", by_quarter=False), _bank_statements),
    (_spec(STATUS_REPORTS, "delivery", by_quarter=False), _status_reports),
]


_SPECS = {spec.key.to_user_string(): spec for spec in (_INBOX_FILES, *(s for s, _ in _FACTS))}


@dg.op(ins={"live_sources": dg.In(dg.Nothing)}, out=dg.DynamicOut())
def plan_parsing(context: dg.OpExecutionContext, home: HomeResource) -> Iterator[dg.DynamicOutput]:
    opened = home.open()
    quiet = _quiet_seconds(context, opened)
    if quiet and not all(each.is_quiet(quiet) for each in inbox.waiting(opened)):
        time.sleep(quiet)
    # In one process steps run in turn, so slices would only make more and smaller parts.
    if not home.embedded:
        for number, files in enumerate(slices.plan(opened, quiet)):
            yield dg.DynamicOutput(files, str(number))


@dg.op
def parse_files(context: dg.OpExecutionContext, home: HomeResource, files: list) -> list:
    return slices.prepare(home.open(), files, context.run.run_id)


@dg.op(out={name: dg.Out(dg.Nothing, is_required=False) for name in _SPECS})
def commit_files(
    context: dg.OpExecutionContext, home: HomeResource, parsed: list
) -> Iterator[dg.Output]:
    opened, wanted = home.open(), context.selected_output_names
    loaded = _load(context, opened, [each for some in parsed for each in some])
    if (name := _INBOX_FILES.key.to_user_string()) in wanted:
        yield dg.Output(None, name, metadata=loaded)
    records = Records.of(opened)
    for spec, describe in _FACTS:
        if (name := spec.key.to_user_string()) in wanted:
            yield dg.Output(None, name, metadata=describe(context, records))


@dg.graph(
    name="inbox_files",
    ins={"live_sources": dg.GraphIn()},
    out={name: dg.GraphOut() for name in _SPECS},
)
def _loading(live_sources: None) -> dict[str, Any]:
    """A file is loaded whole, whichever of these assets and quarters is asked for."""
    return commit_files(plan_parsing(live_sources).map(parse_files).collect())._asdict()


# Not `graph_multi_asset`: it gives all its assets the same partitions.
inbox_files = dg.AssetsDefinition(
    node_def=_loading,
    specs=list(_SPECS.values()),
    keys_by_input_name={"live_sources": dg.AssetKey("live_sources")},
    keys_by_output_name={name: spec.key for name, spec in _SPECS.items()},
    can_subset=True,
    backfill_policy=A_RUN_PER_QUARTER,
)
