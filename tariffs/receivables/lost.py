"""Orders that the bank got for a bill that a restore lost."""

import polars as pl

from tariffs.billing.covers import IBAN
from tariffs.billing.number_format import is_self_billed
from tariffs.receivables.books import Books


def carried_over(orders: pl.DataFrame, bills: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """Such an order goes to a later bill of the same account, mandate and amount, if there is one.

    Until then it has no `number`, and its payment waits for `settle assign`. Once that is
    assigned, the order is spent and goes to no bill.
    """
    is_lost = ~pl.col("number").is_in(bills["number"].implode())
    lost = _unspent(orders.filter(is_lost), payments)
    number, amount = pl.col("number"), pl.col("amount_eur")
    key = {
        "series": is_self_billed(number),
        "iban": IBAN,
        "mandate": pl.when(amount > 0).then("mandate_id").otherwise(pl.lit("")),
        "amount_eur": amount,
    }
    free = bills.join(orders, on="number", how="anti").rename({"total_eur": "amount_eur"})
    fitting = (
        lost.select("order_id", owner="customer_id", lost=number, **key)
        .join(free.select("customer_id", bill=number, **key), on=list(key))
        .filter(pl.col("bill") > pl.col("lost"))
        .filter(pl.col("owner").is_null() | (pl.col("owner") == pl.col("customer_id")))
        .sort("lost", "order_id", "bill")
    )
    order_of: dict[str, str] = {}
    bill_of: dict[str, str] = {}
    for order_id, bill in fitting.select("order_id", "bill").iter_rows():
        if bill not in order_of and order_id not in bill_of:
            order_of[bill], bill_of[order_id] = order_id, bill
    replacement = pl.col("order_id").replace_strict(bill_of, default=None, return_dtype=pl.String)
    return orders.with_columns(number=pl.when(is_lost).then(replacement).otherwise(number))


def awaits_assignment(books: Books) -> pl.Expr:
    """Whether a row's customer may have an order whose money is on no bill yet."""
    loose = _unspent(books.orders.filter(pl.col("number").is_null()), books.payments)
    if loose.is_empty():
        return pl.lit(False)
    # Without the lost bill's PDF, the order is of anyone who has had its account.
    known = (books.bills.lazy(), books.contracts)
    accounts = pl.concat(each.select("customer_id", IBAN) for each in known).collect()
    users = loose.filter(pl.col("customer_id").is_null()).select(IBAN)
    owners = pl.concat(
        [
            loose["customer_id"].drop_nulls(),
            users.join(accounts, on="iban", how="left")["customer_id"],
        ]
    )
    return pl.col("customer_id").is_in(owners.implode()) | owners.has_nulls()


def _unspent(orders: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """A bank may drop an order's id. Its reference and amount then stand for it."""
    placed = payments.drop_nulls("assigned_on")
    unnamed = placed.filter(pl.col("order_id").is_null())
    return orders.join(placed, on="order_id", how="anti").join(
        unnamed, on=["reference", "amount_eur"], how="anti"
    )
