"""What a backfill would issue, and why. The documents exist in memory only."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from uuid import uuid4

import polars as pl

from tariffs.billing.billed import Ledger
from tariffs.billing.numbering import numbered
from tariffs.billing.proposal import Proposal
from tariffs.billing.review import review
from tariffs.outputs import BILLS, HELD
from tariffs.periods import add_months, months_between
from tariffs.schema import Table
from warehouse.home.buckets import buckets_of
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_snapshot
from warehouse.reports.explaining.causes import ATTRIBUTION, attributed
from warehouse.reports.explaining.differences import Knowledge
from warehouse.settlement.plan import Order, Plan, make_plan
from warehouse.store import state
from warehouse.store.facts import StoredFacts
from warehouse.store.ledger import numbers, published
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_WHO = ("customer_id", "name", "ean", "kind", "period_start", "period_end", "corrects")
FORESEEN = Table(
    "foreseen",
    "One row per document that a backfill would issue, and cause of its amount.",
    {
        "document": (pl.UInt32, "From 1; not the number that it would get"),
        **{name: BILLS.columns[name] for name in _WHO},
        "document_total_eur": BILLS.columns["total_eur"],
        **{name: column for name, column in ATTRIBUTION.columns.items() if name != "number"},
    },
)
# Beyond every real number, so that a period's first document still has its lowest one.
_UNUSED_NUMBERS = 90_000_000


@dataclass(frozen=True)
class DryRun:
    causes: pl.DataFrame
    held: pl.DataFrame


@dataclass(frozen=True)
class _Extended(Ledger):
    """A ledger, and the documents that an earlier quarter would have added to it."""

    earlier: Ledger
    added: Proposal

    def last_day(self) -> date:
        ends = self.added.bills.filter(pl.col("kind") != "advance")["period_end"]
        return max([self.earlier.last_day(), *ends.unique()])

    def last_issued(self) -> date:
        return self.earlier.last_issued()

    def bills(self, since: date) -> pl.LazyFrame:
        return pl.concat([self.earlier.bills(since), self.added.bills.lazy()])

    def lines(self, since: date) -> pl.LazyFrame:
        return pl.concat([self.earlier.lines(since), self.added.lines.lazy()])

    def volumes(self, since: date) -> pl.LazyFrame:
        return pl.concat([self.earlier.volumes(since), self.added.volumes.lazy()])


def dry_run(
    home: Home,
    start: date,
    end: date,
    as_of: date,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> DryRun:
    """Quarter by quarter, as the backfill itself goes."""
    plan = make_plan(home, Order(run_id=f"dry-run-{uuid4()}", as_of=as_of, span=(start, end)))
    results = []
    try:
        known = Knowledge(
            Records.of(home, plan.basis.last_file), load_snapshot(home, plan.basis.tariff_set)
        )
        for number in range(plan.slices):
            on_progress(number, plan.slices)
            eans = plan.looks(home, number)["ean"]
            results.append(_foreseen(eans, plan, known, months_between(start, end)[::3]))
    finally:
        plan.discard(home)
    document = pl.struct("customer_id", "ean", "period_end", "period_start", "document")
    causes = pl.concat([FORESEEN.empty(), *(each.causes for each in results)])
    causes = causes.with_columns(document=document.rank("dense"))
    problems = contracts.held_by(contracts.problems(known.records))
    return DryRun(
        causes.sort("document", maintain_order=True),
        pl.concat([problems, *(each.held for each in results)]),
    )


def _foreseen(eans: pl.Series, plan: Plan, known: Knowledge, quarters: list[date]) -> DryRun:
    home, basis = known.records.home, plan.basis
    rows = contracts.current(known.records, eans).collect()
    facts = StoredFacts(known.records, known.tariffs)
    ledger: Ledger = published.StoredLedger(home, basis.last_batch, buckets_of(home, eans))
    numbering = numbers.in_force(home)
    found, held = [FORESEEN.empty()], HELD.empty()
    used = _UNUSED_NUMBERS + max(series.first - 1 for series in numbering.series)
    for batch, quarter in enumerate(quarters, basis.last_batch + 1):
        scope = state.scope(home, plan.order.as_of, (quarter, add_months(quarter, 3)))
        since = eans.to_frame().with_columns(since=quarter)
        reviewed = review(rows, since, facts, ledger, scope)
        held = pl.concat([_still_held(held, reviewed.proposal.bills), reviewed.held])
        if reviewed.proposal.bills.is_empty():
            continue
        added = numbered(reviewed.proposal, used, used, numbering=numbering)
        bills = added.bills.with_columns(
            batch=batch, last_file=basis.last_file, tariff_set=pl.lit(basis.tariff_set)
        )
        whose = bills.with_row_index("document", used).select(
            "number", "document", *_WHO, document_total_eur="total_eur"
        )
        causes = attributed(bills, added.lines, ledger, known)
        found.append(
            FORESEEN.conform(whose.join(causes, "number", "left", maintain_order="right_left"))
        )
        ledger = _Extended(ledger, Proposal(BILLS.conform(bills), added.lines, added.volumes))
        used += bills.height
    once = held.unique(["ean", "period_start", "period_end", "kind"], maintain_order=True)
    return DryRun(pl.concat(found), once)


def _still_held(held: pl.DataFrame, issued: pl.DataFrame) -> pl.DataFrame:
    """A later quarter's closing bill covers the months that were held within it."""
    closings = issued.filter(pl.col("kind").is_in(["regularisation", "final"]))
    covered = held.join(closings.select("ean", since="period_start", until="period_end"), on="ean")
    covered = covered.filter(pl.col("period_end").is_between("since", "until", closed="right"))
    return held.join(covered, on=["ean", "period_end"], how="anti")
