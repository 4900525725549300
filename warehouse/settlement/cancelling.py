"""Taking a document back. The next run bills its period anew."""

from datetime import date
from typing import Any
from uuid import uuid4

import polars as pl

from tariffs.billing.cancelling import credit_notes
from tariffs.billing.proposal import Proposal
from tariffs.catalogue.rules import Rules
from tariffs.outputs import BILLS
from warehouse.home.buckets import buckets_of
from warehouse.home.folder import Home
from warehouse.settlement.letterhead import supplier_at_issue
from warehouse.store import decisions, restored, state
from warehouse.store.cancelled import CANCELLED_BILLS
from warehouse.store.ledger import published, writer


def notes_for(home: Home, bill: dict[str, Any], day: date) -> Proposal:
    """The credit notes that would take it back. They await a number."""
    buckets = buckets_of(home, pl.Series([bill["ean"]]))
    return credit_notes(
        bill,
        published.StoredLedger(home, published.last_batch(home), buckets),
        home.section("billing", Rules),
        max(day, published.last_issued(home)),
    )


def cancel(home: Home, number: str, by: str, reason: str, day: date) -> pl.DataFrame:
    """The caller is `writing`. Gives the credit notes."""
    if stop := restored.hold(home):
        raise stop
    supplier, run_id = supplier_at_issue(home), f"cancel-{uuid4()}"
    with writer.opened(home) as ledger:
        bill, last = published.document(home, number), published.last_batch(home)
        notes = notes_for(home, bill, day)
        # First, so that no note lacks its reason. Without its note, this row means nothing.
        who = pl.select(number=pl.lit(bill["number"]), run_id=pl.lit(run_id))
        decisions.append(home, CANCELLED_BILLS, who.with_columns(**state.signed(by, reason)))
        # A note calculates nothing, so it knows what the batch before it knew.
        knew = published.scan(home, BILLS, [last]).select("last_file", "tariff_set").head(1)
        return ledger.issue(
            notes, supplier=supplier, run_id=run_id, **knew.collect().row(0, named=True)
        )
