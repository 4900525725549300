"""What an analyst decides. Each decision is a new row; the caller holds the writer lock."""

from datetime import date

import polars as pl

from tariffs.errors import SettleError
from tariffs.receivables.schemas import ASSIGNMENTS, WAIVERS
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home


def assign(home: Home, payment_id: str, number: str | None, today: date) -> None:
    """Put a payment on a bill, or with no `number` set it aside as no customer's money."""
    books = store.load_books(home)
    if payment_id not in books.payments["payment_id"]:
        raise SettleError(f"There is no payment {payment_id}.", "See `settle export payments`.")
    if number is not None and number not in books.bills["number"]:
        raise SettleError(f"There is no bill {number}.", "See `settle export bills`.")
    if (order := books.payments.filter(payment_id=payment_id, matched_by="order")).height:
        raise SettleError(
            f"{payment_id} belongs to SEPA order {order['order_id'][0]}.",
            "It stays with that order's bill, or the amount would be ordered again.",
        )
    row = {"payment_id": payment_id, "number": number, "assigned_on": today}
    store.append(home, ASSIGNMENTS, pl.DataFrame([row]))


def waive(home: Home, letter: str, today: date) -> None:
    if letter not in store.reminders(home)["number"]:
        raise SettleError(f"There is no letter {letter}.", "See `settle export reminders`.")
    if letter not in store.read(home, WAIVERS)["number"]:
        store.append(home, WAIVERS, pl.DataFrame([{"number": letter, "waived_on": today}]))
