"""Peppol BIS Billing 3.0 and BIS Self-Billing 3.0: EN 16931 in UBL 2.1."""

from base64 import b64encode
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from stdnum.be import vat as belgian_vat

from tariffs.errors import SettleError
from warehouse.delivery.documents import labels
from warehouse.delivery.documents.document import Bill, Document, Line, vat_totals
from warehouse.delivery.documents.language import Language, last_day, one_line
from warehouse.delivery.documents.parties import (
    Address,
    parse_address,
    supplier_address,
    usable_iban,
)
from warehouse.delivery.documents.payment import way_to_pay

_SCHEMA = "urn:oasis:names:specification:ubl:schema:xsd"
_PEPPOL = "urn:fdc:peppol.eu:2017:poacc"
_ENTERPRISE_NUMBER = "0208"
# By (self-billed, credit note).
_TYPE_CODES = {(False, False): 380, (False, True): 381, (True, False): 389, (True, True): 261}
# UN/ECE Recommendation 20. It has no kW-year, which counts as "one".
_UNITS = {"kWh": "KWH", "month": "MON", "year": "ANN"}
_ONE = "C62"
# How far Peppol lets quantity x price lie from the amount.
_SLACK = Decimal("0.02")


class NotAddressableError(SettleError):
    """The customer, as stored at issue, cannot be named in a valid e-invoice."""


class Party(NamedTuple):
    name: str
    address: Address
    enterprise_number: str
    # The company register and court (BT-33). Only a seller has a place for it.
    register: str = ""


class Item(NamedTuple):
    """A line of the e-invoice, in the ledger's sign."""

    name: str
    start: date
    end: date
    amount_eur: Decimal
    vat_rate: Decimal
    line: Line | None = None


def e_invoice(document: Document, pdf: Callable[[Document], bytes]) -> bytes:
    bill, supplier, say = document.bill, document.supplier, Language(document.bill.language)
    us = Party(one_line(supplier.name), supplier_address(supplier), supplier.vat_number[2:])
    seller, buyer = us._replace(register=one_line(supplier.legal_register)), _customer(bill)
    if document.is_self_billed:
        seller, buyer = buyer, us
    kind = "CreditNote" if document.is_credit_note else "Invoice"
    # A credit note states what is credited as a positive amount.
    sign = document.seller_sign * (-1 if document.is_credit_note else 1)
    items = _items(document, say)
    root = Element(kind, xmlns=f"{_SCHEMA}:{kind}-2")
    root.set("xmlns:cac", f"{_SCHEMA}:CommonAggregateComponents-2")
    root.set("xmlns:cbc", f"{_SCHEMA}:CommonBasicComponents-2")
    _head(root, document, items, say)
    _attachment(root, bill.number, pdf(document))
    collects = way_to_pay(document) == "debit" and not document.is_self_billed
    _party(root, "Supplier", seller, one_line(supplier.creditor_id) if collects else "")
    _party(root, "Customer", buyer)
    _payment(root, document, say)
    _totals(root, document, sign, say)
    for position, item in enumerate(items, 1):
        _line(root, position, item, sign, bill.ean, say)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _customer(bill: Bill) -> Party:
    faults = []
    vat_number, address = one_line(bill.vat_number), parse_address(bill.address)
    if not one_line(bill.name):
        faults.append("no name")
    if not vat_number:
        faults.append("no VAT number")
    elif not belgian_vat.is_valid(vat_number):
        faults.append(f"the VAT number {vat_number!r}, which is not a valid Belgian one")
    if not address:
        faults.append("no address of the form 'Street 1, 1000 Town'")
    if faults or not address:
        raise NotAddressableError(
            f"no e-invoice: at issue, customer {bill.customer_id} had {' and '.join(faults)}.",
            "Load a corrected contract for later documents; enter this one at your access point.",
        )
    return Party(one_line(bill.name), address, belgian_vat.compact(vat_number))


def _items(document: Document, say: Language) -> list[Item]:
    items = []
    for line in (*document.charges, *document.changes):
        name = labels.name(line, say)
        if line.reverses:
            name = say("deducted.reversal", number=line.reverses, what=name)
        items.append(Item(name, line.start, line.end, line.amount_eur, line.vat_rate, line))
    for earlier, lines in document.deductions:
        name = say("deducted.line", kind=say(f"kind.{earlier.kind}"), number=earlier.number)
        start, end = min(line.start for line in lines), max(line.end for line in lines)
        items += [Item(name, start, end, base, rate) for rate, base, _ in vat_totals(lines)]
    return items


def _add(parent: Element, path: str, text: object = None, **attributes: str) -> Element:
    """Append the nested elements of `path`; the innermost gets the text and is returned."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.attrib.update(attributes)
    parent.text = None if text is None else str(text)
    return parent


def _figure(value: Decimal) -> str:
    return f"{value.normalize():f}" if value else "0"


def _euros(parent: Element, tag: str, amount: Decimal) -> None:
    _add(parent, tag, f"{amount:.2f}" if amount else "0.00", currencyID="EUR")


def _period(parent: Element, start: date, end: date) -> None:
    period = _add(parent, "cac:InvoicePeriod")
    _add(period, "cbc:StartDate", start)
    _add(period, "cbc:EndDate", last_day(end))


def _head(root: Element, document: Document, items: list[Item], say: Language) -> None:
    bill = document.bill
    process = "selfbilling" if document.is_self_billed else "billing"
    _add(root, "cbc:CustomizationID", f"urn:cen.eu:en16931:2017#compliant#{_PEPPOL}:{process}:3.0")
    _add(root, "cbc:ProfileID", f"{_PEPPOL}:{process}:01:1.0")
    _add(root, "cbc:ID", bill.number)
    _add(root, "cbc:IssueDate", bill.issued_on)
    if not document.is_credit_note:
        _add(root, "cbc:DueDate", bill.due_on)
    code = _TYPE_CODES[document.is_self_billed, document.is_credit_note]
    _add(root, f"cbc:{root.tag}TypeCode", code)
    about = f"{say(f'kind.{bill.kind}')}, EAN {bill.ean}."
    _add(root, "cbc:Note", " ".join([about, *labels.legal_mentions(document, say)]))
    _add(root, "cbc:DocumentCurrencyCode", "EUR")
    _add(root, "cbc:BuyerReference", one_line(bill.customer_id))
    # Peppol wants every line inside the document's period, a true-up of an earlier month too.
    start = min(bill.period_start, *(item.start for item in items))
    _period(root, start, max(bill.period_end, *(item.end for item in items)))
    cited = dict.fromkeys([bill.corrects, *(line.reverses for line in document.lines)])
    for number in filter(None, cited):
        reference = _add(root, "cac:BillingReference/cac:InvoiceDocumentReference")
        _add(reference, "cbc:ID", number)
        _add(reference, "cbc:IssueDate", document.earlier[number].issued_on)


def _attachment(root: Element, number: str, pdf: bytes) -> None:
    reference = _add(root, "cac:AdditionalDocumentReference")
    _add(reference, "cbc:ID", number)
    path = "cac:Attachment/cbc:EmbeddedDocumentBinaryObject"
    content = b64encode(pdf).decode()
    _add(reference, path, content, mimeCode="application/pdf", filename=f"{number}.pdf")


def _party(root: Element, role: str, party: Party, creditor_id: str = "") -> None:
    element = _add(root, f"cac:Accounting{role}Party/cac:Party")
    _add(element, "cbc:EndpointID", party.enterprise_number, schemeID=_ENTERPRISE_NUMBER)
    if creditor_id:
        _add(element, "cac:PartyIdentification/cbc:ID", creditor_id, schemeID="SEPA")
    address = _add(element, "cac:PostalAddress")
    street, postcode, city = party.address
    for tag, text in (("StreetName", street), ("CityName", city), ("PostalZone", postcode)):
        if text:
            _add(address, f"cbc:{tag}", text)
    _add(address, "cac:Country/cbc:IdentificationCode", "BE")
    scheme = _add(element, "cac:PartyTaxScheme")
    _add(scheme, "cbc:CompanyID", f"BE{party.enterprise_number}")
    _add(scheme, "cac:TaxScheme/cbc:ID", "VAT")
    entity = _add(element, "cac:PartyLegalEntity")
    _add(entity, "cbc:RegistrationName", party.name)
    _add(entity, "cbc:CompanyID", party.enterprise_number, schemeID=_ENTERPRISE_NUMBER)
    if party.register:
        _add(entity, "cbc:CompanyLegalForm", party.register)


def _payment(root: Element, document: Document, say: Language) -> None:
    bill, way = document.bill, way_to_pay(document)
    means = _add(root, "cac:PaymentMeans")
    # UNCL 4461: credit transfer, SEPA direct debit, not defined.
    _add(means, "cbc:PaymentMeansCode", {"transfer": 30, "to_account": 30, "debit": 59}.get(way, 1))
    if document.is_credit_note:
        _add(means, "cbc:PaymentDueDate", bill.due_on)
    _add(means, "cbc:PaymentID", bill.reference)
    if way == "debit":
        mandate = _add(means, "cac:PaymentMandate")
        _add(mandate, "cbc:ID", one_line(bill.mandate_id))
        if account := usable_iban(bill.iban):
            _add(mandate, "cac:PayerFinancialAccount/cbc:ID", account)
    elif way in ("transfer", "to_account"):
        payee = document.supplier.iban if way == "transfer" else usable_iban(bill.iban)
        _add(means, "cac:PayeeFinancialAccount/cbc:ID", payee)
    terms = f"{say('pay.owed')} {say('pay.by', day=say.day(bill.due_on))}."
    _add(root, "cac:PaymentTerms/cbc:Note", terms if way == "transfer" else say(f"pay.{way}"))


def _category(parent: Element, tag: str, rate: Decimal, reason: str = "") -> None:
    """Outside VAT is E, exempt: EN 16931 allows O only on a document with no other category."""
    category = _add(parent, tag)
    _add(category, "cbc:ID", "S" if rate else "E")
    _add(category, "cbc:Percent", _figure(rate * 100))
    if reason and not rate:
        _add(category, "cbc:TaxExemptionReason", reason)
    _add(category, "cac:TaxScheme/cbc:ID", "VAT")


def _totals(root: Element, document: Document, sign: int, say: Language) -> None:
    bill = document.bill
    tax = _add(root, "cac:TaxTotal")
    _euros(tax, "cbc:TaxAmount", bill.vat_eur * sign)
    reason = " ".join(labels.reasons_for_no_vat(document, say))
    for rate, base, amount in vat_totals(document.lines):
        subtotal = _add(tax, "cac:TaxSubtotal")
        _euros(subtotal, "cbc:TaxableAmount", base * sign)
        _euros(subtotal, "cbc:TaxAmount", amount * sign)
        _category(subtotal, "cac:TaxCategory", rate, reason)
    total = _add(root, "cac:LegalMonetaryTotal")
    _euros(total, "cbc:LineExtensionAmount", bill.net_eur * sign)
    _euros(total, "cbc:TaxExclusiveAmount", bill.net_eur * sign)
    _euros(total, "cbc:TaxInclusiveAmount", bill.total_eur * sign)
    _euros(total, "cbc:PayableAmount", bill.total_eur * sign)


def _measure(item: Item) -> tuple[Decimal, str, Decimal]:
    """Quantity, unit and price. A price may not be negative, so the quantity takes its sign."""
    line = item.line
    if line and abs(line.quantity * line.unit_price_eur - line.amount_eur) < _SLACK:
        quantity, unit, price = line.quantity, _UNITS.get(line.unit, _ONE), line.unit_price_eur
    else:
        quantity, unit, price = Decimal(1), _ONE, item.amount_eur
    return (-quantity if price < 0 else quantity), unit, abs(price)


def _line(root: Element, position: int, item: Item, sign: int, ean: str, say: Language) -> None:
    quantity, unit, price = _measure(item)
    element = _add(root, f"cac:{root.tag}Line")
    _add(element, "cbc:ID", position)
    tag = "cbc:InvoicedQuantity" if root.tag == "Invoice" else "cbc:CreditedQuantity"
    _add(element, tag, _figure(quantity * sign), unitCode=unit)
    _euros(element, "cbc:LineExtensionAmount", item.amount_eur * sign)
    _period(element, item.start, item.end)
    goods = _add(element, "cac:Item")
    if item.line and (remarks := labels.remarks(item.line, say)):
        _add(goods, "cbc:Description", ", ".join(remarks))
    _add(goods, "cbc:Name", item.name)
    _category(goods, "cac:ClassifiedTaxCategory", item.vat_rate)
    connection = _add(goods, "cac:AdditionalItemProperty")
    _add(connection, "cbc:Name", "EAN")
    _add(connection, "cbc:Value", ean)
    _add(element, "cac:Price/cbc:PriceAmount", _figure(price), currencyID="EUR")
