"""Whether earlier bills were paid, as it was known when a batch was issued."""

import polars as pl

from tariffs.receivables.books import euros
from tariffs.receivables.schemas import STATEMENTS
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.store.records.catalog import Records


def at_issue(home: Home, batch: int, last_file: int) -> pl.DataFrame | None:
    """`number`, `open_eur` and `statements_until` of the bills about which there was no doubt.

    Nothing loaded, decided or set later changes this. None without statements.
    """
    records = Records.of(home, last_file)
    if not records.parts(STATEMENTS):
        return None
    books = store.books_before(records, batch)
    is_tracked = pl.col("tracked")
    is_paid = pl.when(is_tracked).then("unpaid").otherwise("untracked") == 0
    is_unpaid = (
        is_tracked
        & (pl.col("due_on") <= pl.col("statements_until"))
        & ~pl.col("number").is_in(books.by_bill(books.pending)["number"].implode())
        & ~pl.col("customer_id").is_in(books.possible_payers.implode())
    )
    return books.items.filter(
        pl.col("total_eur") > 0, pl.col("statements_until").is_not_null(), is_paid | is_unpaid
    ).select("number", open_eur=euros("unpaid"), statements_until="statements_until")
