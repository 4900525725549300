"""What to collect by direct debit and what to refund, given all that was ordered before."""

from collections.abc import Collection
from datetime import date, timedelta

import holidays
import polars as pl
from stdnum import iban

from tariffs.billing.catching_up import in_a_pile
from tariffs.billing.covers import IBAN
from tariffs.receivables import plans
from tariffs.receivables.books import BANK_DETAILS, DISPUTED, Books, cents, euros
from tariffs.receivables.lost import awaits_assignment
from tariffs.receivables.overtaken import overtaken

# A mandate's id is sent as it was signed, so it cannot be tidied up like a name.
_MANDATE_ID = r"^[A-Za-z0-9/?:().,'+ -]{1,35}$"
# Files may be written only weekly, and a bank wants a debit some days before its date.
_INSTALMENTS_AHEAD = timedelta(days=14)


def next_bank_day(day: date) -> date:
    return holidays.financial_holidays("XECB").get_nth_working_day(day, 1)


def debits(
    books: Books, as_of: date, max_age_days: int, paused: Collection[str], *, catch_up: bool = False
) -> pl.DataFrame:
    """One order per open bill that announced a direct debit, or the `obstacle` to it.

    A bill is presented once, or in a plan each instalment once. If that comes back, it is a
    matter for a reminder.
    """
    presented = pl.concat(
        [
            books.by_bill(books.orders.filter(pl.col("amount_eur") > 0)).select("number"),
            books.payments.filter(status="returned").select("number"),
        ]
    )
    announced = books.items.with_columns(is_piled=in_a_pile() & (not catch_up)).drop_nulls(
        "mandate_id"
    )
    whole = (
        announced.filter(pl.col("open") > 0, pl.col("plan").is_null())
        .join(presented, on="number", how="anti")
        .with_columns(asked="open")
    )
    parts = plans.to_debit(books, _on_bank_days(books.arrangements.running, as_of))
    parts = (
        announced.drop("due_on")
        .join(parts.filter(pl.col("due_on") <= as_of + _INSTALMENTS_AHEAD), on="number")
        .with_columns(is_piled=False)
    )
    due = books.with_mandates(
        pl.concat([_on_bank_days(whole, as_of), parts], how="diagonal"), as_of
    )
    too_large = overtaken(books).filter(pl.col("amount_eur") > pl.col("right_eur").abs())
    obstacles = {
        "it is disputed": pl.col("disputed"),
        "the contract now keeps closing bills out of the direct debit": pl.col("is_exempt"),
        "the customer is in [late_payment] paused": pl.col("customer_id").is_in(list(paused)),
        # Whether the bank carries that one out decides how much is left to collect.
        "an earlier debit of this customer, still under way, takes more than is open": pl.col(
            "customer_id"
        ).is_in(too_large["customer_id"].implode()),
        "it is one of a pile of bills for periods long past; if no earlier system collected "
        "those, confirm with --catch-up": pl.col("is_piled"),
        "a correction that awaits approval, or the bill after a cancellation, will lower "
        "it": pl.col("number").is_in(books.changing.bills.implode()),
        "the contract has no mandate": pl.col("mandate_id").is_null(),
        "the mandate's id has characters or a length that SEPA refuses": ~pl.col(
            "mandate_id"
        ).str.contains(_MANDATE_ID),
        "the mandate has no date of signing": pl.col("mandate_signed_on").is_null(),
        "the mandate is signed in the future": pl.col("mandate_signed_on") > as_of,
    }
    return _checked(due, books, as_of, obstacles | _unseen(as_of, max_age_days)).with_columns(
        amount_eur=euros("asked")
    )


def joined(ready: pl.DataFrame, books: Books) -> pl.DataFrame:
    """One debit for each cover of which all that is open can be collected now, from one account.

    Otherwise its bills go one by one, so that a dispute or a plan on one leaves the others alone.
    """
    under = books.items.drop_nulls("cover").filter(pl.len().over("cover") > 1)
    whole = ready.filter(pl.col("plan").is_null(), pl.col("amount_eur") > 0)
    presented = books.orders.filter(pl.col("amount_eur") > 0)
    apart = pl.concat(
        [
            under.filter(pl.col("open") > 0).join(whole, on="number", how="anti")["cover"],
            # The debit's money would count as recovered on that bill.
            under.filter(pl.col("written_off") > 0)["cover"],
            under.join(presented, on="number", how="semi")["cover"],
            whole.filter(IBAN.n_unique().over("cover") > 1)["cover"],
        ]
    )
    first = under.filter(~pl.col("cover").is_in(apart.implode()), number=pl.col("cover"))
    together = whole.join(first, on="cover", how="semi").sort("number")
    joint = (
        together.with_columns(amount_eur=euros(cents("amount_eur").sum().over("cover")))
        .unique("cover", keep="first")
        .update(first.select("cover", "number", "reference"), on="cover")
    )
    single = ready.join(together, on="number", how="anti")
    return pl.concat([single.with_columns(joint=False), joint.with_columns(joint=True)]).sort(
        "number"
    )


def _on_bank_days(due: pl.DataFrame, as_of: date) -> pl.DataFrame:
    earliest = next_bank_day(as_of)
    days = {
        day: max(earliest, next_bank_day(day - timedelta(days=1))) for day in due["due_on"].unique()
    }
    return due.with_columns(
        execute_on=pl.col("due_on").replace_strict(days, default=None, return_dtype=pl.Date)
    )


def refunds(books: Books, as_of: date, max_age_days: int) -> pl.DataFrame:
    """One order per customer in credit, under the latest document that left money over.

    As much as the customer disputes is kept back: the credit may rest on that very bill, as when
    a closing bill deducts an advance that was never paid.
    """
    left_over = pl.col("own") + pl.col("charges") + pl.col("passed_on") - pl.col("refunding") < 0
    accounts = books.bank_details(as_of).drop("ean").unique("customer_id", keep="last")
    due = (
        books.items.filter(pl.col("credit") > 0)
        .with_columns(spare=pl.col("credit") - DISPUTED.sum().over("customer_id"))
        .sort(left_over, "issued_on", "number")
        .unique("customer_id", keep="last")
        .drop(BANK_DETAILS)
        .join(accounts, on="customer_id")
    )
    bounced = books.orders.filter(pl.col("amount_eur") < 0).join(
        books.payments.filter(status="returned"), on="order_id", how="semi"
    )
    obstacles = {
        "a correction that awaits approval, or the bill after a cancellation, will lower "
        "this credit": pl.col("customer_id").is_in(books.changing.customers.implode()),
        "the credit waits for the end of this customer's dispute": pl.col("spare") <= 0,
        "a refund to this account came back": pl.col("iban").is_in(bounced["iban"].implode()),
    }
    return _checked(due, books, as_of, obstacles | _unseen(as_of, max_age_days)).with_columns(
        amount_eur=euros(-pl.col("spare")),
        execute_on=next_bank_day(as_of),
        mandate_id=None,
        mandate_signed_on=None,
    )


def _unseen(as_of: date, max_age_days: int) -> dict[str, pl.Expr]:
    stale = pl.col("statements_until") < as_of - timedelta(days=max_age_days)
    return {
        "it is past due and the statements are not up to date": stale & (pl.col("due_on") < as_of)
    }


def _checked(
    due: pl.DataFrame, books: Books, as_of: date, obstacles: dict[str, pl.Expr]
) -> pl.DataFrame:
    valid = [one for one in due["iban"].drop_nulls().unique() if _is_iban(one)]
    obstacles = obstacles | {
        "the contract has no valid IBAN": ~pl.col("iban").is_in(valid).fill_null(False),
        "an unknown payment from this customer's account awaits `settle assign`": pl.col(
            "customer_id"
        ).is_in(books.possible_payers.implode()),
        "an order for a bill that a restore lost may be this customer's; once a statement shows "
        "it, put it on a bill with `settle assign`": awaits_assignment(books),
    }
    found = (pl.when(holds).then(pl.lit(text)) for text, holds in obstacles.items())
    dated = pl.format("it is dated {}, and is not ordered before that day", "issued_on")
    ahead = pl.when(pl.col("issued_on") > as_of).then(dated)
    return due.with_columns(obstacle=pl.coalesce(ahead, *found)).sort("number")


def _is_iban(number: str) -> bool:
    return bool(iban.is_valid(number, check_country=False))
