"""Orders that the bank got for a bill that a restore lost."""

import polars as pl

IBAN = pl.col("iban").str.to_uppercase().str.replace_all("[^A-Z0-9]", "")


def carried_over(orders: pl.DataFrame, bills: pl.DataFrame) -> pl.DataFrame:
    """Such an order goes to a later bill of the same account, mandate and amount, if there is one.

    Until then it has no `number`, and its payment waits for `settle assign`.
    """
    is_lost = ~pl.col("number").is_in(bills["number"].implode())
    lost = orders.filter(is_lost)
    if lost.is_empty():
        return orders
    number, amount = pl.col("number"), pl.col("amount_eur")
    key = {
        "series": number.str.head(1),
        "iban": IBAN,
        "mandate": pl.when(amount > 0).then("mandate_id").otherwise(pl.lit("")),
        "amount_eur": amount,
    }
    free = bills.join(orders, on="number", how="anti").rename({"total_eur": "amount_eur"})
    fitting = (
        lost.select("order_id", lost=number, **key)
        .join(free.select(bill=number, **key), on=list(key))
        .filter(pl.col("bill") > pl.col("lost"))
        .sort("lost", "order_id", "bill")
    )
    order_of: dict[str, str] = {}
    bill_of: dict[str, str] = {}
    for order_id, bill in fitting.select("order_id", "bill").iter_rows():
        if bill not in order_of and order_id not in bill_of:
            order_of[bill], bill_of[order_id] = order_id, bill
    replacement = pl.col("order_id").replace_strict(bill_of, default=None, return_dtype=pl.String)
    return orders.with_columns(number=pl.when(is_lost).then(replacement).otherwise(number))


def awaits_assignment(orders: pl.DataFrame, payments: pl.DataFrame) -> pl.Expr:
    """Whether a row's account or mandate has an order whose money is on no bill yet."""
    placed = payments.drop_nulls("assigned_on")
    loose = orders.filter(pl.col("number").is_null()).join(placed, on="order_id", how="anti")
    mandates = loose["mandate_id"].drop_nulls().implode()
    return IBAN.is_in(loose["iban"].implode()) | pl.col("mandate_id").is_in(mandates)
