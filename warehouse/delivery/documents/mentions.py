"""What the law asks a bill to say about the contract, the next advance and disputes."""

from decimal import Decimal
from typing import Any

from tariffs.inputs import CLOSING_KINDS
from warehouse.delivery.documents import contacts, meter
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.language import Language, last_day, one_line, short_day

Facts = dict[str, str]


def sections(document: Document, say: Language) -> list[dict[str, Any]]:
    """Those that end a bill. An advance has its own short form."""
    bill = document.bill
    connection = {"address": supply_address(document), "meters": ", ".join(meter.numbers(document))}
    is_supply = not bill.corrects and bill.kind in ("monthly", *CLOSING_KINDS)
    if is_supply:
        connection |= term(document, say) | _prices(document, say)
    return [
        {
            "title": say("mentions.connection"),
            "facts": labelled(connection, say),
            "notes": _energy_notes(document, say) if is_supply else [],
        },
        {
            "title": say("mentions.disputes"),
            "lead": how_to_contest(document, say),
            "facts": labelled(_desks(document, say), say),
            "notes": [],
        },
    ]


def labelled(facts: Facts, say: Language) -> list[tuple[str, str]]:
    return [(say(f"mentions.{name}"), value) for name, value in facts.items() if value]


def supply_address(document: Document) -> str:
    return one_line(document.bill.supply_address or document.background.outlook.address)


def term(document: Document, say: Language) -> Facts:
    bill, supplier, outlook = document.bill, document.supplier, document.background.outlook
    if bill.kind == "final":
        return {"ends": short_day(last_day(bill.period_end))}
    if outlook.supply_end:
        return {"ends": short_day(last_day(outlook.supply_end))}
    ends, renewal = bill.term_ends or outlook.term_ends, say.choose(supplier.renewal)
    if ends and ends > bill.issued_on:
        duration = say("mentions.until", day=short_day(last_day(ends)))
    elif ends:
        duration = say("mentions.renewed", day=short_day(ends))
    else:
        # The supplier's own text may give a term that no contract row has.
        duration = "" if say.choose(supplier.contract_terms) else say("mentions.open_ended")
    if outlook.next_product:
        renewal = say("mentions.goes_on_as", product=one_line(outlook.next_product))
    elif ends and not renewal:
        renewal = say("mentions.see_terms")
    if bill.customer_class == "business":
        notice = say.choose(supplier.business_notice) or say("mentions.see_terms")
    else:
        weeks = supplier.household_notice_weeks
        notice = say(f"mentions.weeks_{min(weeks, 2)}", weeks=weeks)
    return {"term": duration, "renewal": renewal if ends else "", "notice": notice}


def price_changes(document: Document, say: Language) -> Facts:
    bill, day = document.bill, document.background.outlook.prices_change_on
    if bill.kind == "final":
        return {}
    # The social tariff replaces the card's prices.
    known = say("mentions.new_prices", day=say.day(day)) if day and bill.pricing != "social" else ""
    return {"changes": " ".join(filter(None, [known, say.choose(document.supplier.price_changes)]))}


def _prices(document: Document, say: Language) -> Facts:
    facts = price_changes(document, say)
    cents = contacts.cents_a_kwh(document, with_vat=False)
    if document.bill.region == "wallonia" and cents is not None:
        facts["all_in"] = say("mentions.cents", cents=say.number(cents, 2))
    return facts


def _energy_notes(document: Document, say: Language) -> list[str]:
    bill = document.bill
    if bill.commodity != "electricity":
        return []
    mix = say.choose(document.supplier.product_fuel_mix.get(bill.card or "", ""))
    return [*([say("mentions.product_mix", mix=mix)] if mix else []), say("mentions.support")]


def how_to_contest(document: Document, say: Language) -> str:
    supplier = document.supplier
    desk = say.choose(supplier.disputes_contact) or contacts.customer_service(supplier)
    said = [say("mentions.contest", contact=desk)]
    if days := supplier.reply_working_days:
        said.append(say("mentions.reply", days=days))
    if supplier.suspends_collection:
        said.append(say("mentions.suspended"))
    if url := say.choose(supplier.terms_url) or one_line(supplier.website):
        said.append(say("mentions.terms_at", url=url))
    else:
        said.append(say("mentions.terms_on_request"))
    return " ".join(said)


def _desks(document: Document, say: Language) -> Facts:
    bill, supplier = document.bill, document.supplier
    moving = say.choose(supplier.moving_contact)
    bodies = say.choose(supplier.consumer_bodies)
    facts = {"ombudsman": say("mentions.ombudsman_address"), "moving": moving, "bodies": bodies}
    if bill.region == "wallonia":
        facts |= {
            "moving": moving or contacts.customer_service(supplier),
            "bodies": bodies or "Énergie Info Wallonie, energieinfowallonie.be",
            "regional": "CWaPE, cwape.be · srm@cwape.be",
            "late": late_costs(document, say),
        }
    return facts


def late_costs(document: Document, say: Language) -> str:
    """The card's fees for letters. The legal caps can only lower them."""
    terms = document.background.outlook.late_payment
    if terms is None or document.bill.region != "wallonia" or document.is_self_billed:
        return ""
    reminder = terms.reminder_eur.get("wallonia", Decimal(0))
    notice = terms.formal_notice_eur
    return say("mentions.late_costs", reminder=say.euros(reminder), notice=say.euros(notice))


def next_advance(document: Document, say: Language) -> dict[str, str] | None:
    """A change needs a reasoned notice, and the customer has 15 days to object."""
    bill = document.bill
    if bill.next_advance_eur is None:
        return None
    amount, before = say.euros(bill.next_advance_eur), bill.earlier_advance_eur
    since = bill.next_advance_from
    if since is None or before == bill.next_advance_eur:
        short, said = amount, [say("advance.stays", amount=amount)]
    else:
        short = say("advance.short", amount=amount, day=short_day(since))
        said = [say("advance.becomes", amount=amount, day=say.day(since))]
        said += [] if before is None else [say("advance.was", amount=say.euros(before))]
        if bill.next_advance_basis == "agreed":
            said.append(say("advance.agreed"))
        elif (kwh := bill.next_advance_kwh) is not None:
            said.append(say("advance.estimated", kwh=say.number(kwh, 0)))
        said.append(say("advance.object", contact=contacts.customer_service(document.supplier)))
    return {"title": say("advance.title"), "short": short, "text": " ".join(said)}
