"""Whom to ask, where to compare and how to save: the sections that the law asks of a bill."""

from decimal import Decimal
from typing import Any

from tariffs.outputs import OFFTAKE_COMPONENTS, SECTIONS
from warehouse.delivery.documents.document import Document, net, vat
from warehouse.delivery.documents.language import Language, one_line
from warehouse.home.supplier import Supplier

# By the first word of the network area. `[supplier] outage_phones` adds and overrides.
OUTAGE_PHONES = {"fluvius": "078 35 35 00", "ores": "078 78 78 00", "sibelga": "02 274 40 66"}
GAS_SMELL_PHONES = {"fluvius": "0800 65 0 65", "ores": "0800 87 087", "sibelga": "0800 19 400"}
EMERGENCY_PHONE = "112"
COMPARISON_SITES = {"flanders": "vtest.be", "wallonia": "compacwape.be", "brussels": "brusim.be"}
ADVICE_SITES = {
    "flanders": "vlaanderen.be",
    "wallonia": "energie.wallonie.be",
    "brussels": "homegrade.brussels",
}
_ACRONYMS = ("ores", "resa", "aieg", "aiesh", "pbe")


def operator_name(area: str) -> str:
    words = one_line(area).split("_")
    return " ".join(word.upper() if word in _ACRONYMS else word.title() for word in words)


def customer_service(supplier: Supplier) -> str:
    ways = (supplier.phone, supplier.email, supplier.website)
    return " · ".join(filter(None, map(one_line, ways)))


def whom_to_ask(document: Document, say: Language) -> dict[str, Any]:
    bill, supplier = document.bill, document.supplier
    company = bill.operator.split("_")[0]
    phones = OUTAGE_PHONES | supplier.outage_phones
    outage = phones.get(bill.operator) or phones.get(company) or say("help.outage_unknown")
    facts = [
        (say("help.service"), customer_service(supplier)),
        (say("help.outage", operator=operator_name(company)), one_line(outage)),
    ]
    if bill.commodity == "gas":
        facts.append((say("help.gas_smell"), GAS_SMELL_PHONES.get(company, EMERGENCY_PHONE)))
    facts.append((say("help.ombudsman"), say("help.ombudsman_contact")))
    return {"title": say("help.ask"), "facts": facts}


def advice(document: Document, say: Language) -> list[dict[str, Any]]:
    bill = document.bill
    compare = [say("help.compare_text", site=COMPARISON_SITES[bill.region])]
    if bill.customer_class == "household":
        compare.append(say("help.switch"))
    manage = [say("help.manage_text", site=ADVICE_SITES[bill.region])]
    if (cents := cents_a_kwh(document, with_vat=True)) is not None:
        injects = any(line.component in SECTIONS["injection"] for line in document.charges)
        but = say("help.but_injection") if injects else ""
        manage.insert(0, say("help.mean_price", cents=say.number(cents, 1), but=but))
    return [
        {"title": say("help.compare"), "text": " ".join(compare)},
        {"title": say("help.manage"), "text": " ".join(manage)},
    ]


def cents_a_kwh(document: Document, *, with_vat: bool) -> Decimal | None:
    """All that the period's offtake cost, fixed fees included."""
    charges = [line for line in document.charges if not line.adjustment_id]
    costs = [line for line in charges if line.component not in SECTIONS["injection"]]
    # A meter that turns back shows the net, so the kWh that were taken are not known.
    turns_back = any(line.component == "prosumer" for line in costs)
    kwh = document.kwh(document.bill.number, "offtake")
    if any(line.component == "social_tariff" for line in costs):
        # It has no prosumer tariff to tell by.
        turns_back |= sum(ln.quantity for ln in costs if ln.component in OFFTAKE_COMPONENTS) < kwh
    if not costs or turns_back or kwh < 1:
        return None
    return (net(costs) + (vat(costs) if with_vat else 0)) * 100 / kwh
