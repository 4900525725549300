"""Which documents wait for a person, and issuing them once that person has approved."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import chain

import polars as pl

from tariffs.billing.announcing import with_whole_notice
from tariffs.billing.doubts.releases import WHO_AND_WHY
from tariffs.billing.numbering import not_before
from tariffs.billing.proposal import Proposal
from tariffs.billing.waves import repriced
from tariffs.catalogue.limits import HoldLimits
from tariffs.catalogue.rules import Rules
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, HELD
from tariffs.schema import Table
from tariffs.units import EUR
from tariffs.wording import counted
from warehouse.home.atomic import write_parquet
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.loading import unread
from warehouse.intake.tariff_files import load_snapshot, load_tariffs
from warehouse.settlement import proposals
from warehouse.settlement.letterhead import supplier_at_issue
from warehouse.settlement.plan import Basis, Order, Plan
from warehouse.settlement.proposals import Waiting
from warehouse.settlement.rating import staged_corrections
from warehouse.store import decisions, restored, state
from warehouse.store.ledger import published, writer
from warehouse.store.records.catalog import Records

APPROVALS = Table(
    "approvals",
    "One row per approved proposal.",
    {
        "proposal": (pl.String, "Its id, as `settle review` showed it"),
        "run_id": (pl.String, "The same as on its documents"),
        "documents": (pl.Int64, "How many were approved"),
        "total_eur": (EUR, "Their sum"),
        "left_out": (pl.String, "The connections that were not approved"),
        **WHO_AND_WHY,
    },
)
WAVE = "wave"
SAME_BILL = ["ean", "customer_id", "period_start", "period_end"]
_CHANGED = {
    "last_file": "files were loaded",
    "tariff_set": "cards, rates or settings have changed",
    "last_batch": "documents were issued",
    "calculation": "Settle was upgraded",
}


@dataclass(frozen=True)
class Gate:
    """`waits` says of each bill of a proposal whether it needs approval."""

    waits: Callable[[Proposal], pl.Series]
    # Why, if it is a wave of corrections. Those are listed as held.
    wave: str = ""

    def held(self, waiting: Proposal) -> pl.DataFrame:
        why = {
            "kind": pl.lit("correction"),
            "doubts": pl.lit(WAVE),
            "reason": pl.lit(self.wave),
            "remedy": pl.lit("Undo that change, or see `settle review` and `settle approve`."),
        }
        rows = waiting.bills.select(SAME_BILL).with_columns(**why)
        return HELD.pad(rows.filter(bool(self.wave)))


def gate_of(home: Home, plan: Plan) -> Gate:
    if load_snapshot(home, plan.basis.tariff_set).rules.approval:
        return Gate(lambda proposal: proposal.bills["number"].is_not_null())
    limits, count, euros = home.section("holds", HoldLimits), 0, Decimal(0)
    for proposal in chain(_begun(home, plan), staged_corrections(home, plan)):
        amounts = proposal.bills.filter(repriced(proposal))["total_eur"]
        count, euros = count + amounts.len(), euros + Decimal(amounts.abs().sum())
    if count > limits.wave_bills or euros > limits.wave_eur:
        size = f"{counted(count, 'bill')}, by EUR {euros:,} in all"
        return Gate(repriced, f"A changed card, rate or price would correct {size}.")
    # What an approval left out of a wave must not slip through for being few.
    left = state.read(home, HELD).filter(doubts=WAVE).select(pl.struct(SAME_BILL)).to_series()

    def was_left(proposal: Proposal) -> pl.Series:
        waited = proposal.bills.select(pl.struct(SAME_BILL).is_in(left.implode())).to_series()
        return waited & repriced(proposal) if waited.any() else waited

    return Gate(was_left, "It is part of a wave of corrections that was not approved.")


def _begun(home: Home, plan: Plan) -> Iterator[Proposal]:
    """The corrections that earlier quarters of a backfill issued, unasked, on the same facts."""
    basis, approved = plan.basis, decisions.read(home, APPROVALS)["run_id"].implode()
    since_night = range(basis.known.last_batch + 1 if basis.known else 1, basis.last_batch + 1)
    corrections = published.scan(home, BILLS, since_night).drop_nulls("corrects")
    same = corrections.filter(
        ~pl.col("run_id").is_in(approved), last_file=basis.last_file, tariff_set=basis.tariff_set
    )
    for batch in same.select(pl.col("batch").unique()).collect().to_series():
        tables = published.LEDGER_TABLES
        yield Proposal(*(published.scan(home, table, [batch]).collect() for table in tables))


def widened(home: Home, order: Order) -> Order:
    """A backfill goes quarter by quarter, and its next quarter must not drop the last one's."""
    earlier = proposals.waiting(home)
    if not (order.span and earlier and earlier.order.span):
        return order
    starts, ends = zip(order.span, earlier.order.span, strict=True)
    # Without approval, the quarters in between would be issued unasked.
    adjoins = max(starts) <= min(ends) or home.section("billing", Rules).approval
    return order.model_copy(update={"span": (min(starts), max(ends))}) if adjoins else order


def outdated(home: Home, waiting: Waiting) -> str:
    """What has changed since it was proposed, if anything."""
    now = Basis.of(Records.of(home), load_tariffs(home))
    changes = [
        what
        for name, what in _CHANGED.items()
        if getattr(now, name) != getattr(waiting.basis, name)
    ]
    if files := unread(home):
        changes.append(f"{files[0].name} has come into the inbox")
    return " and ".join(changes)


def approvable(home: Home, proposal_id: str | None, left_out: Sequence[str]) -> Waiting:
    """The proposal that waits, unless it is not the one that was reviewed or no longer holds."""
    if stop := restored.hold(home):
        raise stop
    if (waiting := proposals.waiting(home)) is None:
        raise SettleError("Nothing waits for approval.", "`settle run` makes a proposal.")
    if not (reviewed := proposal_id or proposals.last_reviewed(home)):
        problem = f"Nobody has reviewed proposal {waiting.id}."
        raise SettleError(problem, "Look at it with `settle review`.")
    if reviewed != waiting.id:
        problem = f"Proposal {reviewed} was reviewed, but a run has replaced it with {waiting.id}."
        raise SettleError(problem, "Look at that one with `settle review`.")
    if changes := outdated(home, waiting):
        problem = f"The facts have changed since proposal {waiting.id}: {changes}."
        raise SettleError(problem, "Run `settle run`, and review again.")
    waiting.require_whole(home)
    if unknown := set(left_out) - set(waiting.bills(home)["ean"]):
        problem = f"Proposal {waiting.id} has no document for {min(unknown)}."
        raise SettleError(problem, "Check that EAN against `settle review --format table`.")
    return waiting


def day_of_issue(waiting: Waiting) -> date:
    """The run's day, moved on by as long as the proposal has waited."""
    return waiting.order.as_of + (today() - waiting.made_on)


def approve(
    home: Home,
    run_id: str,
    by: str,
    *,
    reason: str | None = None,
    proposal_id: str | None = None,
    left_out: Sequence[str] = (),
    day: date | None = None,
) -> list[int]:
    """The caller is `writing`. Gives the new batches. The next run proposes what was left out."""
    supplier, batches = supplier_at_issue(home), []
    is_approved = ~pl.col("ean").is_in(left_out)
    with writer.opened(home) as ledger:
        waiting = approvable(home, proposal_id, left_out)
        bills = waiting.bills(home).filter(is_approved)
        row = bills.select(
            proposal=pl.lit(waiting.id),
            run_id=pl.lit(run_id),
            documents=pl.len(),
            total_eur=pl.sum("total_eur"),
            left_out=pl.lit(" ".join(left_out) or None),
            **state.signed(by, reason),
        )
        decisions.append(home, APPROVALS, row)
        notice_days = home.section("billing", Rules).advance_notice_days
        day = max(day or day_of_issue(waiting), published.last_issued(home))
        for proposal in waiting.proposals(home):
            if (approved := proposal.only(is_approved)).bills.height:
                issued = ledger.issue(
                    with_whole_notice(not_before(approved, day), notice_days),
                    supplier=supplier,
                    last_file=waiting.basis.last_file,
                    tariff_set=waiting.basis.tariff_set,
                    run_id=run_id,
                )
                batches.append(issued["batch"][0])
    held = state.read(home, HELD)
    write_parquet(
        state.path_of(home, HELD), held.join(bills, SAME_BILL, "anti", maintain_order="left")
    )
    proposals.discard(home)
    proposals.mark_reviewed(home, "")
    return batches
