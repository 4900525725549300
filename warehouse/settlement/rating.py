"""Rating one slice of a plan. It needs no lock, and can be repeated on any machine."""

from collections.abc import Iterator

import polars as pl

from tariffs.billing.proposal import Proposal
from tariffs.billing.review import PROGRESS, Review, review
from tariffs.outputs import BILLS, FORGONE, HELD, LINES, VOLUMES
from tariffs.schema import Table
from warehouse.home.atomic import read_parquet, replacing, scan_whole
from warehouse.home.buckets import buckets_of
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_snapshot
from warehouse.settlement.plan import Plan
from warehouse.store import state
from warehouse.store.facts import StoredFacts
from warehouse.store.ledger.published import StoredLedger
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records


def review_slice(home: Home, plan: Plan, number: int) -> Review:
    basis, order = plan.basis, plan.order
    looks = plan.looks(home, number)
    since, anew = looks.select("ean", "since"), looks.filter("rechecked")["ean"]
    records = Records.of(home, basis.last_file)
    return review(
        contracts.current(records, since["ean"]).collect(),
        since,
        StoredFacts(records, load_snapshot(home, basis.tariff_set), anew),
        StoredLedger(home, basis.last_batch, buckets_of(home, since["ean"])),
        state.scope(home, order.as_of, order.span),
    )


def rate_slice(home: Home, plan: Plan, number: int) -> int:
    """Stage the slice's review for the ledger's writer, and give its number of documents."""
    reviewed = review_slice(home, plan, number)
    proposal = reviewed.proposal
    for table, rows in (
        (BILLS, proposal.bills),
        (LINES, proposal.lines),
        (VOLUMES, proposal.volumes),
        (HELD, reviewed.held),
        (FORGONE, reviewed.forgone),
        # Last, so that it tells a finished slice from one that was killed.
        (PROGRESS, reviewed.progress),
    ):
        # Read once and whole, so speed counts and size does not.
        with replacing(plan.path(home, number, table.name)) as scratch:
            rows.write_parquet(scratch, compression="lz4", statistics=False)
    return proposal.bills.height


def staged_corrections(home: Home, plan: Plan) -> Iterator[Proposal]:
    """The proposals of the slices that correct something. It rates those that are not staged."""
    for number in range(plan.slices):
        if not plan.path(home, number, PROGRESS.name).exists():
            rate_slice(home, plan, number)
        bills = scan_whole(plan.path(home, number, BILLS.name))
        if bills.select(pl.count("corrects")).collect().item():
            yield staged_review(home, plan, number).proposal


def staged_review(home: Home, plan: Plan, number: int) -> Review:
    def read(table: Table) -> pl.DataFrame:
        return read_parquet(plan.path(home, number, table.name))

    if not plan.path(home, number, PROGRESS.name).exists():
        return review_slice(home, plan, number)
    proposal = Proposal(read(BILLS), read(LINES), read(VOLUMES))
    return Review(proposal, read(HELD), read(PROGRESS), read(FORGONE))
