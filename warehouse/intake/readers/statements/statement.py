"""What the two layouts have in common, and the checks on it."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl
from stdnum import iban
from stdnum.be import ogm_vcs

from tariffs.errors import SettleError
from tariffs.receivables.schemas import PAYMENTS, STATEMENTS
from warehouse.intake.readers.parsing import Chunks, Parsing

DOWNLOAD_AGAIN = "Download the statement again from the bank, and do not edit it."
NO_REASON = "unstated"
_CENT = Decimal("0.01")
_LARGEST = Decimal(10**13)
_REFERENCE = re.compile(r"(?<![0-9A-Za-z])([0-9]{3})[ /.-]*([0-9]{4})[ /.-]*([0-9]{5})(?![0-9])")
_ACCOUNT_IN_TEXT = re.compile(r"\bBE[0-9]{2}( ?[0-9]{4}){3}\b")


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


@dataclass(frozen=True)
class Statement:
    account: str
    sequence: int | None
    first_day: date
    last_day: date
    opening: Decimal
    closing: Decimal
    movements: list[Movement]


def itemised(booking: Movement, details: list[Movement], parsing: Parsing) -> list[Movement]:
    """The details of a batch booking stand in for it, if they explain all of it."""
    if details and sum(detail.amount for detail in details) == booking.amount:
        return details
    if details:
        parsing.warn(
            f"The details of the booking of {booking.amount:.2f} on {booking.booked_on} do not "
            "add up to it, so it counts as one payment."
        )
    return [booking]


def tables(found: Iterable[Statement], layout: str, name: str) -> Chunks:
    statements, payments = [], []
    for number, one in enumerate(found, 1):
        _check(one, f"{name}, statement {number}")
        account = _iban(one.account)
        days = (min(one.first_day, one.last_day), one.last_day)
        statements.append((number, account, layout, one.sequence, *days, one.opening, one.closing))
        for position, movement in enumerate(one.movements, 1):
            payments.append((number, position, *_payment(movement, account)))
    if not statements:
        raise SettleError("it holds no statement in euros.", "Load the euro account.", place=name)
    yield STATEMENTS, pl.DataFrame(statements, schema=STATEMENTS.schema, orient="row")
    yield PAYMENTS, pl.DataFrame(payments, schema=PAYMENTS.schema, orient="row")


def _check(statement: Statement, place: str) -> None:
    amounts = [movement.amount for movement in statement.movements]
    for amount in (statement.opening, statement.closing, *amounts):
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
    end_to_end_id = movement.end_to_end_id.strip()
    return (
        hashlib.sha256(facts.encode()).hexdigest()[:10],
        account,
        movement.booked_on,
        movement.amount,
        reference,
        " ".join((movement.message or ("" if reference else movement.structured)).split()) or None,
        unicodedata.normalize("NFC", movement.counterparty.strip()) or None,
        other or None,
        None if end_to_end_id.replace(" ", "") in ("", "NOTPROVIDED") else end_to_end_id,
        movement.return_reason or None,
    )


def reference_in(text: str) -> str | None:
    """The one valid structured reference in a text. With two, a person must decide."""
    # A Belgian account number has the same check digits as a reference.
    found = _REFERENCE.findall(_ACCOUNT_IN_TEXT.sub("", text))
    valid = {"/".join(groups) for groups in found if ogm_vcs.is_valid("".join(groups))}
    return f"+++{valid.pop()}+++" if len(valid) == 1 else None


def _iban(account: str) -> str:
    compact = re.sub(r"[\s-]", "", account).upper()
    if re.fullmatch(r"[0-9]{12}", compact):
        return f"BE{iban.calc_check_digits(f'BE00{compact}')}{compact}"
    return compact
