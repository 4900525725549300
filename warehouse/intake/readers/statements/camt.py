"""ISO 20022 CAMT.053, the bank-to-customer statement, from version 2 on."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import product
from xml.etree.ElementTree import Element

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
from warehouse.intake.readers.structured.xml_tree import parse, text_at

LAYOUT = "camt.053"
_SIGNS = {"CRDT": 1, "DBIT": -1}
_NUMBER = re.compile(r"[0-9]{1,18}(\.[0-9]{0,9})?|\.[0-9]{1,9}")
_IN_CENTS = re.compile(r"[0-9]{1,12}(\.[0-9]{0,2}0{0,7})?|\.[0-9]{1,2}")
_AMOUNTS = ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt")
# Of one kind. More would only make the search for the pair that fits slow.
_BALANCES = 4
_COST_CODES = ("CHRG", "FEES", "COMM")
_YES, _NO = ("true", "1"), ("false", "0")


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
    movements = []
    for number, entry in enumerate(element.findall("Ntry"), 1):
        try:
            if text_at(entry, "Sts/Cd", "Sts") not in ("PDNG", "INFO", "FUTR"):
                movements += _movements(entry, parsing)
        except ValueError as error:
            raise ValueError(f"in entry {number}, {error}") from None
    opening, closing = _balances(element, sum((movement.amount for movement in movements), NIL))
    sequence = text_at(element, "ElctrncSeqNb")
    return Statement(
        account=text_at(element, "Acct/Id/IBAN", "Acct/Id/Othr/Id"),
        sequence=int(sequence) if re.fullmatch(r"[0-9]{1,18}", sequence) else None,
        first_day=_day(opening, "Dt") + timedelta(days=_kind(opening) == "PRCD"),
        last_day=_day(closing, "Dt"),
        opening=_signed(opening),
        closing=_signed(closing),
        movements=movements,
        continued=_kind(closing) == "ITBD"
        or text_at(closing, "Tp/SubTp/Cd") == "INTM"
        or text_at(element, "StmtPgntn/LastPgInd") in _NO,
    )


def _balances(element: Element, moved: Decimal) -> tuple[Element, Element]:
    """A page opens or closes with an interim balance, and may repeat the whole statement's too."""
    found = element.findall("Bal")

    def of_kind(*kinds: str) -> list[Element]:
        return [one for kind in kinds for one in [b for b in found if _kind(b) == kind][:_BALANCES]]

    pairs = [
        (opening, closing)
        for opening, closing in product(of_kind("OPBD", "PRCD", "ITBD"), of_kind("CLBD", "ITBD"))
        if opening is not closing
    ]
    if not pairs:
        raise ValueError("the opening or closing booked balance is missing")
    return next((pair for pair in pairs if _signed(pair[0]) + moved == _signed(pair[1])), pairs[0])


def _kind(balance: Element) -> str:
    return text_at(balance, "Tp/CdOrPrtry/Cd")


def _movements(entry: Element, parsing: Parsing) -> list[Movement]:
    groups = ("NtryDtls/Btch/PmtInfId", "NtryDtls/TxDtls/Refs/PmtInfId")
    booking = Movement(
        booked_on=_day(entry, "BookgDt"),
        amount=_signed(entry),
        message=text_at(entry, "AddtlNtryInf"),
        end_to_end_id=first_id(*(text_at(entry, path) for path in groups)),
        return_reason=NO_REASON if text_at(entry, "RvslInd") in _YES else "",
    )
    details = entry.findall("NtryDtls/TxDtls")
    if len(details) == 1 and text_at(entry, "NtryDtls/Btch/NbOfTxs") in ("", "1"):
        # The detail's own amount may be before costs, or in another currency.
        return [_charged(_described(booking, details[0]), details[0], entry)]
    items = []
    for detail in details:
        if text_at(detail, *_AMOUNTS):
            sign = _sign(detail if text_at(detail, "CdtDbtInd") else entry)
            item = replace(booking, amount=_amount(detail, *_AMOUNTS) * sign)
            items.append(_charged(_described(item, detail), detail))
    whole = _charged(booking, entry)
    if not whole.charges:
        whole = replace(whole, charges=sum((_charges(one)[0] for one in details), NIL))
        if not items and not whole.costs and all(_charges(one)[1] is not False for one in details):
            whole = replace(whole, costs=whole.charges)
    return itemised(whole, items, parsing)


def _charged(movement: Movement, *levels: Element) -> Movement:
    """Banks also mention charges that they book apart, so the amounts decide where they can."""
    charges, included = next((c for c in map(_charges, levels) if c[0]), (NIL, None))
    sign = 1 if movement.amount > 0 else -1
    kept = [
        gross * sign - movement.amount
        for level in levels
        for path in _AMOUNTS[level.tag == "Ntry" :]
        if (gross := _euros(level, path)) is not None
    ]
    is_instructed = any(_euros(level, _AMOUNTS[-1]) == abs(movement.amount) for level in levels)
    codes = [text_at(level, "BkTxCd/Domn/Fmly/SubFmlyCd") for level in levels]
    if charges and (charges in kept or (not is_instructed and _is_within(included, kept))):
        costs = charges
    elif any(code in _COST_CODES for code in codes):
        costs = -movement.amount
    else:
        costs = next((one for one in kept if 0 < one <= movement.most_costs), NIL)
    return replace(movement, charges=charges, costs=costs)


def _is_within(included: bool | None, other_amounts: list[Decimal]) -> bool:
    """Early versions have no indicator, and define charges as those included in the amount."""
    return not other_amounts if included is None else included


def _charges(element: Element) -> tuple[Decimal, bool | None]:
    """Their sum, and whether the bank says that it is included in the amount."""
    records = element.findall("Chrgs/Rcrd") or element.findall("Chrgs")
    taken = [one for one in records if text_at(one, "ChrgInclInd") not in _NO]
    counted = taken or records
    total = sum((_euros(one, "Amt", "TtlChrgsAndTaxAmt") or NIL for one in counted), NIL)
    total += sum(_euros(one, "Tax/Amt") or NIL for one in counted)
    if not taken or any(text_at(one, "CdtDbtInd") == "CRDT" for one in taken):
        return total, False if records else None
    return total, any(text_at(one, "ChrgInclInd") in _YES for one in taken) or None


def _documents(detail: Element) -> Iterator[tuple[str, Decimal | None]]:
    for block in detail.findall("RmtInf/Strd"):
        names = ("CdtrRefInf/Ref", "RfrdDocInf/Nb", "AddtlRmtInf")
        text = ", ".join(filter(None, (_all_text(block, path, ", ") for path in names)))
        eur = _euros(block, *(f"RfrdDocAmt/{tag}Amt" for tag in ("Rmtd", "CdtNote", "DuePybl")))
        yield text, eur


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
        end_to_end_id=first_id(
            text_at(detail, "Refs/EndToEndId"),
            text_at(detail, "Refs/PmtInfId"),
            movement.end_to_end_id,
        ),
        documents=tuple(_documents(detail)),
        return_reason=text_at(detail, "RtrInf/Rsn/Cd", "RtrInf/Rsn/Prtry") or returned,
    )


def _all_text(element: Element, path: str, separator: str) -> str:
    return separator.join(found.text for found in element.findall(path) if found.text)


def _amount(element: Element, *paths: str) -> Decimal:
    text = text_at(element, *paths)
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"the amount {text[:40]!r} is not a number like 1234.56")
    return Decimal(text)


def _euros(element: Element, *paths: str) -> Decimal | None:
    """An amount that only explains a booking is passed over if it is not in euros and cents."""
    for path in paths:
        found, text = element.find(path), text_at(element, path)
        if found is not None and found.get("Ccy", "EUR") == "EUR" and _IN_CENTS.fullmatch(text):
            return Decimal(text)
    return None


def _signed(element: Element) -> Decimal:
    return _amount(element, "Amt") * _sign(element)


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
