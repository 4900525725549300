"""Orders that are with the bank while the debt that they were given for has changed."""

from typing import Any

import polars as pl

from tariffs.receivables.books import OWED, Books, cents, euros
from tariffs.receivables.schemas import ORDERS
from tariffs.schema import Table
from tariffs.units import EUR

OVERTAKEN = Table(
    "overtaken",
    "One row per SEPA order that no statement shows yet, and whose debt has changed.",
    {
        **{
            name: ORDERS.columns[name]
            for name in ("order_id", "message_id", "execute_on", "number", "customer_id")
        },
        "amount_eur": ORDERS.columns["amount_eur"],
        "right_eur": (EUR, "What is open of the bill now; for a refund, minus the credit left"),
        "corrected_by": (pl.String, "The documents that have corrected the bill since the order"),
        "disputed": (pl.Boolean, "The bill that it debits is disputed, so nothing is to be taken"),
    },
)
_AMOUNT, _RIGHT = cents("amount_eur"), pl.col("right")


def overtaken(books: Books) -> pl.DataFrame:
    """The orders that move too much come first, the soonest at the top."""
    if books.pending.is_empty():
        return OVERTAKEN.empty()
    found = pl.concat([_debits(books), _refunds(books)], how="diagonal")
    found = found.sort(_AMOUNT == _RIGHT, "execute_on", "order_id")
    return OVERTAKEN.conform(found.with_columns(right_eur=euros(_RIGHT)))


def _debits(books: Books) -> pl.DataFrame:
    debits = books.pending.filter(_AMOUNT > 0)
    bills = books.by_bill(debits).select("order_id", "number")
    later = (
        bills.join(debits.select("order_id", "created_on"), on="order_id")
        .rename({"number": "corrects"})
        .join(books.bills, on="corrects")
        .filter(pl.col("issued_on") >= pl.col("created_on"))
        .group_by("order_id")
        .agg(
            corrected_by=pl.col("number").sort().str.join(", "),
            is_raised=(cents("total_eur") > 0).any(),
        )
    )
    # A plan covers the late charges too.
    right = pl.when("disputed").then(0).when(pl.col("plan").is_null()).then("open").otherwise(OWED)
    earlier = _AMOUNT.cum_sum().over("number") - _AMOUNT
    owed = (
        bills.join(books.items.select("number", "disputed", right=right), on="number")
        .group_by("order_id")
        .agg(pl.any("disputed"), _RIGHT.sum())
    )
    return (
        debits.join(owed, on="order_id")
        .sort("execute_on", "order_id")
        .with_columns(right=(_RIGHT - earlier).clip(lower_bound=0))
        .join(later, on="order_id", how="left")
        .filter((_RIGHT < _AMOUNT) | pl.col("is_raised"))
    )


def _refunds(books: Books) -> pl.DataFrame:
    # A new bill whose own debit is under way takes nothing from the credit.
    owed = pl.col("own") + pl.col("charges") - pl.col("ordered") + pl.col("refunding")
    customers = books.items.group_by("customer_id").agg(owed=owed.sum())
    before = _AMOUNT.cum_sum().over("customer_id") - _AMOUNT
    return (
        books.pending.filter(_AMOUNT < 0)
        .join(customers, on="customer_id")
        .sort("order_id")
        .with_columns(right=(pl.col("owed") - before).clip(upper_bound=0))
        .filter(_RIGHT > _AMOUNT)
    )


def in_words(row: dict[str, Any]) -> str:
    """A row of `OVERTAKEN`, and what to do about it."""
    amount, right = abs(row["amount_eur"]), abs(row["right_eur"])
    order = f"Order {row['order_id']} in {row['message_id']}.xml"
    day, cancel = row["execute_on"], f"`settle sepa cancel {row['order_id']}`"
    withdraw = f"Withdraw it at the bank and then run {cancel}, or let it go"
    if row["amount_eur"] < 0:
        return (
            f"{order} refunds EUR {amount} on {day}, but the credit of {row['customer_id']} is "
            f"now EUR {right}. {withdraw}: the customer then owes EUR {amount - right}."
        )
    debits = f"{order} debits EUR {amount} for {row['number']} on {day}"
    if row["disputed"]:
        return f"{debits}, but that bill is disputed. Withdraw it at the bank, then run {cancel}."
    if right >= amount:
        return f"{debits}. Let it go: what {row['corrected_by']} adds is collected on its own."
    cause = f" after {row['corrected_by']}" if row["corrected_by"] else ""
    return (
        f"{debits}, but EUR {right} is open{cause}. {withdraw}: the surplus of "
        f"EUR {amount - right} is then set off or refunded, once a statement shows the debit."
    )
