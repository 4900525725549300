"""What is due, and the ledger. Slices are rated by any worker; one step writes."""

from collections.abc import Iterator
from datetime import date

import dagster as dg
import polars as pl

from assets.metadata import (
    PARTITION_ROW_COUNT,
    ROW_COUNT,
    Metadata,
    attention,
    columns,
    report,
    shown,
)
from assets.partitions import QUARTERS, days_of
from assets.progress import progress
from assets.run import HomeResource, notify, order_of, waiting
from tariffs.outputs import BILLS, HELD, LINES, SECTIONS
from tariffs.periods import plus_days
from warehouse.settlement import issuing
from warehouse.settlement.plan import Plan, make_plan
from warehouse.settlement.rating import rate_slice
from warehouse.store.ledger import published
from warehouse.store.writing import writing

_UPSTREAM = ("quarterly_indices", "daily_usage", "meter_reads", "contracts", "cards_and_rates")
_LAST_DAY = plus_days(pl.col("period_end"), -1)
_FOUND = "{}: the recheck found a {} bill for {}, of EUR {}, that no changed input had announced."


@dg.op(ins={name: dg.In(dg.Nothing) for name in _UPSTREAM}, out=dg.DynamicOut())
def plan_slices(context: dg.OpExecutionContext, home: HomeResource) -> Iterator[dg.DynamicOutput]:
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
def report_charges(context: dg.OpExecutionContext, documents: list) -> None:
    context.add_output_metadata({"slices": len(documents), "documents": sum(documents)})


@dg.graph_asset(
    description="What each connection owes, less what it was billed: lines that await a number. "
    "A night looks only at connections with something due or changed.",
    group_name="billing",
    kinds={"polars"},
    ins={name: dg.AssetIn(dagster_type=dg.Nothing) for name in _UPSTREAM},
    partitions_def=QUARTERS,
    metadata=columns(
        LINES,
        quantity="daily_usage.wh meter_reads.wh contracts.start contracts.end",
        index_eur_per_mwh="quarterly_indices.eur_per_mwh quarterly_indices.published_eur_per_mwh",
        unit_price_eur="quarterly_indices.eur_per_mwh contracts.card contracts.operator",
        amount_eur="daily_usage.wh daily_usage.spot meter_reads.wh quarterly_indices.eur_per_mwh",
        vat_rate="contracts.customer_class",
    ),
)
def charges_due(**upstream: None) -> None:
    return report_charges(plan_slices(**upstream).map(rate).collect())


def _ledger_spec(name: str, description: str, metadata: Metadata, kind: str) -> dg.AssetSpec:
    return dg.AssetSpec(
        name,
        description=description,
        group_name="billing",
        kinds={kind},
        deps=[charges_due],
        partitions_def=QUARTERS,
        metadata=metadata,
    )


_AMOUNTS = "charges_due.amount_eur charges_due.vat_rate"
_CHARGED = ("quantity", "index_eur_per_mwh", "unit_price_eur", "amount_eur", "vat_rate")


@dg.multi_asset(
    specs=[
        _ledger_spec(
            "bills",
            f"{BILLS.description} It counts in the quarter in which its period ends.",
            columns(BILLS, net_eur="charges_due.amount_eur", vat_eur=_AMOUNTS, total_eur=_AMOUNTS),
            "duckdb",
        ),
        _ledger_spec(
            "bill_lines",
            LINES.description,
            columns(LINES, **{name: f"charges_due.{name}" for name in _CHARGED}),
            "duckdb",
        ),
        _ledger_spec("held_bills", HELD.description, columns(HELD), "parquet"),
    ]
)
def ledger(context: dg.AssetExecutionContext, home: HomeResource) -> Iterator[dg.MaterializeResult]:
    """The one writer: takes numbers and stores documents."""
    opened, order = home.open(), order_of(context)
    with writing(opened, waiting(context)):
        issued = issuing.issue(opened, order, progress("Issuing"))
        dated_on = published.last_issued(opened)
    found = issued.unforeseen.select(pl.format(_FOUND, "number", "kind", "ean", "total_eur"))
    notes = found.to_series().to_list()
    notes += notify(context, opened, "the recheck found a difference", notes)
    if issued.batches and dated_on > order.as_of:
        notes.insert(0, f"These documents are dated {dated_on}, like the last one before them.")
    new = published.scan(opened, BILLS, issued.batches)
    changed = new.select(_LAST_DAY.dt.month_start().unique()).collect().to_series()

    def in_quarter(quarter: date) -> pl.Expr:
        return _LAST_DAY.is_between(*days_of(quarter), closed="left")

    def of_bills(quarter: date) -> Metadata:
        rows = published.ending_after(opened, BILLS, quarter).filter(in_quarter(quarter))
        amounts = pl.col("net_eur", "vat_eur", "total_eur").sum().cast(pl.Float64)
        return (
            rows.select(amounts, pl.len().alias(PARTITION_ROW_COUNT)).collect().row(0, named=True)
        )

    def of_lines(quarter: date) -> Metadata:
        rows = published.ending_after(opened, LINES, quarter).rename({"account_end": "period_end"})
        amount, component = pl.col("amount_eur"), pl.col("component")
        sections = {
            f"{name}_eur": amount.filter(component.is_in(components)).sum().cast(pl.Float64)
            for name, components in SECTIONS.items()
        }
        figures = rows.filter(in_quarter(quarter)).select(
            pl.len().alias(PARTITION_ROW_COUNT), **sections
        )
        return figures.collect().row(0, named=True)

    def of_held(quarter: date) -> Metadata:
        rows = issued.held.filter(in_quarter(quarter))
        return {
            PARTITION_ROW_COUNT: rows.height,
            ROW_COUNT: issued.held.height,
            "held": shown(issued.held),
        }

    for name, describe, lines in (("bills", of_bills, notes), ("bill_lines", of_lines, [])):
        metadata = {**report(context, name, changed, describe), **attention(lines)}
        yield dg.MaterializeResult(asset_key=name, metadata=metadata)
    news = issued.newly_held.select(
        pl.concat_str("ean", "period_start", "reason", "remedy", separator=" ", ignore_nulls=True)
    )
    unsent = notify(
        context, opened, f"more bills are held ({issued.held.height} in all)", news.to_series()
    )
    days = issued.newly_held.select(_LAST_DAY.drop_nulls().unique()).to_series()
    metadata = {**report(context, "held_bills", [*days, *changed], of_held), **attention(unsent)}
    yield dg.MaterializeResult(asset_key="held_bills", metadata=metadata)
