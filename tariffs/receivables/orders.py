"""What to collect by direct debit and what to refund, given all that was ordered before."""

from collections.abc import Collection
from datetime import date, timedelta

import holidays
import polars as pl

from tariffs.billing.catching_up import in_a_pile
from tariffs.billing.covers import IBAN
from tariffs.billing.mandates import IS_NEVER_DEBITED
from tariffs.periods import plus_days
from tariffs.receivables import plans, scheme
from tariffs.receivables.books import BANK_DETAILS, DISPUTED, Books, cents, euros
from tariffs.receivables.lost import awaits_assignment
from tariffs.receivables.overtaken import overtaken
from tariffs.receivables.refusals import IS_DECLINED

# Files may be written only weekly, and a bank wants a debit some days before its date.
_INSTALMENTS_AHEAD = timedelta(days=14)
_WAITS = "the bank refused the order; mend the cause, then `settle sepa cancel` its file"


def next_bank_day(day: date) -> date:
    return holidays.financial_holidays("XECB").get_nth_working_day(day, 1)


def debits(
    books: Books,
    as_of: date,
    max_age_days: int,
    paused: Collection[str],
    notice_days: int,
    *,
    catch_up: bool = False,
) -> pl.DataFrame:
    """One order per open bill that announced a direct debit, or the `obstacle` to it.

    A bill is presented once, or in a plan each instalment once. If that comes back, it is a
    matter for a reminder. It comes at least `notice_days` after the bill or plan that tells of it.
    """
    presented = pl.concat(
        [
            books.by_bill(books.orders.filter(pl.col("amount_eur") > 0)).select("number"),
            books.payments.filter(status="returned").select("number"),
        ]
    )
    items = books.items.with_columns(is_piled=in_a_pile() & (not catch_up))
    whole = (
        items.filter(pl.col("open") > 0, pl.col("plan").is_null())
        .join(presented, on="number", how="anti")
        .with_columns(asked="open")
    )
    running = on_bank_days(books.arrangements.running, as_of, "decided_on", notice_days)
    parts = plans.to_debit(books, running).filter(pl.col("due_on") <= as_of + _INSTALMENTS_AHEAD)
    parts = items.drop("due_on").join(parts, on="number").with_columns(is_piled=False)
    whole = on_bank_days(whole, as_of, "issued_on", notice_days)
    # A bill that asks for a transfer in spite of a mandate is listed too, with the reason.
    due = books.with_mandates(pl.concat([whole, parts], how="diagonal"), as_of).filter(
        pl.col("announced") | (IS_NEVER_DEBITED & ~pl.col("is_old"))
    )
    waiting = books.refusals.filter(pl.col("amount_eur") > 0, outcome="waits")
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
        _WAITS: books.is_among(waiting),
    }
    return _checked(due, books, as_of, obstacles | _unseen(as_of, max_age_days)).with_columns(
        amount_eur=euros("asked")
    )


def with_amendments(debits: pl.DataFrame, books: Books) -> pl.DataFrame:
    """A debit is `amended` until one has gone through on the account that its mandate has now."""
    key = {"mandate": pl.col("mandate_id").str.to_uppercase(), "account": IBAN}
    order_id, is_same = pl.col("order_id"), pl.col("account") == pl.col("was")
    returned = books.payments.filter(status="returned")["order_id"].implode()
    stands = order_id.is_in(books.orders["order_id"].implode()) & ~order_id.is_in(returned)
    earlier = books.presented.filter(pl.col("amount_eur") > 0).select(
        "order_id",
        mandate=key["mandate"],
        was=IBAN,
        stands=stands,
        went=stands & order_id.is_in(books.payments["order_id"].implode()),
    )
    known = is_same & pl.col("went")
    changed = (
        debits.select(**key)
        .unique()
        .join(earlier, on="mandate")
        .filter((~is_same).any().over(list(key)))
        # By the serial of their file, as a file can be backdated.
        .sort(order_id.str.slice(len("DD20250101-")))
        .filter(known | (~is_same & (pl.col("stands") | ~known.any().over(list(key)))))
        .group_by(list(key))
        .agg(amended=~known.last())
    )
    return (
        debits.with_columns(**key)
        .join(changed, on=list(key), how="left", maintain_order="left")
        .with_columns(pl.col("amended").fill_null(False))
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


def on_bank_days(due: pl.DataFrame, as_of: date, told_on: str, notice_days: int) -> pl.DataFrame:
    """Add `execute_on`: the first bank day after `as_of` on which it is due and had its notice."""
    earliest = next_bank_day(as_of)
    first = pl.max_horizontal("due_on", plus_days(pl.col(told_on), notice_days))
    days = {
        day: earliest if day <= earliest else next_bank_day(day - timedelta(days=1))
        for day in due.select(first.unique()).to_series()
    }
    return due.with_columns(
        execute_on=first.replace_strict(days, default=None, return_dtype=pl.Date)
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
    due = scheme.with_address(due)
    refused = books.refusals.filter(pl.col("amount_eur") < 0)
    declined = refused.filter(IS_DECLINED).select(IBAN).to_series()
    attempt = pl.concat_str("number", IBAN, separator=" ")
    waiting = refused.filter(outcome="waits").select(attempt).to_series()
    bounced = books.orders.filter(pl.col("amount_eur") < 0).join(
        books.payments.filter(status="returned"), on="order_id", how="semi"
    )
    obstacles = {
        "a correction that awaits approval, or the bill after a cancellation, will lower "
        "this credit": pl.col("customer_id").is_in(books.changing.customers.implode()),
        "the credit waits for the end of this customer's dispute": pl.col("spare") <= 0,
        "a refund to this account came back": pl.col("iban").is_in(bounced["iban"].implode()),
        "the bank refused a refund to this account; put another in the contract": IBAN.is_in(
            declined.implode()
        ),
        _WAITS: attempt.is_in(waiting.implode()),
    }
    due = due.with_columns(unusable=scheme.first_of(scheme.account_faults(due)))
    return _checked(due, books, as_of, obstacles | _unseen(as_of, max_age_days)).with_columns(
        amount_eur=euros(-pl.col("spare")),
        execute_on=next_bank_day(as_of),
        mandate_id=pl.lit(None, pl.String),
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
    obstacles = obstacles | {
        "an unknown payment from this customer's account awaits `settle assign`": pl.col(
            "customer_id"
        ).is_in(books.possible_payers.implode()),
        "an order for a bill that a restore lost may be this customer's; once a statement shows "
        "it, put it on a bill with `settle assign`": awaits_assignment(books),
    }
    dated = pl.format("it is dated {}, and is not ordered before that day", "issued_on")
    ahead = pl.when(pl.col("issued_on") > as_of).then(dated)
    obstacle = pl.coalesce(ahead, "unusable", scheme.first_of(obstacles))
    return due.with_columns(obstacle=obstacle).sort("number")
