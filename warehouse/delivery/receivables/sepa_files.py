"""The SEPA files that Settle wrote, read back as the orders that they hold."""

import re
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import ElementTree

from tariffs.errors import SettleError
from tariffs.receivables.schemas import ORDERS
from warehouse.home.folder import Home

MESSAGE_ID = re.compile(r"(?:DD|CT)(\d{8})-(\d{6})")
STAGED = ".staged"


def folder(home: Home) -> Path:
    return home.outbox / "sepa"


def in_outbox(home: Home) -> list[Path]:
    return sorted(path for path in folder(home).glob("*.xml") if MESSAGE_ID.fullmatch(path.stem))


def day_of(message_id: str) -> date:
    return date.fromisoformat(message_id[2:10])


def serial_of(message_id: str) -> int:
    return int(message_id.rpartition("-")[2])


def read(path: Path) -> pl.DataFrame:
    """ORDERS, without the number and the customer."""
    try:
        root = ElementTree.fromstring(path.read_bytes())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        rows = [
            _order(path.stem, group, entry)
            for group in root.iter("PmtInf")
            for entry in group
            if entry.tag.endswith("TxInf")
        ]
        if _text(root, "MsgId") != path.stem or int(_text(root, "NbOfTxs")) != len(rows):
            raise ValueError("its heading is of another file")
    except (ParseError, ValueError, ArithmeticError) as error:
        problem = f"it is not a whole SEPA file of Settle ({error})."
        raise SettleError(problem, "Take the copy that the bank got.", place=str(path)) from None
    return pl.DataFrame(rows, ORDERS.schema)


def _order(message_id: str, group: Element, entry: Element) -> dict[str, Any]:
    is_debit, digits = entry.tag == "DrctDbtTxInf", _text(entry, "Ref")
    return {
        "order_id": _text(entry, "EndToEndId"),
        "batch_id": _text(group, "PmtInfId"),
        "message_id": message_id,
        "created_on": day_of(message_id),
        "execute_on": date.fromisoformat(
            _text(group, "ReqdColltnDt" if is_debit else "ReqdExctnDt")
        ),
        "amount_eur": Decimal(_text(entry, "InstdAmt")) * (1 if is_debit else -1),
        "reference": f"+++{digits[:3]}/{digits[3:7]}/{digits[7:]}+++",
        "name": _text(entry, "Nm"),
        "iban": _text(entry, "IBAN"),
        "mandate_id": entry.findtext(".//MndtId"),
        "mandate_signed_on": date.fromisoformat(_text(entry, "DtOfSgntr")) if is_debit else None,
        "amended": entry.findtext(".//AmdmntInd") == "true",
    }


def _text(parent: Element, tag: str) -> str:
    if (element := next(parent.iter(tag), None)) is None:
        raise ValueError(f"it lacks a {tag}")
    return "".join(element.itertext()).strip()
