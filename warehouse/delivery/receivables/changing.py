"""Debts that are known to be about to change. No order or letter acts on them meanwhile."""

import polars as pl

from tariffs.billing.vat_return import IS_CORRECTION
from tariffs.facts import of_eans
from tariffs.outputs import BILLS, HELD
from tariffs.receivables.books import Changing
from warehouse.home.folder import Home
from warehouse.settlement.proposals import waiting_bills
from warehouse.store import decisions, state
from warehouse.store.cancelled import CANCELLED_BILLS
from warehouse.store.ledger import published
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_PERIOD = ["ean", "customer_id", "period_start"]


def changing(home: Home) -> Changing:
    proposed, total = waiting_bills(home), pl.col("total_eur")
    corrections, notes = proposed.filter(IS_CORRECTION), _awaiting_new_bill(home, proposed)
    return Changing(
        pl.concat([corrections.filter(total < 0)["corrects"], notes["number"]]),
        pl.concat([corrections.filter(total > 0)["customer_id"], notes["customer_id"]]),
    )


def _awaiting_new_bill(home: Home, proposed: pl.DataFrame) -> pl.DataFrame:
    """The notes of cancelled bills whose period no night has looked at, or could issue."""
    if not decisions.paths(home, CANCELLED_BILLS.name):
        return BILLS.empty()
    known, bills = state.known(home), published.scan(home, BILLS)
    waiting = pl.concat(rows.select(_PERIOD) for rows in (state.read(home, HELD), proposed))
    is_open = (
        (pl.col("batch") > (known.last_batch if known else 0))
        | of_eans(contracts.problems(Records.of(home))["ean"].drop_nulls())
        | pl.struct(_PERIOD).is_in(waiting.to_struct().implode())
    )
    if (notes := bills.filter("cancels", is_open).collect()).is_empty():
        return notes
    since = published.scan(home, BILLS, range(min(notes["batch"]), published.last_batch(home) + 1))
    later = since.filter(pl.col("cancels").is_null(), of_eans(notes["ean"]))
    rebilled = notes.join(later.select(*_PERIOD, billed_in="batch").collect(), on=_PERIOD)
    return notes.join(rebilled.filter(pl.col("billed_in") > pl.col("batch")), "number", "anti")
