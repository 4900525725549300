"""SEPA files for the bank: direct debits (pain.008) and refunds (pain.001)."""

import re
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element, SubElement, tostring

import polars as pl
from defusedxml import ElementTree
from sepaxml import SepaDD, SepaTransfer
from stdnum import bic
from stdnum.eu import at_02
from text_unidecode import unidecode

from tariffs.catalogue.rules import Rules
from tariffs.errors import SettleError
from tariffs.receivables import orders as ordering
from tariffs.receivables.books import Books
from tariffs.receivables.late_payment import LatePaymentRules
from tariffs.receivables.overtaken import in_words, overtaken
from tariffs.receivables.refusals import IS_DECLINED, IS_FREED
from tariffs.receivables.schemas import CANCELLATIONS, ORDERS
from tariffs.receivables.scheme import ADDRESS_PARTS
from warehouse.delivery.receivables import sepa_files, store
from warehouse.delivery.receivables.sepa_files import STAGED
from warehouse.home.atomic import rename, write_bytes
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.home.supplier import Supplier
from warehouse.store import restored, set_aside
from warehouse.store.set_aside import SEPA_SERIES, SHOW_IT

Kind = Literal["debits", "refunds"]
SCHEMAS = {"debits": "pain.008.001.08", "refunds": "pain.001.001.09"}
ORDERS_PER_FILE = 10_000
_PREFIXES = {"debits": "DD", "refunds": "CT"}


@dataclass(frozen=True)
class Ordered:
    files: list[Path]
    orders: pl.DataFrame
    left_out: list[str]
    # Earlier orders of either kind whose debt has changed, each with what to do.
    overtaken: list[str]


def order(home: Home, kind: Kind, as_of: date, *, catch_up: bool = False) -> Ordered:
    """Write what was not ordered before to the outbox. The caller holds the writer lock."""
    if held := restored.hold(home):
        raise held
    known = set(store.read(home, ORDERS)["message_id"].unique())
    for path in sepa_files.in_outbox(home):
        if path.stem not in known:
            problem = "its orders are not on record, and would be given twice."
            raise SettleError(problem, SHOW_IT, place=home.place(path))
    files = _deliver(home)
    supplier = _supplier(home, kind)
    if store.covered(home).is_empty() and store.track_from(home) is None:
        raise SettleError(
            "Nothing shows which bills are still unpaid.",
            "Load a bank statement, or set [payments] track_from to the day from which they are.",
        )
    rules, books = home.section("late_payment", LatePaymentRules), store.load_books(home)
    if kind == "debits":
        notice_days = home.section("billing", Rules).prenotification_days
        due = ordering.debits(
            books, as_of, rules.max_statement_age_days, rules.paused, notice_days, catch_up=catch_up
        )
    else:
        due = ordering.refunds(books, as_of, rules.max_statement_age_days)
    due = due.with_columns(pl.coalesce("obstacle", _in_unseen_file(home, books, known)))
    ready = ordering.joined(due.filter(pl.col("obstacle").is_null()), books)
    ready = ordering.with_amendments(ready, books)
    serial = store.last_sepa_file(home)
    ordered = [ORDERS.empty()]
    for number, part in enumerate(ready.iter_slices(ORDERS_PER_FILE), serial + 1):
        message_id = f"{_PREFIXES[kind]}{as_of:%Y%m%d}-{number:06d}"
        ordered.append(_numbered(part, message_id, as_of))
        content = _xml(kind, ordered[-1].hstack(part.select(ADDRESS_PARTS)), supplier)
        # The bank's copy appears only once its orders are on record, and only once.
        write_bytes(sepa_files.folder(home) / f".{message_id}{STAGED}", content)
        store.append(home, ORDERS, ordered[-1])
        files += _deliver(home)
    left_out = due.drop_nulls("obstacle").select(pl.format("{}: {}.", "number", "obstacle"))
    books = replace(books, orders=pl.concat([ORDERS.conform(books.orders), *ordered]))
    changed = list(map(in_words, overtaken(books).iter_rows(named=True)))
    return Ordered(files, pl.concat(ordered), left_out.to_series().to_list(), changed)


def cancel(home: Home, order_or_file: str, today: date) -> int:
    """Forget the orders of this id that no statement shows, and count them."""
    wanted = order_or_file.removesuffix(".xml")
    named = pl.any_horizontal(pl.col("order_id", "batch_id", "message_id") == wanted)
    books = store.load_books(home)
    # What a customer's bank refused is tried again only if it is asked for by name.
    refused = books.refusals.filter(IS_FREED, ~IS_DECLINED | (pl.col("order_id") == wanted))
    pending, refused = books.pending.filter(named), refused.filter(named)
    # Whoever releases what waits does not mean the orders beside it that the bank has taken.
    is_partly = "waits" in refused["outcome"] and not pending.is_empty()
    orders = pl.concat(map(ORDERS.conform, [refused] if is_partly else [pending, refused]))
    if orders.is_empty():
        raise SettleError(
            f"No order of {order_or_file} is waiting for the bank.",
            "Give a SEPA file's name, or an EndToEndId in it that no statement shows.",
        )
    # The file goes first: left behind, it could be sent beside the one that replaces it.
    if wanted in orders["message_id"] and not is_partly:
        for name in (f"{wanted}.xml", f".{wanted}{STAGED}"):
            (sepa_files.folder(home) / name).unlink(missing_ok=True)
    store.append(home, CANCELLATIONS, orders.with_columns(cancelled_on=today))
    return orders.height


def _in_unseen_file(home: Home, books: Books, known: set[str]) -> pl.Expr:
    """The obstacle to what a lost file may hold. Only the statements can tell what it did."""
    serials = list(map(sepa_files.serial_of, known))
    unseen = set_aside.read(home, SEPA_SERIES).filter(~pl.col("serial").is_in(serials))
    if unseen.is_empty():
        return pl.lit(None, pl.String)
    written, booked = unseen.select(pl.col("issued_on", "due_on").max()).row(0)
    # Any new bill may be the replacement of a lost one.
    may_be_in = (pl.col("issued_on") <= written) | (set_aside.still_lost(home).height > 0)
    ours = pl.col("end_to_end_id").str.contains(f"^{sepa_files.MESSAGE_ID.pattern}")
    # A bank may book a whole file as one sum, which names no bill.
    unplaced = books.payments.filter(
        ours, pl.col("number").is_null(), pl.col("assigned_on").is_null()
    )
    is_shown = (pl.col("statements_until") >= booked).fill_null(False) & unplaced.is_empty()
    obstacle = (
        "it may be in a SEPA file that a restore lost; show that with `settle resume --outbox`, "
        f"or load the statements up to {booked} and assign that file's payments"
    )
    return pl.when(may_be_in & ~is_shown).then(pl.lit(obstacle))


def _deliver(home: Home) -> list[Path]:
    """Give staged files their name, or drop those of a command that died before its record."""
    delivered = []
    for staged in sorted(sepa_files.folder(home).glob(f".*{STAGED}")):
        message_id = staged.stem.removeprefix(".")
        if message_id in store.read(home, ORDERS)["message_id"]:
            delivered.append(rename(staged, staged.with_name(f"{message_id}.xml")))
        else:
            staged.unlink()
    return delivered


def _supplier(home: Home, kind: Kind) -> Supplier:
    supplier, place = home.section("supplier", Supplier), f"{SETTINGS_FILE}, [supplier]"
    if kind == "debits" and not at_02.is_valid(supplier.creditor_id):
        remedy = "Fill in the SEPA creditor identifier that your bank gave you."
        raise SettleError("creditor_id is missing or not valid.", remedy, place=place)
    if supplier.bic and not bic.is_valid(supplier.bic):
        raise SettleError("bic is not valid.", "Correct it, or leave it empty.", place=place)
    return supplier


def _numbered(due: pl.DataFrame, message_id: str, as_of: date) -> pl.DataFrame:
    place = (pl.int_range(pl.len()) + 1).cast(pl.String).str.zfill(5)
    return ORDERS.conform(
        due.with_columns(
            order_id=f"{message_id}-" + place,
            batch_id=f"{message_id}-" + pl.col("execute_on").dt.strftime("%Y%m%d"),
            message_id=pl.lit(message_id),
            created_on=as_of,
        )
    )


def _xml(kind: Kind, orders: pl.DataFrame, supplier: Supplier) -> bytes:
    config = {
        "name": _latin(supplier.name),
        "IBAN": supplier.iban,
        "creditor_id": at_02.compact(supplier.creditor_id),
        "currency": "EUR",
        "batch": True,
    } | ({"BIC": bic.compact(supplier.bic)} if supplier.bic else {})
    message = (SepaDD if kind == "debits" else SepaTransfer)(config, schema=SCHEMAS[kind])
    for row in orders.iter_rows(named=True):
        message.add_payment(_payment(row))
    return _finished(message.export(validate=False), orders, SCHEMAS[kind], supplier)


def _payment(order: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": _latin(order["name"]),
        "IBAN": re.sub(r"[^A-Z0-9]", "", order["iban"].upper()),
        "amount": int(abs(order["amount_eur"]) * 100),
        "description": order["reference"],
        "endtoend_id": order["order_id"],
        "execution_date": order["execute_on"],
        "collection_date": order["execute_on"],
        # Since 2016 a mandate's first collection need not be marked as such.
        "type": "RCUR",
        "mandate_id": order["mandate_id"],
        "mandate_date": order["mandate_signed_on"],
    }


def _finished(content: bytes, orders: pl.DataFrame, schema: str, supplier: Supplier) -> bytes:
    """Put in what the library has no option for: our ids, amendments, Belgian references."""
    root = ElementTree.fromstring(content)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    root.set("xmlns", f"urn:iso:std:iso:20022:tech:xsd:{schema}")
    batches = dict(orders.select("order_id", "batch_id").iter_rows())
    for element in root.iter("MsgId"):
        element.text = orders["message_id"][0]
    for group in root.iter("PmtInf"):
        group[0].text = batches[group.findtext(".//EndToEndId")]
    _add_particulars(root, orders, supplier)
    for bank in root.iter("FinInstnId"):
        if not len(bank):
            _descend(bank, "Othr", "Id").text = "NOTPROVIDED"
    for remittance in root.findall(".//RmtInf"):
        digits = re.sub(r"\D", "", remittance.findtext("Ustrd", ""))
        remittance.clear()
        reference = _descend(remittance, "Strd", "CdtrRefInf")
        kind = SubElement(reference, "Tp")
        _descend(kind, "CdOrPrtry", "Cd").text = "SCOR"
        SubElement(kind, "Issr").text = "BBA"
        SubElement(reference, "Ref").text = digits
    return bytes(tostring(root, "UTF-8", xml_declaration=True))


def _add_particulars(root: Element, orders: pl.DataFrame, supplier: Supplier) -> None:
    """A mandate's new account, and both addresses where a bank outside the EEA takes part."""
    special = orders.filter(pl.col("amended") | pl.col("town").is_not_null())
    rows = {row["order_id"]: row for row in special.iter_rows(named=True)}
    for group in root.iter("PmtInf"):
        is_abroad = False
        for entry in group:
            if not (row := rows.get(entry.findtext("PmtId/EndToEndId"))):
                continue
            for mandate in entry.findall(".//MndtRltdInf") if row["amended"] else ():
                SubElement(mandate, "AmdmntInd").text = "true"
                # Same mandate, new debtor account: right whether or not the bank is the same.
                path = ("AmdmntInfDtls", "OrgnlDbtrAcct", "Id", "Othr", "Id")
                _descend(mandate, *path).text = "SMNDA"
            if row["town"]:
                _add_address(entry, *(row[name] for name in ADDRESS_PARTS))
                is_abroad = True
        if is_abroad:
            _add_address(group, supplier.street, supplier.postcode, supplier.city, "BE")


def _add_address(parent: Element, street: str, postcode: str, town: str, country: str) -> None:
    [party] = [child for child in parent if child.tag in ("Dbtr", "Cdtr")]
    address = SubElement(party, "PstlAdr")
    for tag, text, most in (("StrtNm", street, 70), ("PstCd", postcode, 16), ("TwnNm", town, 35)):
        SubElement(address, tag).text = _latin(text)[:most].strip()
    SubElement(address, "Ctry").text = country


def _descend(element: Element, *tags: str) -> Element:
    for tag in tags:
        element = SubElement(element, tag)
    return element


def _latin(name: str | None) -> str:
    """A name in the characters that every SEPA bank takes."""
    plain = re.sub(r"[^A-Za-z0-9?:().,'+-]+", " ", unidecode(name or "").replace("&", "+"))
    return plain.strip()[:70].strip() or "NOTPROVIDED"
