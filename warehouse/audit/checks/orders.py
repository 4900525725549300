"""The checks on mandates, and on SEPA orders that are with the bank."""

from datetime import timedelta

import polars as pl

from tariffs.periods import END, OPEN_END
from tariffs.receivables import refusals, scheme
from tariffs.receivables.books import Books
from tariffs.receivables.overtaken import OVERTAKEN, in_words, overtaken
from tariffs.receivables.schemas import ORDERS
from warehouse.audit.checks.finding import MOST_NAMED, Finding, Subject
from warehouse.delivery.receivables import store
from warehouse.store.records import contracts

# Nothing settles a refusal of an order that is not ours, so it is named only for a while.
_STRANGE_FOR = timedelta(days=14)


def orders_follow_debt(subject: Subject) -> Finding:
    """No direct debit or refund that is under way has been overtaken by a change in the debt."""
    home = subject.home
    found = OVERTAKEN.empty()
    if store.read(home, ORDERS).height:
        found = overtaken(store.load_books(home, matched=store.matches(home).read()))
    return Finding.of(found, in_words, most=MOST_NAMED, where="`settle export overtaken`")


def orders_not_refused(subject: Subject) -> Finding:
    """No direct debit or refund that the bank refused still awaits payment or a new order."""
    home, found = subject.home, refusals.REFUSALS.empty()
    if store.has_refusals(home):
        books = store.load_books(home, matched=store.matches(home).read())
        is_recent = pl.col("reported_on") >= subject.as_of - _STRANGE_FOR
        strange = store.all_refusals(home, books).filter(is_recent, outcome="unknown")
        found = pl.concat([_unsettled(books), strange])
    return Finding.of(found, refusals.in_words, most=MOST_NAMED, where="`settle export refusals`")


def _unsettled(books: Books) -> pl.DataFrame:
    is_debit = pl.col("amount_eur") > 0
    unordered = books.items.filter(pl.col("open") > 0, pl.col("ordered") <= 0)
    unpaid = books.by_bill(books.refusals).join(unordered, on="number")["order_id"]
    in_credit = books.items.filter(pl.col("credit") > 0)["customer_id"]
    is_open = (
        pl.when(is_debit)
        .then(pl.col("order_id").is_in(unpaid.implode()))
        .otherwise(pl.col("customer_id").is_in(in_credit.implode()))
    )
    is_latest = pl.col("order_id") == pl.col("order_id").max().over("number", is_debit)
    is_duplicate = pl.col("outcome") == "duplicate"
    return books.refusals.filter(is_duplicate | (refusals.IS_FREED & is_open & is_latest))


def mandates_usable(subject: Subject) -> Finding:
    """A bank can collect under the mandate of each contract that has not ended."""
    rows = contracts.current(subject.records).drop_nulls("mandate_id")
    details = ("ean", "customer_id", "address", "iban", "mandate_id", "mandate_signed_on")
    running = rows.filter(END.fill_null(OPEN_END) > subject.as_of).select(details).unique()
    mandates = scheme.with_address(running.collect())
    found = mandates.select(
        "ean", "customer_id", fault=scheme.first_of(scheme.mandate_faults(mandates))
    )
    return Finding.of(
        found.drop_nulls("fault").sort("ean"),
        lambda row: f"{row['customer_id']} on {row['ean']} cannot be debited: {row['fault']}.",
    )
