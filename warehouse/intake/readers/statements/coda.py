"""CODA version 2, the Belgian banks' statement in records of 128 characters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import chain, starmap

import coda

from tariffs.errors import SettleError
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.statements.statement import (
    DOWNLOAD_AGAIN,
    NIL,
    NO_REASON,
    Movement,
    Statement,
    first_id,
    itemised,
)

LAYOUT = "coda"
_WIDTH = 128
_BREAKDOWN = "8"
_DETAIL_WITH_BREAKDOWN = "7"
_DIRECT_DEBIT = "127"
_STRUCTURED = ("101", "102", "103")
# Febelfin's codes: a family and two operations for costs, and the categories that are no costs,
# which are net and gross amounts, capital, interest and the tax on it.
_COSTS_FAMILY, _COSTS_OPERATIONS = "80", ("37", "87")
_NO_COSTS = re.compile(r"00[0-2]|02[48]|05[0-25-9]|06[5-9]|07[01]|100|428|.*[^0-9].*")


def recognises(opening: str) -> bool:
    return re.match(r"\s*00000[0-9]{11}[ D]", opening) is not None


def read(text: str, parsing: Parsing) -> Iterator[Statement]:
    for number, parsed in enumerate(_parse(text, parsing.name), 1):
        place = f"{parsing.name}, statement {number}"
        if parsed.number_records is None or parsed.old_balance is None:
            raise SettleError("its first or last record is missing.", DOWNLOAD_AGAIN, place=place)
        if parsed._account_structure not in ("0", "1", "2", "3"):
            raise SettleError("its account cannot be read.", DOWNLOAD_AGAIN, place=place)
        if parsed.account_currency.strip() in ("EUR", ""):
            yield _statement(parsed, parsing)
        else:
            parsing.warn(f"Statement {number} is in {parsed.account_currency} and is left out.")


def _parse(text: str, name: str) -> list[coda.Statement]:
    row, record = 0, ""

    def records() -> Iterator[str]:
        nonlocal row, record
        for line in text.rstrip("\x1a").split("\n"):
            row += 1
            if record := line.rstrip():
                # Every record ends in a digit, so any other width has shifted its fields.
                if len(record) != _WIDTH:
                    problem = f"the record has {len(record)} characters, not {_WIDTH}."
                    raise SettleError(problem, DOWNLOAD_AGAIN, place=f"{name}, line {row}")
                yield _digestible(record)

    try:
        return list(coda.CODA(records()).statements)
    except (AssertionError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        if record[0] == "9":
            problem = "the balances and totals do not agree with the movements."
        elif record[0] == "0" and record[-1] != "2":
            problem = "only CODA version 2 is read."
        else:
            problem = "not a valid CODA record here."
        raise SettleError(problem, DOWNLOAD_AGAIN, place=f"{name}, line {row}") from None


def _digestible(record: str) -> str:
    """The parser fails on a blank account structure, no value date, and a detail's breakdown."""
    if record.startswith("1 "):
        return f"1{_account_structure(record[5:42])}{record[2:]}"
    if not record.startswith("21"):
        return record
    # The parser would take NaN or 1e9 for an amount, and no total checks that of a detail.
    if not re.fullmatch("[0-9]+", record[31:47].strip()):
        raise ValueError(record)
    value_date = record[115:121] if record[47:53] == "000000" else record[47:53]
    level = _BREAKDOWN if record[53] == "9" else record[53]
    return record[:47] + value_date + level + record[54:]


def _account_structure(account: str) -> str:
    forms = {"3": r"[A-Z]{2}[0-9]{2}", "0": r"[0-9]{12} [A-Z]{3}", "1": r"[0-9]{12} "}
    return next((code for code, form in forms.items() if re.match(form, account)), " ")


def _statement(parsed: coda.Statement, parsing: Parsing) -> Statement:
    notes = defaultdict(list)
    for note in chain.from_iterable(parsed.informations.values()):
        if note.communication_type is None:
            notes[note.sequence].append((note._communication[1:].strip(), None))
        elif note.communication_type in _STRUCTURED:
            notes[note.sequence].append((note._communication[4:16], None))
    movements = []
    for move in parsed.moves:
        # A breakdown splits one payment into principal and costs: it names no other payer.
        own: list[coda.Move] = []
        details: list[tuple[coda.Move, list[coda.Move]]] = []
        for one in move.moves:
            if one.transaction_type != _BREAKDOWN:
                details.append((one, []))
            elif details and details[-1][0].transaction_type == _DETAIL_WITH_BREAKDOWN:
                details[-1][1].append(one)
            else:
                own.append(one)
        booking = _broken_down(move, own)
        if not details:
            booking = replace(booking, documents=(*booking.documents, *notes[move.sequence]))
        items = [
            replace(item, end_to_end_id=first_id(item.end_to_end_id, booking.end_to_end_id))
            for item in starmap(_broken_down, details)
        ]
        movements += itemised(booking, items, parsing)
    sequence = parsed.coda_sequence
    return Statement(
        account=parsed.account,
        sequence=int(sequence) if sequence.isdecimal() else None,
        first_day=parsed.old_balance_date + timedelta(days=1),
        last_day=parsed.new_balance_date,
        opening=parsed.old_balance,
        closing=parsed.new_balance,
        movements=movements,
    )


def _broken_down(move: coda.Move, breakdown: list[coda.Move]) -> Movement:
    movement = _movement(move)
    charges = -sum((one.amount for one in breakdown if _is_cost(one)), NIL)
    principal = [_movement(one) for one in breakdown if not _is_cost(one)]
    if not principal:
        is_all = not breakdown and _is_cost(move)
        return replace(movement, charges=charges, costs=-move.amount if is_all else charges)
    adds_up = sum(one.amount for one in principal) - charges == move.amount
    return replace(
        movement,
        charges=charges,
        costs=charges if adds_up else NIL,
        end_to_end_id=first_id(*(one.end_to_end_id for one in (movement, *principal))),
        return_reason=movement.return_reason or principal[0].return_reason,
        documents=tuple((one.structured or one.message, one.amount) for one in principal),
    )


def _is_cost(move: coda.Move) -> bool:
    return (
        move.transaction_family == _COSTS_FAMILY
        or move.transaction_transaction in _COSTS_OPERATIONS
        or (move.transaction_type >= "5" and not _NO_COSTS.fullmatch(move.transaction_category))
    )


def _movement(move: coda.Move) -> Movement:
    text = move.communication or ""
    is_structured = move.communication_type in _STRUCTURED
    returned, reason = move.r_transaction, move.r_reason
    if move.communication_type == _DIRECT_DEBIT and not returned:
        # A direct debit's own communication ends in the kind of return and its reason.
        returned, reason = move._communication[145:146].strip("0 "), move._communication[146:150]
    return Movement(
        booked_on=move.entry_date,
        amount=move.amount,
        structured=text if is_structured else "",
        message="" if is_structured else text,
        counterparty=move.counterparty_name or "",
        # The account's currency may follow its number.
        counterparty_account=(move.counterparty_account or "")[:34].split(" ")[0],
        end_to_end_id=move.customer_reference or "",
        return_reason=(reason.strip() or NO_REASON) if returned else "",
    )
