"""What an analyst decides. Each decision is a new row; the caller holds the writer lock."""

from datetime import date

import polars as pl

from tariffs.errors import SettleError
from tariffs.receivables.books import Books
from tariffs.receivables.schemas import ASSIGNMENTS, WAIVERS
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.store import state


def assign(
    home: Home,
    payment_id: str,
    number: str | None,
    today: date,
    by: str | None = None,
    reason: str | None = None,
) -> None:
    """Put a payment on a bill, or with no `number` set it aside as no customer's money."""
    rows = assignable(store.load_books(home), payment_id, number).select(
        "payment_id",
        number=pl.lit(number, pl.String),
        assigned_on=today,
        **state.signed(by, reason),
    )
    store.append(home, ASSIGNMENTS, rows)


def assignable(books: Books, payment_id: str, number: str | None) -> pl.DataFrame:
    """The payment, or its parts."""
    named = books.payments.filter(payment_id=payment_id)
    if named.is_empty() and "-" in payment_id:
        # The id of a movement that was split stands for all its parts.
        is_part = pl.col("payment_id").str.starts_with(f"{payment_id}-")
        named = books.payments.filter(is_part, pl.col("status") != "bank_costs")
    if "bank_costs" in named["status"]:
        raise SettleError(f"{payment_id} is the bank's charge.", "It goes on no customer's bill.")
    if named.is_empty():
        raise SettleError(f"There is no payment {payment_id}.", "See `settle export payments`.")
    if number is not None and number not in books.bills["number"]:
        raise SettleError(f"There is no bill {number}.", "See `settle export bills`.")
    if (order := named.filter(matched_by="order")).height:
        raise SettleError(
            f"{payment_id} belongs to SEPA order {order['order_id'][0]}.",
            "It stays with that order's bill, or the amount would be ordered again.",
        )
    return named


def waive(home: Home, letter: str, today: date) -> None:
    if letter not in store.reminders(home)["number"]:
        raise SettleError(f"There is no letter {letter}.", "See `settle export reminders`.")
    if letter not in store.read(home, WAIVERS)["number"]:
        store.append(home, WAIVERS, pl.DataFrame([{"number": letter, "waived_on": today}]))
