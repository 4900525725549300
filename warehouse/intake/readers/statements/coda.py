"""CODA version 2, the Belgian banks' statement in records of 128 characters."""

import re
from collections.abc import Iterator
from datetime import timedelta

import coda

from tariffs.errors import SettleError
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.statements.statement import (
    DOWNLOAD_AGAIN,
    NO_REASON,
    Movement,
    Statement,
    itemised,
)

LAYOUT = "coda"
_WIDTH = 128
_BREAKDOWN = "8"
_DIRECT_DEBIT = "127"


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
    """The parser fails on two things that the standard allows, neither of which we use."""
    if not record.startswith("21"):
        return record
    value_date = record[115:121] if record[47:53] == "000000" else record[47:53]
    level = _BREAKDOWN if record[53] == "9" else record[53]
    return record[:47] + value_date + level + record[54:]


def _statement(parsed: coda.Statement, parsing: Parsing) -> Statement:
    movements = []
    for move in parsed.moves:
        # A breakdown splits one payment into principal and costs: it names no other payer.
        details = [_movement(one) for one in move.moves if one.transaction_type != _BREAKDOWN]
        movements += itemised(_movement(move), details, parsing)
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


def _movement(move: coda.Move) -> Movement:
    text = move.communication or ""
    is_structured = move.communication_type in ("101", "102", "103")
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
