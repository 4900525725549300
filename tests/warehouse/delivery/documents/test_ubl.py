from base64 import b64decode
from decimal import Decimal

import pytest

from tests.warehouse.delivery.documents import reading, samples
from tests.warehouse.delivery.documents.reading import find
from tests.warehouse.delivery.documents.samples import BUSINESS, DUTCH, FRENCH, file, line, month
from warehouse.delivery.documents.outbox import render_one, render_pending
from warehouse.delivery.documents.parties import parse_address
from warehouse.delivery.documents.pdf import Typesetter

TYPE_CODES = {"correction": "381", "final": "381", "self_billed_credit": "261"} | dict.fromkeys(
    ("self_billed", "exempt_seller"), "389"
)


def opened(outbox, name):
    return reading.ubl(file(outbox, FRENCH[name], "xml"))


@pytest.mark.parametrize("name", FRENCH)
def test_every_kind_is_valid_and_has_the_ledgers_totals(outbox, name):
    root, bill = opened(outbox, name), FRENCH[name].bill
    assert reading.faults(root) == []
    assert reading.type_code(root) == TYPE_CODES.get(name, "380")
    assert reading.ubl_totals(root) == (bill["net_eur"], bill["vat_eur"], bill["total_eur"])


def test_the_validator_sees_a_wrong_total_and_a_strange_element(outbox):
    root = opened(outbox, "monthly")
    root.find(".//{*}PayableAmount").text = "1.00"
    assert reading.faults(root) == ["BR-CO-16"]
    root.find("{*}Note").tag += "s"
    assert "not expected" in reading.faults(root)[0]


def test_households_get_none(outbox):
    assert not any(file(outbox, each, "xml").exists() for each in DUTCH.values())


def test_two_rates_a_levy_and_a_negative_price(outbox):
    root = opened(outbox, "monthly")
    assert find(root, "TaxTotal/TaxSubtotal/TaxCategory/ID") == ["S", "S", "E"]
    assert find(root, "TaxTotal/TaxSubtotal/TaxAmount") == ["8.88", "0.60", "0.00"]
    # 200 kWh injected at -0.01 is a charge of 2.00.
    assert find(root, "InvoiceLine/InvoicedQuantity")[2] == "200"
    assert find(root, "InvoiceLine/Price/PriceAmount")[2] == "0.01"
    assert find(root, "PaymentMeans/PaymentMandate/ID") == ["M-1"]


def test_a_whole_document_is_deducted_in_one_line_per_rate(home):
    monthly = samples.every_kind(**BUSINESS)["monthly"]
    april = (month(4), month(5))
    lines = [line("energy", april, "1000", "0.1", "0.21"), *samples.reversals(monthly)]
    # 21% of 100.00 - 42.27 is 12.1233; less 0.60. Net 100.00 - 62.15.
    final = samples.document("B9", "final", april, lines, "11.52", "49.37", **BUSINESS)
    samples.issue(home, [monthly])
    samples.issue(home, [final])
    render_pending(home)
    root = reading.ubl(home.outbox / "B9.xml")
    assert reading.faults(root) == []
    assert find(root, "InvoiceLine/LineExtensionAmount") == ["100.00", "-42.27", "-10.00", "-9.88"]
    assert find(root, "InvoiceLine/Item/Name")[1] == "Al gefactureerd: Maandafrekening B00000005"
    assert find(root, "BillingReference/InvoiceDocumentReference/ID") == ["B00000005"]


def test_a_line_that_is_not_quantity_times_price_counts_as_one(home):
    period = (month(1), month(2))
    lines = [line("maximum_tariff", period, "15", "0.3", "0") | {"amount_eur": Decimal("-0.80")}]
    samples.issue(home, [samples.document("B1", "monthly", period, lines, 0, "-0.80", **BUSINESS)])
    render_pending(home)
    root = reading.ubl(home.outbox / "B1.xml")
    assert find(root, "CreditNoteLine/CreditedQuantity") == ["1"]
    assert find(root, "CreditNoteLine/Price/PriceAmount") == ["0.8"]


def test_the_period_is_inclusive_and_covers_a_true_up(outbox):
    root = opened(outbox, "true_up")
    assert find(root, "InvoicePeriod/*") == ["2025-04-01", "2025-05-31"]


def test_on_a_self_billed_invoice_the_customer_sells_and_is_paid(outbox):
    root = opened(outbox, "self_billed")
    assert find(root, "AccountingSupplierParty/Party/EndpointID") == ["0123456749"]
    assert find(root, "AccountingCustomerParty/Party/EndpointID") == ["0999999922"]
    assert find(root, "PaymentMeans/PayeeFinancialAccount/ID") == [samples.ACCOUNT]
    assert find(root, "InvoiceLine/InvoicedQuantity") == ["1000"]


@pytest.mark.parametrize(
    ("facts", "reason"),
    [
        ({"vat_number": None}, "no VAT number"),
        ({"vat_number": "BE0123456789"}, "'BE0123456789', which is not a valid Belgian one"),
        ({"vat_number": "NL004495445B01"}, "not a valid Belgian one"),
        ({"address": None}, "no address"),
        ({"address": "Teststraat 1"}, "no address"),
    ],
)
def test_a_business_that_cannot_be_addressed_gets_a_reason_once(home, facts, reason):
    samples.issue(home, [samples.advance("B1", 1, **BUSINESS | facts)])
    (failure,) = render_pending(home).failures
    assert reason in failure.reason
    assert [path.name for path in home.outbox.iterdir()] == ["B1.pdf"]
    assert reason in (home.warehouse / "rendered" / "refused" / "B1.txt").read_text()
    assert render_pending(home).failures == []


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("Rue du Test 1, 5000 Namur", ("Rue du Test 1", "5000", "Namur")),
        ("Steenweg 1151 bus 2 1070 Anderlecht", ("Steenweg 1151 bus 2", "1070", "Anderlecht")),
        ("Laan 3\nB-9100 Sint-Niklaas", ("Laan 3", "9100", "Sint-Niklaas")),
        ("Laan 3, 3798, 's Gravenvoeren", ("Laan 3", "3798", "'s Gravenvoeren")),
        ("Rue du Test 1, 75001 Paris", None),
    ],
)
def test_addresses(text, parts):
    assert parse_address(text) == parts


def embedded(path):
    (content,) = find(reading.ubl(path), "AdditionalDocumentReference/Attachment/*")
    return b64decode(content)


def test_it_embeds_the_pdf_which_is_typeset_once(home, monkeypatch):
    calls, typeset = [], Typesetter.typeset
    monkeypatch.setattr(Typesetter, "typeset", lambda *args: calls.append(1) or typeset(*args))
    samples.issue(home, [samples.advance("B1", 1, **BUSINESS)])
    render_pending(home)
    assert embedded(home.outbox / "B1.xml") == (home.outbox / "B1.pdf").read_bytes()
    assert len(calls) == 1


def test_without_pdfs_it_is_the_same_and_names_the_sellers_register(home):
    (home.root / "settle.toml").write_text("[documents]\npdf = false\n")
    home = type(home).open(home.root)
    supplier = samples.SUPPLIER.model_copy(update={"legal_register": "RPR <Gent>"})
    kinds = samples.every_kind(supplier=supplier.model_dump_json(), **BUSINESS)
    two = [kinds["advance_1"], kinds["exempt_seller"]]
    samples.issue(home, two)
    assert render_pending(home).pdfs == 0
    path, bought = (file(home.outbox, each, "xml") for each in two)
    root, first = reading.ubl(path), path.read_bytes()
    register = "AccountingSupplierParty/Party/PartyLegalEntity/CompanyLegalForm"
    assert find(root, register) == ["RPR <Gent>"]
    assert reading.faults(root) == reading.faults(reading.ubl(bought)) == []
    render_one(home, path.stem)
    assert path.read_bytes() == first
    assert embedded(path) == path.with_suffix(".pdf").read_bytes()
