"""Issuing what a plan proposed, and recording how far each connection has come."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from tariffs.billing.review import PROGRESS, reopened
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.outputs import BILLS, HELD
from warehouse.home.atomic import write_parquet
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_tariffs
from warehouse.settlement import approval, proposals, recheck
from warehouse.settlement.forgone import keep_forgone
from warehouse.settlement.letterhead import supplier_at_issue
from warehouse.settlement.plan import Basis, Order, Plan, make_plan, stored_plan
from warehouse.settlement.rating import staged_review
from warehouse.store import derived, restored, state
from warehouse.store.ledger import published, writer
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_HELD_BILL = ["ean", "customer_id", "period_start", "period_end"]
_ISSUED = ("ean", "kind", "period_start", "period_end")


@dataclass(frozen=True)
class Issued:
    batches: list[int]
    held: pl.DataFrame
    newly_held: pl.DataFrame
    # The documents that only a recalculation from scratch brought to light.
    unforeseen: pl.DataFrame


def issue(
    home: Home,
    order: Order,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    run_id: str | None = None,
) -> Issued:
    """The caller is `writing`. Each slice is one batch; a rerun does what is left."""
    supplier, stop = supplier_at_issue(home), restored.hold(home)
    with writer.opened(home) as ledger:
        records, plan = Records.of(home), stored_plan(home, order.run_id)
        # Another run may have loaded or issued since this one rated.
        if plan is None or plan.basis != Basis.of(records, load_tariffs(home)):
            plan = make_plan(home, order)
        gate, proposed = approval.gate_of(home, plan), proposals.ProposalWriter(home, plan.order)
        batches, held, progress, closed = [], [HELD.empty()], [PROGRESS.empty()], []
        surprises, forgone = [BILLS.empty()], []
        for number in range(plan.slices):
            on_progress(number, plan.slices)
            reviewed = staged_review(home, plan, number)
            proposal = reviewed.proposal
            held.append(reviewed.held)
            progress.append(reviewed.progress)
            forgone.append(reviewed.forgone)
            if stop:
                held.append(_stopped(proposal.bills, stop))
                continue
            is_unforeseen = recheck.is_unforeseen(proposal, plan.looks(home, number))
            if is_unforeseen.any():
                # A stored sum may be at fault, and would undo the correction on a later night.
                shutil.rmtree(derived.folder(home), ignore_errors=True)
            if (waits := gate.waits(proposal)).any():
                proposed.add(waiting := proposal.only(waits))
                held.append(gate.held(waiting))
                progress[-1] = reopened(reviewed.progress, waiting)
                proposal, is_unforeseen = proposal.only(~waits), is_unforeseen.filter(~waits)
            if proposal.bills.height:
                bills = ledger.issue(
                    proposal,
                    supplier=supplier,
                    last_file=plan.basis.last_file,
                    tariff_set=plan.basis.tariff_set,
                    run_id=run_id or order.run_id,
                )
                batches.append(bills["batch"][0])
                closed.append(bills.filter(pl.col("kind") != "advance").select(_ISSUED))
                surprises.append(bills.filter(is_unforeseen))
    if proposed.slices:
        proposed.keep(plan.basis.model_copy(update={"last_batch": published.last_batch(home)}))
    elif order.span is None:
        proposals.discard(home)
    keep_forgone(home, plan, forgone)
    before = state.read(home, HELD)
    reviewed_eans = pl.concat(progress)["ean"]
    now_held = _all_held(plan, before, pl.concat(held), reviewed_eans, closed, records)
    if not now_held.equals(before):
        write_parquet(state.path_of(home, HELD), now_held)
    if order.span is None and not stop:
        _keep_progress(home, plan, pl.concat(progress), records)
    plan.discard(home)
    newly_held = now_held.join(before, _HELD_BILL, "anti", nulls_equal=True)
    return Issued(batches, now_held, newly_held, pl.concat(surprises))


def _stopped(bills: pl.DataFrame, stop: SettleError) -> pl.DataFrame:
    # No amount: `settle release` does not free these.
    why = {"reason": pl.lit(stop.problem), "remedy": pl.lit(stop.remedy), "total_eur": None}
    return HELD.conform(bills.with_columns(**why), empty=["doubts"])


def _all_held(
    plan: Plan,
    before: pl.DataFrame,
    found: pl.DataFrame,
    reviewed: pl.Series,
    issued: list[pl.DataFrame],
    records: Records,
) -> pl.DataFrame:
    problems = contracts.held_by(contracts.problems(records))
    end = pl.col("period_end")
    # A night looks again at every held bill; a backfill only at those of its span.
    kept = before.clear()
    if span := plan.order.span:
        looked_at = of_eans(reviewed) & end.is_between(*span, closed="right")
        kept = before.filter(end.is_not_null(), ~looked_at)
        if issued:
            within = kept.join(pl.concat(issued), on="ean").filter(
                end.is_between("period_start_right", "period_end_right", closed="right")
            )
            kept = kept.join(within, on=_HELD_BILL, how="anti")
    bills = pl.concat([kept, found]).unique([*_HELD_BILL, "kind"], keep="last")
    return pl.concat([problems, bills.sort(*_HELD_BILL, "kind")])


def _keep_progress(home: Home, plan: Plan, fresh: pl.DataFrame, records: Records) -> None:
    known = state.Known(
        last_file=plan.basis.last_file,
        tariff_set=plan.basis.tariff_set,
        last_batch=published.last_batch(home),
        calculation=plan.basis.calculation,
        rechecked_on=plan.order.as_of,
    )
    if fresh.is_empty() and known == plan.basis.known:
        return
    # A connection with an unreadable row misses what changes meanwhile, so it starts afresh.
    unreadable = contracts.problems(records)["ean"].drop_nulls()
    before = state.read(home, PROGRESS)
    kept = before.filter(~of_eans(fresh["ean"]), ~of_eans(unreadable))
    # A look at recent periods says nothing of the older ones that were checked before.
    fresh = fresh.join(before.select("ean", earlier="checked_until"), on="ean", how="left")
    fresh = fresh.with_columns(pl.max_horizontal("checked_until", "earlier")).drop("earlier")
    write_parquet(state.path_of(home, PROGRESS), pl.concat([kept, fresh]), known.model_dump_json())
