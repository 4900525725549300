"""The orders that a bank's status reports refuse, and what follows for each."""

from typing import Any

import polars as pl

from tariffs.billing.covers import IBAN
from tariffs.receivables.bank_costs import is_fee
from tariffs.receivables.schemas import ORDERS, STATUS_REPORTS
from tariffs.schema import Table

REFUSED = "RJCT"
# The narrowest first, each with the column of ORDERS that it names.
_SCOPES = {"order": "order_id", "group": "batch_id", "file": "message_id"}
# ISO 20022 status reason codes. With these, the bank may well carry out its other copy.
DUPLICATE = ("AM05", "DUPL", "DU01", "DU02", "DU03", "DU04", "DU05")
# The order's form, date or creditor is at fault, and the customer is not.
_OURS = ("AG02", "BE05", "CH03", "CH04", "CH11", "DT01", "ED05", "FF01", "FF05", "TM01")
# Of a refund, these are about the supplier's account: its number, its funds, its limit.
_PAYERS = ("AC02", "AC05", "AM02", "AM04", "AM14")
# No later debit on these details can succeed.
_LASTING = {
    "AC01": "wrong account number",
    "AC04": "account closed",
    "AC13": "wrong type of account",
    "AG01": "not allowed on this account",
    "MD01": "no valid mandate",
    "MD07": "account holder deceased",
}
_MEANINGS = _LASTING | {
    "AC06": "account blocked",
    "AM04": "insufficient funds",
    "FF01": "invalid file format",
    "MS02": "refused by the customer",
}

REFUSALS = Table(
    "refusals",
    "One row per SEPA order that a status report refuses, unless it was cancelled.",
    {
        **ORDERS.columns,
        **{n: STATUS_REPORTS.columns[n] for n in ("reported_on", "scope", "reason_code", "reason")},
        "file": (pl.Int32, "The loaded report"),
        "outcome": (pl.String, "again, waits, declined, barred, duplicate, booked or unknown"),
    },
)
_OUTCOME, _CODE, _AMOUNT = pl.col("outcome"), pl.col("reason_code"), pl.col("amount_eur")
# The bank will not carry it out.
IS_FREED = _OUTCOME.is_in(["again", "waits", "declined", "barred"])
# It reached the customer's bank, and so counts as presented.
IS_DECLINED = _OUTCOME.is_in(["declined", "barred"])


def refused(orders: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """Each order once, however many reports refuse it. In a report, its narrowest status counts."""
    if REFUSED not in reports["status"]:
        return REFUSALS.empty()
    suspects = _said(orders, reports.filter(status=REFUSED))
    said = _said(orders.join(suspects, on="order_id", how="semi"), reports)
    is_ours = _CODE.is_in(_OURS) | (_CODE.is_in(_PAYERS) & (_AMOUNT < 0))
    is_own, is_lasting = pl.col("scope") == "order", _CODE.is_in(list(_LASTING))
    outcome = (
        pl.when(_CODE.is_in(DUPLICATE))
        .then(pl.lit("duplicate"))
        # Said of a whole file or group, it is about the supplier's own account.
        .when(is_lasting)
        .then(pl.when(is_own).then(pl.lit("barred")).otherwise(pl.lit("waits")))
        .when(is_own & ~is_ours.fill_null(False))
        .then(pl.lit("declined"))
        .otherwise(pl.lit("again"))
    )
    found = (
        _standing(said)
        .with_columns(outcome=outcome)
        .sort(_OUTCOME == "duplicate", ~IS_DECLINED, "reported_on", "file")
        .unique("order_id", keep="first")
        .sort("order_id")
    )
    # One more try is enough to show that the fault does not pass by itself.
    is_again = _OUTCOME == "again"
    tries = is_again.cum_sum().over("number", _AMOUNT > 0, IBAN, "mandate_id")
    waits = pl.when(is_again, tries > 1).then(pl.lit("waits")).otherwise(_OUTCOME)
    return REFUSALS.conform(found.with_columns(outcome=waits))


def _said(orders: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """What each report says of each order, and the `width` of the scope in which it says so."""
    return pl.concat(
        orders.join(reports.filter(scope=scope), left_on=key, right_on="subject").with_columns(
            width=width
        )
        for width, (scope, key) in enumerate(_SCOPES.items())
    ).unique(["order_id", "file", "report", "reported_on", "reported_time"], keep="first")


def _standing(said: pl.DataFrame) -> pl.DataFrame:
    """The refusals, but for those of what was sent again and then taken.

    A later word on a whole file leaves the refusal of one of its orders standing.
    """
    said = said.with_columns(
        at=pl.concat_str("reported_on", "reported_time", ignore_nulls=True)
    ).with_row_index()
    refusals, taken = said.filter(status=REFUSED), said.filter(pl.col("status") != REFUSED)
    undone = refusals.join(taken.select("order_id", "at", "width"), on="order_id").filter(
        pl.col("at_right") > pl.col("at"), pl.col("width_right") <= pl.col("width")
    )
    return refusals.join(undone, on="index", how="anti")


def never_booked(
    refusals: pl.DataFrame, orders: pl.DataFrame, movements: pl.DataFrame
) -> pl.DataFrame:
    """Some banks book a refused order all the same, alone or in its group's sum, and take it back.

    Others book the group less the orders that they had refused by then.
    """
    freed = refusals.filter(IS_FREED)
    own = movements.join(
        freed.select(end_to_end_id="order_id", ordered=_AMOUNT), on="end_to_end_id"
    )
    is_cost = is_fee() | _AMOUNT.eq_missing(-pl.col("costs_eur"))
    ids = own.filter(~is_cost)["end_to_end_id"].implode()
    totals = orders.group_by("batch_id").agg(total=_AMOUNT.sum())
    sums = (
        movements.join(totals, left_on="end_to_end_id", right_on="batch_id")
        .filter((_AMOUNT > 0) == (pl.col("total") > 0))
        .group_by(batch_id="end_to_end_id")
        .agg(booked=_AMOUNT.sum().abs())
    )
    # Charges make a sum of debits smaller, and one of refunds larger.
    without = (pl.col("total") - _AMOUNT.cum_sum().over("batch_id")).abs()
    booked = pl.col("booked")
    lacks = pl.when(_AMOUNT > 0).then(booked <= without).otherwise(booked < without - _AMOUNT)
    return (
        freed.join(totals, on="batch_id")
        .join(sums, on="batch_id", how="left")
        .sort("reported_on", "file", "order_id")
        .filter(lacks.fill_null(True), ~pl.col("order_id").is_in(ids))
    )


def with_fees(movements: pl.DataFrame, gone: pl.DataFrame) -> pl.DataFrame:
    """What is booked under the id of an order that was `never_booked` is the refusal's price."""
    is_price = pl.col("end_to_end_id").is_in(gone["order_id"].implode())
    return movements.with_columns(costs_eur=pl.when(is_price).then(-_AMOUNT).otherwise("costs_eur"))


def with_booked(refusals: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
    """What a statement shows goes before what a report says."""
    is_shown = pl.col("order_id").is_in(payments["order_id"].implode())
    return refusals.with_columns(
        outcome=pl.when(is_shown).then(pl.lit("booked")).otherwise(_OUTCOME)
    )


def unknown(orders: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """The refusals that name none of these orders. What they do name stands as the `order_id`."""
    ours = pl.concat(orders.select(scope=pl.lit(s), subject=key) for s, key in _SCOPES.items())
    strange = reports.filter(status=REFUSED).join(ours, on=["scope", "subject"], how="anti")
    return REFUSALS.pad(
        strange.sort("file")
        .unique(["scope", "subject"], keep="first", maintain_order=True)
        .select("reported_on", "scope", "reason_code", "reason", "file", order_id="subject")
        .with_columns(outcome=pl.lit("unknown"))
    )


def why(row: dict[str, Any]) -> str:
    said = (row["reason_code"], row["reason"] or _MEANINGS.get(row["reason_code"]))
    return ", ".join(filter(None, said)) or "no reason given"


def in_words(row: dict[str, Any]) -> str:
    """A row of `REFUSALS`, and what follows from it."""
    order_id, when = row["order_id"], f"on {row['reported_on']} ({why(row)})"
    if row["outcome"] == "unknown":
        return f"The bank refused {row['scope']} {order_id} {when}, which is not on record here."
    is_debit = row["amount_eur"] > 0
    kind, cancel = "debit" if is_debit else "refund", f"`settle sepa cancel {order_id}`"
    other_account = "It waits for another IBAN in the contract."
    follows = {
        "again": f"The next `settle sepa {kind}s` orders it anew. Do not send the old file again.",
        "waits": f"Mend the cause, then run `settle sepa cancel {row[_SCOPES[row['scope']]]}`.",
        "declined": f"Unpaid, the bill gets a reminder. To try again, run {cancel}."
        if is_debit
        else other_account,
        "barred": "Until the contract has another IBAN or mandate, its bills get reminders."
        if is_debit
        else other_account,
        "duplicate": f"It may carry out its other copy. If it says that it will not, run {cancel}.",
        "booked": "A statement shows it all the same, and the statements count.",
    }
    what = f"{kind} {order_id} of EUR {abs(row['amount_eur'])} for {row['number'] or 'a lost bill'}"
    return f"The bank refused {what} {when}. {follows[row['outcome']]}"
