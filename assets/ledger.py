"""The one step that issues: it gives numbers to the staged charges, and stores the documents."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from typing import Any

import dagster as dg
import polars as pl

from assets.metadata import (
    PARTITION_ROW_COUNT,
    ROW_COUNT,
    Metadata,
    attention,
    columns,
    listed,
    report,
)
from assets.partitions import A_RUN_PER_QUARTER, QUARTERS, days_of
from assets.progress import progress
from assets.run import (
    PROPOSAL,
    HomeResource,
    as_of,
    is_preview,
    notify,
    order_of,
    scope_of,
    waiting,
)
from assets.summary import held_lines, issued_in_words, proposed_in_words
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, HELD, LINES, SECTIONS
from tariffs.periods import plus_days, quarter_label, quarter_name
from warehouse.home.desk import Desk
from warehouse.home.folder import Home
from warehouse.settlement import approval, issuing, proposals
from warehouse.settlement.plan import staged_order
from warehouse.store import state
from warehouse.store.calculation import calculation_version
from warehouse.store.ledger import published
from warehouse.store.writing import writing

_LAST_DAY = plus_days(pl.col("period_end"), -1)
_FOUND = "{}: the recheck found a {} bill for {}, of EUR {}, that no changed input had announced."
_AMOUNTS = "charges_due.amount_eur charges_due.vat_rate"
_CHARGED = ("quantity", "index_eur_per_mwh", "unit_price_eur", "amount_eur", "vat_rate")
# A night that starts late, or takes long, is not yet a missed one.
_EVERY_NIGHT = dg.FreshnessPolicy.time_window(
    fail_window=timedelta(hours=30), warn_window=timedelta(hours=26)
)


def _spec(name: str, description: str, metadata: Metadata, kind: str, **more: Any) -> dg.AssetSpec:
    return dg.AssetSpec(
        name,
        description=description,
        group_name="billing",
        kinds={kind},
        partitions_def=QUARTERS,
        metadata=metadata,
        code_version=calculation_version(),
        # A preview issues nothing.
        skippable=True,
        **{"deps": ["charges_due"], **more},
    )


@dg.multi_asset(
    specs=[
        _spec(
            "bills",
            f"{BILLS.description} It counts in the quarter in which its period ends.",
            columns(BILLS, net_eur="charges_due.amount_eur", vat_eur=_AMOUNTS, total_eur=_AMOUNTS),
            "duckdb",
            freshness_policy=_EVERY_NIGHT,
        ),
        _spec(
            "bill_lines",
            LINES.description,
            columns(LINES, **{name: f"charges_due.{name}" for name in _CHARGED}),
            "duckdb",
        ),
        _spec(
            "held_bills",
            f"{HELD.description} **Partitions** lists each quarter's, with reason and remedy.",
            columns(HELD),
            "parquet",
            deps=["charges_due", "contracts", "earlier_bills", "cards_and_rates"],
        ),
    ],
    backfill_policy=A_RUN_PER_QUARTER,
)
def ledger(context: dg.AssetExecutionContext, home: HomeResource) -> Iterator[dg.MaterializeResult]:
    """Issues real documents from what charges_due has staged, at once or after approval."""
    if is_preview(context):
        return
    opened = home.open()
    desk = opened.section("desk", Desk)
    with writing(opened, waiting(context)):
        held_before, proposed = state.read(opened, HELD), proposals.waiting(opened)
        if scope_of(context) == PROPOSAL:
            issued = _approved(context, home)
        elif order := staged_order(opened, order_of(context)):
            issued = issuing.issue(opened, order, progress("Issuing"), context.run.run_id)
        else:
            context.log.warning(
                "No charges are staged. Materialise charges_due first, or with this."
            )
            return
        dated_on = published.last_issued(opened)
    found = issued.unforeseen.select(pl.format(_FOUND, "number", "kind", "ean", "total_eur"))
    notes = found.to_series().to_list()
    notes += notify(context, opened, "the recheck found a difference", notes)
    if issued.batches and dated_on > as_of(context):
        notes.insert(0, f"These documents are dated {dated_on}, like the last one before them.")
    if (now := proposals.waiting(opened)) and not (proposed and proposed.id == now.id):
        notes += notify(context, opened, "documents await approval", [proposed_in_words(opened)])
    this_run = issued_in_words(opened, [context.run.run_id])
    context.instance.add_run_tags(context.run.run_id, {"issued": this_run.partition(":")[0]})
    new = published.scan(opened, BILLS, issued.batches)
    changed = new.select(_LAST_DAY.dt.month_start().unique()).collect().to_series()
    of_bills = report(context, "bills", changed, partial(_of_bills, opened))
    own = {"issued_by_this_run": this_run, **_at_desk(desk, f"issued?run={context.run.run_id}")}
    yield dg.MaterializeResult(asset_key="bills", metadata={**own, **of_bills, **attention(notes)})
    of_lines = report(context, "bill_lines", changed, partial(_of_lines, opened))
    yield dg.MaterializeResult(asset_key="bill_lines", metadata=of_lines)
    subject = f"more bills are held ({issued.held.height} in all)"
    unsent = notify(context, opened, subject, held_lines(issued.newly_held))
    # Also the quarters whose holds are gone, or their lists would stay.
    differing = pl.concat([held_before, issued.held]).unique(keep="none")
    days = differing.select(_LAST_DAY.drop_nulls().unique()).to_series()
    of_held = report(context, "held_bills", [*days, *changed], partial(_of_held, issued.held))
    yield dg.MaterializeResult(
        asset_key="held_bills", metadata={**of_held, **_at_desk(desk, "held"), **attention(unsent)}
    )


def _at_desk(desk: Desk, queue: str) -> Metadata:
    return {"desk": dg.MetadataValue.url(f"{desk.address}/queues/{queue}")}


def _approved(context: dg.AssetExecutionContext, home: HomeResource) -> issuing.Issued:
    if not (home.approval and home.approval["by"].strip()):
        remedy = "Give resources.home.config.approval.by in the run config."
        raise SettleError("An approval needs the name of who approves.", remedy)
    opened, day = home.open(), as_of(context) if home.as_of else None
    batches = approval.approve(opened, context.run.run_id, day=day, **home.approval)
    return issuing.Issued(batches, state.read(opened, HELD), HELD.empty(), BILLS.empty())


def _in_quarter(quarter: date) -> pl.Expr:
    return _LAST_DAY.is_between(*days_of(quarter), closed="left")


def _of_bills(home: Home, quarter: date) -> Metadata:
    rows = published.ending_after(home, BILLS, quarter).filter(_in_quarter(quarter))
    amounts = pl.col("net_eur", "vat_eur", "total_eur").sum().cast(pl.Float64)
    return rows.select(amounts, pl.len().alias(PARTITION_ROW_COUNT)).collect().row(0, named=True)


def _of_lines(home: Home, quarter: date) -> Metadata:
    rows = published.ending_after(home, LINES, quarter).rename({"account_end": "period_end"})
    amount, component = pl.col("amount_eur"), pl.col("component")
    sections = {
        f"{name}_eur": amount.filter(component.is_in(components)).sum().cast(pl.Float64)
        for name, components in SECTIONS.items()
    }
    figures = rows.filter(_in_quarter(quarter)).select(
        pl.len().alias(PARTITION_ROW_COUNT), **sections
    )
    return figures.collect().row(0, named=True)


def _of_held(held: pl.DataFrame, quarter: date) -> Metadata:
    # An unreadable contract row has no period, and holds every quarter.
    own = held.filter(_in_quarter(quarter).fill_null(True))
    figures: Metadata = {PARTITION_ROW_COUNT: own.height, ROW_COUNT: held.height}
    if own.height:
        figures["held"] = listed(held_lines(own), own.height, "`settle export held`")
    if elsewhere := set(held.select(quarter_label(_LAST_DAY)).to_series().drop_nulls()) - {
        quarter_name(quarter)
    }:
        figures["also_held_in"] = ", ".join(sorted(elsewhere))
    return figures
