"""Adjustments stand billed once, and as some file gave them."""

from collections.abc import Iterator

import polars as pl

from tariffs.billing.adjustments import standing_adjustments
from tariffs.outputs import LINES
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.store.ledger import published
from warehouse.store.records import adjustments
from warehouse.store.records.catalog import Records

_GIVEN = ["adjustment_id", "ean", "amount_eur", "vat_rate"]


def faults(snapshot: Snapshot) -> Iterator[str]:
    lines = published.scan(snapshot.home, LINES, snapshot.batches["batch"])
    standing = standing_adjustments(lines).select(*_GIVEN, "customer_id", "number").collect()
    given = adjustments.ever(Records.of(snapshot.home)).collect()
    # One that moved to another customer stands twice until the first has had a bill.
    again = ~pl.struct("adjustment_id", "ean", "customer_id").is_first_distinct()
    for rows, problem in (
        (standing.filter(again), "is billed a second time"),
        (standing.join(given, on=_GIVEN, how="anti"), "is billed as no loaded file gives it"),
    ):
        for number, name in rows.select("number", "adjustment_id").rows():
            yield f"{number}: adjustment {name} {problem}. `settle cancel {number}` takes it back."
