"""What the bank kept of a movement, or added to it. That is never the customer's debt."""

from decimal import Decimal

import polars as pl

from tariffs.units import EUR

# Assumed: the most that a difference which the statement does not explain can be charges.
MOST_PER_PAYMENT, MOST_PER_RETURN = Decimal(2), Decimal(50)
_AMOUNT, _COSTS, _ORDERED = pl.col("amount_eur"), pl.col("costs_eur"), pl.col("ordered")
_NAMING = ("reference", "message", "documents", "end_to_end_id", "counterparty_iban")


def is_fee() -> pl.Expr:
    """Of a movement under an order's id: money out that is too little to be what was `ordered`."""
    return (_AMOUNT < 0) & (-_AMOUNT < _ORDERED.abs()) & (-_AMOUNT <= MOST_PER_RETURN)


def set_apart(
    payments: pl.DataFrame, bills: pl.DataFrame, orders: pl.DataFrame, assignments: pl.DataFrame
) -> pl.DataFrame:
    """Each movement before charges, and its charges as a row that `is_cost` and names no bill."""
    stated = _as_stated(payments, bills, orders, assignments)
    unstated = pl.concat([_beside_order(stated, orders), _beside_reference(stated, orders)])
    unstated = unstated.unique("payment_id", keep="first")
    more = pl.col("more").fill_null(0)
    is_much = more > MOST_PER_RETURN * pl.col("count").fill_null(1)
    gross = stated.join(unstated, on="payment_id", how="left", maintain_order="left").with_columns(
        (_AMOUNT + more).cast(EUR),
        costs_eur=(_COSTS + pl.when(is_much).then(0).otherwise(more)).cast(EUR),
        rest=pl.when(is_much).then(more),
    )
    remains = (_AMOUNT != 0) | (_COSTS == 0)
    nameless = dict.fromkeys(_NAMING, pl.lit(None, pl.String))
    costs = gross.filter(_COSTS != 0).with_columns(
        payment_id=pl.concat_str(
            "payment_id", pl.when(remains).then(pl.lit("-costs")), ignore_nulls=True
        ),
        amount_eur=-_COSTS,
        return_reason=pl.lit(None, pl.String),
        **nameless,
        is_cost=True,
    )
    rest = gross.drop_nulls("rest").with_columns(
        pl.col("payment_id") + "-excess",
        pl.col("return_reason").fill_null("unstated"),
        amount_eur=-pl.col("rest").cast(EUR),
        **nameless,
        is_cost=False,
    )
    own = gross.filter(remains).with_columns(is_cost=False)
    return pl.concat([own, costs, rest]).drop("more", "count", "rest")


def _as_stated(
    payments: pl.DataFrame, bills: pl.DataFrame, orders: pl.DataFrame, assignments: pl.DataFrame
) -> pl.DataFrame:
    """Charges that a bank mentions with exactly the sum that we asked are booked apart."""
    charged = payments.filter(_COSTS != 0, _AMOUNT != -_COSTS).with_columns(_AMOUNT.abs())
    asked = {
        "end_to_end_id": _ordered(orders).with_columns(amount_eur=_ORDERED.abs()),
        "reference": bills.select("reference", amount_eur=pl.col("total_eur").abs()),
    }
    exact = pl.concat(
        charged.join(sums, on=[key, "amount_eur"], how="semi") for key, sums in asked.items()
    )
    payment = pl.col("payment_id")
    is_void = payment.is_in(exact["payment_id"].implode())
    is_void |= payment.is_in(assignments["payment_id"].implode()) & (_AMOUNT == -_COSTS)
    costs = pl.when(is_void).then(0).otherwise(_COSTS.fill_null(0)).cast(EUR)
    return payments.with_columns(costs_eur=costs, amount_eur=(_AMOUNT + costs).cast(EUR))


def _ordered(orders: pl.DataFrame) -> pl.DataFrame:
    """Per id of an order or of a group of them."""
    return pl.concat(
        orders.group_by(end_to_end_id=key).agg(
            ordered=_AMOUNT.sum().cast(EUR), least=_AMOUNT.abs().min(), count=pl.len()
        )
        for key in ("order_id", "batch_id")
    ).unique("end_to_end_id", keep="first")


def _beside_order(payments: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """A bank carries out an order whole or not at all, so what differs is `more` of its own."""
    is_back, more = (_ORDERED > 0) != (_AMOUNT > 0), pl.col("more")
    is_return = is_back & (pl.col("count") == 1)
    # With the debit itself returned in full, a further sum under its id is the charge for that.
    is_exact, is_whole = is_return & (_AMOUNT == -_ORDERED), is_return & (_AMOUNT <= -_ORDERED)
    is_further = pl.any_horizontal(
        ~is_it & is_it.any().over("end_to_end_id") for is_it in (is_exact, is_whole)
    )
    is_charge = (is_return & (_AMOUNT < 0) & is_further) | (is_fee() & (pl.col("count") == 1))
    # A batch that lacks as much as one of its orders may lack that order.
    is_slight = (more < pl.col("least")) & (more <= MOST_PER_PAYMENT * pl.col("count"))
    return (
        payments.filter(_AMOUNT != 0)
        .join(_ordered(orders), on="end_to_end_id")
        .with_columns(
            more=pl.when(is_charge)
            .then(-_AMOUNT)
            .otherwise(pl.when(is_back).then(-_ORDERED).otherwise(_ORDERED) - _AMOUNT)
        )
        .filter(more > 0, is_return | is_charge | (~is_back & is_slight))
        .select("payment_id", more.cast(EUR), "count")
    )


def _beside_reference(payments: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """A return without an order's id undoes the latest sum with its reference that it can hold."""
    ids = _ordered(orders).filter(count=1)["end_to_end_id"].implode()
    returns = payments.filter(
        _AMOUNT < 0,
        pl.col("return_reason").is_not_null(),
        ~pl.col("end_to_end_id").is_in(ids).fill_null(False),
    )
    collected = pl.concat(
        rows.filter(_AMOUNT > 0).select("reference", ordered=_AMOUNT, since=day)
        for rows, day in ((orders, "created_on"), (payments, "booked_on"))
    )
    more = pl.col("more")
    return (
        returns.join(collected, on="reference")
        .with_columns(more=-_ORDERED - _AMOUNT)
        .filter(pl.col("since") <= pl.col("booked_on"), more >= 0, more <= MOST_PER_RETURN)
        .sort(more == 0, "since", "ordered")
        .unique("payment_id", keep="last")
        .select("payment_id", more.cast(EUR), count=pl.lit(1, pl.UInt32))
    )
