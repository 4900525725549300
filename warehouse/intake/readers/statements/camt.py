"""ISO 20022 CAMT.053, the bank-to-customer statement, from version 2 on."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from xml.etree.ElementTree import Element

from tariffs.errors import SettleError
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.statements.statement import (
    DOWNLOAD_AGAIN,
    NO_REASON,
    Movement,
    Statement,
    itemised,
)
from warehouse.intake.readers.structured.xml_tree import parse, text_at

LAYOUT = "camt.053"
_SIGNS = {"CRDT": 1, "DBIT": -1}


def recognises(opening: str) -> bool:
    return opening.startswith("<") and ("xsd:camt.053" in opening or "BkToCstmrStmt" in opening)


def read(text: str, parsing: Parsing) -> Iterator[Statement]:
    root = parse(text, parsing.name, DOWNLOAD_AGAIN)
    for number, element in enumerate(root.iter("Stmt"), 1):
        if others := {amount.get("Ccy", "EUR") for amount in element.findall("Bal/Amt")} - {"EUR"}:
            parsing.warn(f"Statement {number} is in {min(others)} and is left out.")
            continue
        try:
            yield _statement(element, parsing)
        except (ValueError, OverflowError) as error:
            place = f"{parsing.name}, statement {number}"
            raise SettleError(f"{error}.", DOWNLOAD_AGAIN, place=place) from None


def _statement(element: Element, parsing: Parsing) -> Statement:
    balances = {text_at(one, "Tp/CdOrPrtry/Cd"): one for one in element.findall("Bal")}
    opening, closing = balances.get("OPBD", balances.get("PRCD")), balances.get("CLBD")
    if opening is None or closing is None:
        raise ValueError("the opening or closing booked balance is missing")
    movements = []
    for number, entry in enumerate(element.findall("Ntry"), 1):
        try:
            if text_at(entry, "Sts/Cd", "Sts") not in ("PDNG", "INFO", "FUTR"):
                movements += _movements(entry, parsing)
        except ValueError as error:
            raise ValueError(f"in entry {number}, {error}") from None
    sequence = text_at(element, "ElctrncSeqNb")
    return Statement(
        account=text_at(element, "Acct/Id/IBAN", "Acct/Id/Othr/Id"),
        sequence=int(sequence) if re.fullmatch(r"[0-9]{1,18}", sequence) else None,
        first_day=_day(opening, "Dt") + timedelta(days=0 if "OPBD" in balances else 1),
        last_day=_day(closing, "Dt"),
        opening=_amount(opening, "Amt") * _sign(opening),
        closing=_amount(closing, "Amt") * _sign(closing),
        movements=movements,
    )


def _movements(entry: Element, parsing: Parsing) -> list[Movement]:
    booking = Movement(
        booked_on=_day(entry, "BookgDt"),
        amount=_amount(entry, "Amt") * _sign(entry),
        message=text_at(entry, "AddtlNtryInf"),
        end_to_end_id=text_at(entry, "NtryDtls/Btch/PmtInfId", "NtryDtls/TxDtls/Refs/PmtInfId"),
        return_reason=NO_REASON if text_at(entry, "RvslInd") in ("true", "1") else "",
    )
    details = entry.findall("NtryDtls/TxDtls")
    if len(details) == 1 and text_at(entry, "NtryDtls/Btch/NbOfTxs") in ("", "1"):
        # The detail's own amount may be before costs, or in another currency.
        return [_described(booking, details[0])]
    items = []
    for detail in details:
        if text_at(detail, *(paths := ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt"))):
            sign = _sign(detail if text_at(detail, "CdtDbtInd") else entry)
            items.append(
                _described(replace(booking, amount=_amount(detail, *paths) * sign), detail)
            )
    return itemised(booking, items, parsing)


def _described(movement: Movement, detail: Element) -> Movement:
    returned = NO_REASON if detail.find("RtrInf") is not None else movement.return_reason
    # A return keeps the roles of the payment that it undoes.
    sides = ("Dbtr", "Cdtr") if (movement.amount > 0) != bool(returned) else ("Cdtr", "Dbtr")
    named = [side for side in sides if detail.find(f"RltdPties/{side}") is not None]
    party = f"RltdPties/{named[0] if named and returned else sides[0]}"
    return replace(
        movement,
        structured=_all_text(detail, "RmtInf/Strd/CdtrRefInf/Ref", ", "),
        message=_all_text(detail, "RmtInf/Ustrd", " ") or movement.message,
        counterparty=text_at(detail, f"{party}/Nm", f"{party}/Pty/Nm"),
        counterparty_account=text_at(detail, f"{party}Acct/Id/IBAN", f"{party}Acct/Id/Othr/Id"),
        end_to_end_id=text_at(detail, "Refs/EndToEndId") or movement.end_to_end_id,
        return_reason=text_at(detail, "RtrInf/Rsn/Cd", "RtrInf/Rsn/Prtry") or returned,
    )


def _all_text(element: Element, path: str, separator: str) -> str:
    return separator.join(found.text for found in element.findall(path) if found.text)


def _amount(element: Element, *paths: str) -> Decimal:
    text = text_at(element, *paths)
    if not re.fullmatch(r"[0-9]{1,18}(\.[0-9]{0,9})?|\.[0-9]{1,9}", text):
        raise ValueError(f"the amount {text[:40]!r} is not a number like 1234.56")
    return Decimal(text)


def _sign(element: Element) -> int:
    if (side := text_at(element, "CdtDbtInd")) not in _SIGNS:
        raise ValueError(f"CdtDbtInd is {side[:40]!r}, not CRDT or DBIT")
    return _SIGNS[side]


def _day(element: Element, tag: str) -> date:
    text = text_at(element, f"{tag}/Dt", f"{tag}/DtTm")
    with suppress(ValueError):
        if 1990 <= (day := date.fromisoformat(text[:10])).year < 2100:
            return day
    raise ValueError(f"{tag} is {text[:40]!r}, not a date from 1990 to 2099 like 2026-01-31")
