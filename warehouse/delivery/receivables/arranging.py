"""Writing a debt off, holding it for a dispute, and spreading it over instalments.

Each decision is new rows, signed `by` someone and booked on `day`. The caller is `writing`.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from tariffs.catalogue.rules import Rules
from tariffs.errors import SettleError
from tariffs.receivables import plans
from tariffs.receivables.arrangements import DISPUTES, INSTALMENTS, PLAN_ENDS, WRITE_OFFS
from tariffs.receivables.books import OWED, Books, euros
from tariffs.receivables.late_payment import LatePaymentRules
from tariffs.receivables.orders import on_bank_days
from tariffs.receivables.overtaken import in_words, overtaken
from tariffs.schema import Table
from tariffs.units import scaled
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.store import restored, state

_NUMBER = pl.col("number")
_LATEST_START = timedelta(days=366)
# What keeps a bill from a write-off or a new plan: the problem, the remedy and when it holds.
_NOT_FREE = (
    (
        "is from before the first statement, so nothing shows whether it was paid",
        "Load the statements from its date, or set [payments] track_from.",
        ~pl.col("tracked"),
    ),
    ("is disputed", "End that first, with `settle dispute {number} --end`.", pl.col("disputed")),
    ("has nothing open", "See `settle explain {number}`.", OWED == 0),
    (
        "is in a plan",
        "End that first, with `settle plan {number} --end`.",
        pl.col("plan").is_not_null(),
    ),
    (
        "has a direct debit under way",
        "Withdraw it at the bank and use `settle sepa cancel`, or wait for its statement.",
        pl.col("ordered") > 0,
    ),
)


def write_off(home: Home, numbers: Sequence[str], by: str, reason: str, day: date) -> pl.DataFrame:
    """Give up all that is open of these bills and their late charges. Gives the `WRITE_OFFS`."""
    bills = _named(store.load_books(home), numbers, day)
    _refuse(bills, *_NOT_FREE)
    rows = bills.with_columns(amount_eur=euros("open"), charges_eur=euros("open_charges"))
    return _record(home, WRITE_OFFS, rows, by, reason, day)


def undo_write_off(
    home: Home, numbers: Sequence[str], by: str, reason: str, day: date
) -> pl.DataFrame:
    books = store.load_books(home)
    bills = _named(books, numbers, day)
    _refuse(
        bills, ("is not written off", "See `settle export write_offs`.", pl.col("given_up") == 0)
    )
    rows = (
        books.arrangements.write_offs.join(bills, on="number", how="semi")
        .group_by("number", "customer_id", maintain_order=True)
        .agg(-pl.sum("amount_eur", "charges_eur"))
    )
    return _record(home, WRITE_OFFS, rows, by, reason, day)


def dispute(home: Home, numbers: Sequence[str], by: str, reason: str, day: date) -> list[str]:
    """Gives what to do about the orders of these customers that are with the bank."""
    bills = _named(store.load_books(home), numbers, day)
    _refuse(
        bills,
        ("asks for no money", "Name the bill that it belongs to.", pl.col("total_eur") <= 0),
        ("is disputed already", "See `settle export disputes`.", pl.col("disputed")),
        (
            "is written off",
            "Undo that first, with `settle write-off {number} --undo`.",
            pl.col("written_off") > 0,
        ),
    )
    _record(home, DISPUTES, bills.with_columns(disputed=True), by, reason, day)
    orders = overtaken(store.load_books(home)).join(bills, on="customer_id", how="semi")
    return list(map(in_words, orders.iter_rows(named=True)))


def end_dispute(home: Home, numbers: Sequence[str], by: str, reason: str, day: date) -> None:
    bills = _named(store.load_books(home), numbers, day)
    _refuse(bills, ("is not disputed", "See `settle export disputes`.", ~pl.col("disputed")))
    _record(home, DISPUTES, bills.with_columns(disputed=False), by, reason, day)


def plan(
    home: Home,
    numbers: Sequence[str],
    instalments: int,
    first: date,
    by: str,
    reason: str,
    day: date,
) -> pl.DataFrame:
    """Spread what is open of one customer's bills. Gives the `INSTALMENTS`, and for each
    whether it `is_debited`, and the day to `execute_on`.
    """
    if not 1 <= instalments <= plans.MOST_INSTALMENTS:
        raise SettleError(f"A plan has 1 to {plans.MOST_INSTALMENTS} instalments.")
    books = store.load_books(home)
    bills = _named(books, numbers, day)
    _refuse(bills, *_NOT_FREE)
    if bills["customer_id"].n_unique() > 1:
        raise SettleError("These bills are of several customers.", "Make a plan for each.")
    if bills.select(OWED.sum()).item() < instalments:
        raise SettleError("An instalment would be less than a cent.", "Take fewer.")
    # An order is told from an instalment's by its day.
    ordered = books.by_bill(books.presented).join(bills, on="number", how="semi")["execute_on"]
    earliest = max([day, *(each + timedelta(days=1) for each in ordered)])
    if not earliest <= first <= day + _LATEST_START:
        remedy = f"Take a day from {earliest} to {day + _LATEST_START}."
        raise SettleError(f"The first instalment cannot be on {first}.", remedy)
    name = f"PL{books.arrangements.instalments['plan'].n_unique() + 1:06d}"
    rows = plans.schedule(bills, instalments, first).with_columns(plan=pl.lit(name))
    ways = books.with_mandates(bills.with_columns(plan=pl.lit(name)), day)
    notice_days = home.section("billing", Rules).prenotification_days
    rows = _record(home, INSTALMENTS, rows, by, reason, day)
    return on_bank_days(rows, day, "decided_on", notice_days).join(
        ways.select("number", "is_debited"), on="number", maintain_order="left"
    )


def end_plan(home: Home, numbers: Sequence[str], by: str, reason: str, day: date) -> pl.DataFrame:
    """End the whole of each plan that has one of these bills. Gives the `PLAN_ENDS`."""
    books = store.load_books(home)
    bills = _named(books, numbers, day)
    _refuse(bills, ("is in no plan", "See `settle export plans`.", pl.col("plan").is_null()))
    rows = _bills_of(books, bills.select("plan")).with_columns(lapsed=False)
    return _record(home, PLAN_ENDS, rows, by, reason, day)


def lapse(home: Home, books: Books, rules: LatePaymentRules, as_of: date) -> list[str]:
    """End the plans that are not kept, and say which. On record, so no late payment revives one."""
    if books.arrangements.running.is_empty() or restored.hold(home):
        return []
    least, customer = scaled(rules.minimum_eur, 2), pl.col("customer_id")
    changing = books.items.filter(_NUMBER.is_in(books.changing.bills.implode()))
    doubts = {
        "the customer is in [late_payment] paused": customer.is_in(list(rules.paused)),
        "an unknown payment came from the customer's account. Use `settle assign`": customer.is_in(
            books.possible_payers.implode()
        ),
        "a correction will lower one of its bills": pl.col("plan").is_in(
            changing["plan"].implode()
        ),
        "its direct debit is not ordered, or on no statement yet": pl.col("by_customer") < least,
    }
    late = (
        plans.arrears(books, as_of, rules.plan_grace_days)
        .filter(pl.col("behind") >= least)
        .with_columns(
            doubt=pl.coalesce(pl.when(on).then(pl.lit(why)) for why, on in doubts.items())
        )
    )
    lapsed = late.filter(pl.col("doubt").is_null()).select(
        "plan",
        why=pl.format("EUR {} that was due by {} is unpaid", euros("by_customer"), "last_due_on"),
    )
    # Not before the plan's own day, which a backfill may not have reached.
    rows = _bills_of(books, lapsed).with_columns(
        **state.signed("Settle", None), lapsed=True, decided_on=pl.col("decided_on").clip(as_of)
    )
    store.append(home, PLAN_ENDS, rows.with_columns(reason="why"))
    return [
        *(f"Plan {name} has lapsed: {why}." for name, why in lapsed.rows()),
        *(
            f"Plan {name} is behind and stays: {why}."
            for name, why in late.select("plan", "doubt").drop_nulls().rows()
        ),
    ]


def _bills_of(books: Books, named: pl.DataFrame) -> pl.DataFrame:
    rows = books.arrangements.running.join(named, on="plan")
    return rows.unique(["plan", "number"]).sort("plan", "number")


def _named(books: Books, numbers: Sequence[str], day: date) -> pl.DataFrame:
    """The items of these bills, oldest first. Decisions about a bill never run backwards."""
    if not numbers:
        raise SettleError("No bill is named.")
    known = books.items["number"]
    # An earlier system's numbers may have small letters.
    wanted = [each if each in known else each.upper() for each in map(str.strip, numbers)]
    for number in wanted:
        if number not in known:
            raise SettleError(f"There is no bill {number!r}.", "See `settle export bills`.")
    last = books.arrangements.decided.group_by("number").agg(last_on=pl.max("decided_on"))
    bills = (
        books.items.filter(_NUMBER.is_in(wanted))
        .join(last, on="number", how="left", maintain_order="left")
        .with_columns(last_on=pl.max_horizontal("issued_on", "last_on"))
    )
    problem = "was issued or last decided on after that day"
    _refuse(bills, (problem, "Give --as-of {last_on} or later.", pl.col("last_on") > day))
    return bills


def _refuse(bills: pl.DataFrame, *cases: tuple[str, str, pl.Expr]) -> None:
    for problem, remedy, holds in cases:
        for bill in bills.filter(holds).iter_rows(named=True):
            raise SettleError(f"{bill['number']} {problem}.", remedy.format(**bill))


def _record(
    home: Home, table: Table, rows: pl.DataFrame, by: str, reason: str, day: date
) -> pl.DataFrame:
    # What went out since the backup, a debit or a letter, is not known yet.
    if held := restored.hold(home):
        raise held
    if not (by.strip() and reason.strip()):
        raise SettleError("A decision needs a name and a reason.", "Say who decides, and why.")
    signed = table.conform(rows.with_columns(**state.signed(by, reason), decided_on=day))
    store.append(home, table, signed)
    return signed
