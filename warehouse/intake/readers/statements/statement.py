"""What the two layouts have in common, and the checks on it."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import polars as pl
from stdnum import iban

from tariffs.errors import SettleError
from tariffs.receivables.bank_costs import MOST_PER_PAYMENT, MOST_PER_RETURN
from tariffs.receivables.references import references_in
from tariffs.receivables.schemas import PAYMENTS, STATEMENTS
from warehouse.intake.readers.parsing import Chunks, Parsing

DOWNLOAD_AGAIN = "Download the statement again from the bank, and do not edit it."
NO_REASON = "unstated"
_NO_ID = ("", "NOTPROVIDED")
_CENT = Decimal("0.01")
_LARGEST = Decimal(10**13)
NIL = Decimal(0)


@dataclass(frozen=True, slots=True)
class Movement:
    booked_on: date
    amount: Decimal
    structured: str = ""
    message: str = ""
    counterparty: str = ""
    counterparty_account: str = ""
    end_to_end_id: str = ""
    return_reason: str = ""
    # The charges that the bank mentions, and those that are known to be within `amount`.
    charges: Decimal = NIL
    costs: Decimal = NIL
    # Further texts that may name a bill, each with the amount that it is said to be for.
    documents: tuple[tuple[str, Decimal | None], ...] = ()

    @property
    def most_costs(self) -> Decimal:
        return MOST_PER_RETURN if self.return_reason else MOST_PER_PAYMENT


@dataclass(frozen=True)
class Statement:
    account: str
    sequence: int | None
    first_day: date
    last_day: date
    opening: Decimal
    closing: Decimal
    movements: list[Movement]
    continued: bool = False


def first_id(*ids: str) -> str:
    """Banks fill in NOTPROVIDED where the sender gave none."""
    given = (one.strip() for one in ids if re.sub(r"[\s_-]", "", one).upper() not in _NO_ID)
    return next(given, "")


def itemised(booking: Movement, details: list[Movement], parsing: Parsing) -> list[Movement]:
    """The details of a batch booking stand in for it, if they and its charges explain all of it."""
    if not details:
        return [booking]
    kept = sum(detail.amount for detail in details) - booking.amount
    if not kept:
        return details
    costs = Movement(booking.booked_on, -kept, costs=kept)
    own = sum(detail.charges for detail in details)
    if kept in (own, own + booking.charges):
        return [*(replace(detail, costs=NIL) for detail in details), costs]
    if kept == booking.charges:
        return [*details, costs]
    which = f"The details of the booking of {booking.amount:.2f} on {booking.booked_on}"
    # As much as one of its payments may be a payment that is not listed.
    least = min(abs(detail.amount) for detail in details)
    if 0 < kept < least and kept <= sum(detail.most_costs for detail in details):
        parsing.warn(f"{which} differ from it by {kept:.2f}, which counts as bank costs.")
        return [*details, costs]
    parsing.warn(f"{which} do not add up to it, so it counts as one payment.")
    return [booking]


def tables(found: Iterable[Statement], layout: str, name: str) -> Chunks:
    statements, payments = [], []
    for number, one in enumerate(found, 1):
        _check(one, f"{name}, statement {number}")
        account = _iban(one.account)
        days = (min(one.first_day, one.last_day), one.last_day)
        balances = (one.opening, one.closing, one.continued)
        statements.append((number, account, layout, one.sequence, *days, *balances))
        for position, movement in enumerate(one.movements, 1):
            payments.append((number, position, *_payment(movement, account)))
    if not statements:
        raise SettleError("it holds no statement in euros.", "Load the euro account.", place=name)
    yield STATEMENTS, pl.DataFrame(statements, schema=STATEMENTS.schema, orient="row")
    yield PAYMENTS, pl.DataFrame(payments, schema=PAYMENTS.schema, orient="row")


def _check(statement: Statement, place: str) -> None:
    amounts = [movement.amount for movement in statement.movements]
    costs = (movement.costs for movement in statement.movements)
    for amount in (statement.opening, statement.closing, *amounts, *costs):
        if not amount.is_finite() or abs(amount) >= _LARGEST or amount % _CENT:
            raise SettleError(f"{amount} is no amount in cents.", DOWNLOAD_AGAIN, place=place)
    if statement.opening + sum(amounts) != statement.closing:
        raise SettleError(
            f"the opening balance {statement.opening:.2f} plus the movements {sum(amounts):.2f} "
            f"is not the closing balance {statement.closing:.2f}.",
            DOWNLOAD_AGAIN,
            place=place,
        )
    if not statement.account:
        raise SettleError("it names no account.", DOWNLOAD_AGAIN, place=place)


def _payment(movement: Movement, account: str) -> tuple[object, ...]:
    reference = reference_in(movement.structured) or reference_in(movement.message)
    other = _iban(movement.counterparty_account)
    facts = f"{account} {movement.booked_on} {movement.amount:.2f} {reference} {other}"
    documents = [
        {"text": text, "eur": None if eur is None else f"{eur:.2f}"}
        for text, eur in movement.documents
        if text.strip()
    ]
    if len(documents) == 1 and reference_in(str(documents[0]["text"])) == (reference or ""):
        documents = []
    return (
        hashlib.sha256(facts.encode()).hexdigest()[:10],
        account,
        movement.booked_on,
        movement.amount,
        reference,
        " ".join((movement.message or ("" if reference else movement.structured)).split()) or None,
        unicodedata.normalize("NFC", movement.counterparty.strip()) or None,
        other or None,
        first_id(movement.end_to_end_id) or None,
        movement.return_reason or None,
        movement.costs or None,
        json.dumps(documents) if documents else None,
    )


def reference_in(text: str) -> str | None:
    """The valid structured reference in a text that has just one."""
    found = references_in(text)
    return found[0] if len(found) == 1 else None


def _iban(account: str) -> str:
    compact = re.sub(r"[\s-]", "", account).upper()
    if re.fullmatch(r"[0-9]{12}", compact):
        return f"BE{iban.calc_check_digits(f'BE00{compact}')}{compact}"
    return compact
