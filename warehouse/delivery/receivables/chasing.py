"""The nightly step: match what came in, and write to those who are late."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import polars as pl

from tariffs.billing.number_format import LETTER_SERIES, LETTERS
from tariffs.outputs import BILLS
from tariffs.receivables import late_payment
from tariffs.receivables.books import Books
from tariffs.receivables.late_payment import WHERE, LatePaymentRules
from tariffs.receivables.schemas import ADDRESSEE, REMINDERS
from warehouse.delivery.receivables import arranging, store
from warehouse.delivery.receivables.brought_forward import match_all
from warehouse.delivery.receivables.opening import old_bills
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.intake.tariff_files import stored_tariffs
from warehouse.store import restored, set_aside
from warehouse.store.ledger import published
from warehouse.store.records.catalog import Records
from warehouse.store.set_aside import DOCUMENT_SERIES

_WITHHELD = {
    "paused": "the customer is in [late_payment] paused.",
    "stale": "the statements of the account on the bill are not up to date. Load the latest.",
    "backdated": "the statements run past the day of this run.",
    "unknown_payment": "an unknown payment came from the customer's account. Use `settle assign`.",
    "changing": "a correction that awaits approval, or the bill after a cancellation, lowers it.",
    "pending": "no statement shows the direct debit yet. If the bank refused it, use "
    "`settle sepa cancel`.",
    "uncollected": "the direct debit was never ordered. Use `settle sepa debits`.",
    "no_card": "the bill's card is gone, or an old bill has no contract. Put it back.",
    "no_rate": "there is no {customer_class} interest rate for {unrated_on}. Add it under "
    "[[late_payment.interest]].",
}


@dataclass(frozen=True)
class Summary:
    """`payments`, `unknown` and `overdue_eur` are totals; `letters` are this run's."""

    statements_until: date | None = None
    payments: int = 0
    unknown: int = 0
    overdue_eur: Decimal | None = None
    letters: int = 0
    warnings: tuple[str, ...] = ()


def refresh(home: Home, as_of: date) -> Summary:
    """Both steps of a night. The caller holds the writer lock."""
    matched = match_payments(home)
    letters, warnings = chase(home, as_of)
    return replace(matched, letters=letters, warnings=(*matched.warnings, *warnings))


def match_payments(home: Home) -> Summary:
    """Store every bank movement with its bill, and each customer's balance."""
    if not (matched := match_all(home)):
        return Summary()
    books, days = matched.books, matched.days
    warnings = [
        f"Statements of {account} are missing between {last_day} and {resumes_on}. Load them."
        for account, _, last_day, resumes_on in days.drop_nulls("resumes_on").iter_rows()
    ]
    if not books.bills.is_empty() and books.bills["statements_until"].is_null().all():
        warnings.append("No statement is of an account that a bill names, so nobody is chased.")
    if unknown := books.payments.filter(status="unknown").height:
        warnings.append(f"Unknown payments: {unknown}. See `settle export payments`.")
    return Summary(
        statements_until=max(days["last_day"]),
        payments=matched.payments,
        unknown=unknown,
        overdue_eur=Decimal(matched.balances["overdue_eur"].sum()),
        warnings=tuple(warnings),
    )


def chase(home: Home, as_of: date) -> tuple[int, list[str]]:
    """End the plans that are not kept, issue the letters that are due, and say which are withheld.

    The caller holds the lock.
    """
    rules = home.section("late_payment", LatePaymentRules)
    if store.covered(home).is_empty() or not (rules.enabled or store.arranged(home).running.height):
        return 0, []
    books = store.load_books(home, matched=store.matches(home).read())
    if warnings := arranging.lapse(home, books, rules, as_of):
        books = replace(books, arrangements=store.arranged(home))
    return _chase(home, books, rules, as_of, warnings) if rules.enabled else 0, warnings


def _chase(
    home: Home, books: Books, rules: LatePaymentRules, as_of: date, warnings: list[str]
) -> int:
    due = late_payment.due_letters(books, rules, as_of)
    due = _sendable(due.filter(~pl.col("is_old") | store.takeover(home).chase_old_debts), warnings)
    if due.is_empty():
        return 0
    if held := restored.hold(home):
        warnings.append(f"Letters held: {due.height}. {held}")
        return 0
    last = books.reminders.select(LETTERS.serial(pl.col("number")).max()).item() or 0
    last = max(last, set_aside.last(home, LETTER_SERIES))
    set_aside.require_unused(home, LETTERS, last + 1, as_of)
    lost = set_aside.read(home, *DOCUMENT_SERIES, LETTER_SERIES)
    earlier = pl.concat([books.reminders["issued_on"], lost["issued_on"].drop_nulls()])
    dated = max(as_of, published.last_issued(home), *earlier.unique())
    rows = books.contracts.filter(pl.col("customer_id").is_in(due["customer_id"].implode()))
    known = rows.collect()
    due = late_payment.with_addressee(_addressed(home, due), known, as_of)
    due = late_payment.with_protection(due, known, as_of)
    priced = late_payment.price(due, stored_tariffs(home).cards, rules)
    letters = late_payment.letters(_sendable(priced, warnings), books, rules, dated, last)
    store.append(home, REMINDERS, letters)
    if letters.height and dated > as_of:
        warnings.append(f"Letters are dated {dated}, as dates never run backwards.")
    return letters.height


def _sendable(due: pl.DataFrame, warnings: list[str]) -> pl.DataFrame:
    """Those that are not withheld. The others are reported, one line per reason."""
    by_reason: dict[str, list[str]] = {}
    withheld = due.drop_nulls("withheld").sort("number")
    details = [name for name in ("customer_class", "unrated_on") if name in due.columns]
    for row in withheld.group_by("withheld", *details).agg("number").iter_rows(named=True):
        by_reason.setdefault(_WITHHELD[row["withheld"]].format(**row), []).extend(row["number"])
    for reason, numbers in sorted(by_reason.items()):
        more = f" and {len(numbers) - 1} more" if len(numbers) > 1 else ""
        warnings.append(f"No letter about {min(numbers)}{more}: {reason}")
    return due.filter(pl.col("withheld").is_null())


def _addressed(home: Home, due: pl.DataFrame) -> pl.DataFrame:
    """The terms are the bill's. The latest bill's address stands in for a contract that is gone."""
    bills = published.scan(home, BILLS)
    if due["is_old"].any():
        bills = pl.concat([bills, old_bills(Records.of(home)).drop("stated").lazy()])
    bills = bills.filter(pl.col("customer_id").is_in(due["customer_id"].implode()))
    terms = bills.select(
        "number",
        "card",
        *(one for one in ADDRESSEE if one not in WHERE),
        billed_from=pl.coalesce("period_start", "issued_on"),
    )
    latest = bills.group_by("customer_id", "ean").agg(
        pl.col(*WHERE).sort_by("issued_on", "number").last()
    )
    parties = terms.join(latest, on=["customer_id", "ean"]).collect()
    supplier = home.section("supplier", Supplier)
    issued = published.scan(home, BILLS).select(pl.col("supplier").sort_by("batch").last())
    # The logo is the copy that was kept for the latest bill.
    logo = Supplier.model_validate_json(issued.collect().item() or "{}").logo
    return (
        due.drop(*(name for name in ADDRESSEE if name in due.columns))
        .join(parties, on="number")
        .with_columns(supplier=pl.lit(supplier.model_copy(update={"logo": logo}).model_dump_json()))
    )
