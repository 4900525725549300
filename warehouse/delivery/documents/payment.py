"""Who pays whom, by when and how: the box at the top of page one."""

from datetime import date
from decimal import Decimal
from typing import Any, Literal

import segno
from stdnum import iban

from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.language import Language, one_line
from warehouse.delivery.documents.parties import usable_iban
from warehouse.home.supplier import Supplier

Way = Literal["transfer", "debit", "to_account", "no_account", "settled", "set_off"]


def way_to_pay(document: Document) -> Way:
    bill = document.bill
    if bill.cancels:
        return "set_off"
    if bill.total_eur == 0:
        return "settled"
    if bill.total_eur < 0:
        return "to_account" if usable_iban(bill.iban) else "no_account"
    # As the SEPA orders decide it: asking for a transfer too would make the customer pay twice.
    return "debit" if bill.mandate_id else "transfer"


def qr_code(supplier: Supplier, amount: Decimal, reference: str) -> str:
    """The European Payments Council's code for a credit transfer (EPC069-12), as SVG."""
    payee = one_line(supplier.name)[:70]
    fields = ("BCD", "002", "1", "SCT", one_line(supplier.bic), payee, supplier.iban)
    digits = "".join(filter(str.isdigit, reference))
    payload = "\n".join((*fields, f"EUR{amount:.2f}", "", digits))
    # Any mask scans; searching for the best of eight costs as much as typesetting a page.
    code = segno.make_qr(payload, error="m", mask=2, encoding="utf-8", boost_error=False)
    return code.svg_inline(border=4, light="#fff").replace(
        "<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1
    )


def transfer_box(
    supplier: Supplier, amount: Decimal, due_on: date, reference: str, say: Language
) -> dict[str, Any]:
    account = iban.format(supplier.iban) + (f" ({one_line(supplier.bic)})" if supplier.bic else "")
    return {
        "label": say("pay.owed"),
        "amount": say.euros(amount),
        "when": say("pay.by", day=say.day(due_on)),
        "how": say("pay.transfer"),
        "facts": [
            (say("pay.payee"), one_line(supplier.name)),
            (say("pay.account"), account),
            (say("pay.reference"), reference),
        ],
        "qr": {"svg": qr_code(supplier, amount, reference), "alt": say("pay.scan")},
    }


def payment_box(document: Document, say: Language) -> dict[str, Any]:
    bill, supplier, way = document.bill, document.supplier, way_to_pay(document)
    if way == "transfer":
        return transfer_box(supplier, bill.total_eur, bill.due_on, bill.reference, say)
    back = "payout" if document.is_self_billed else "refund"
    label, when = {
        "debit": ("owed", "around"),
        "to_account": (back, "by"),
        "no_account": (back, None),
        "settled": ("nothing", None),
        "set_off": ("cancelled", None),
    }[way]
    facts = []
    if way not in ("settled", "set_off") and (account := usable_iban(bill.iban)):
        facts.append((say("pay.your_account"), iban.format(account)))
    if way == "debit":
        facts.append((say("pay.mandate"), one_line(bill.mandate_id)))
        facts.append((say("pay.creditor"), one_line(supplier.creditor_id)))
    if way == "no_account":
        facts.append((say("pay.contact"), one_line(supplier.email or supplier.phone)))
    return {
        "label": say(f"pay.{label}"),
        "amount": say.euros(abs(bill.total_eur)),
        "when": say(f"pay.{when}", day=say.day(bill.due_on)) if when else "",
        "how": say(f"pay.{way}"),
        "facts": [*(fact for fact in facts if fact[1]), (say("pay.reference"), bill.reference)],
        "qr": None,
    }
