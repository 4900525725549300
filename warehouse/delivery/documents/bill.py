"""Everything that a bill's PDF says, as text for templates/bill.typ to place."""

from decimal import Decimal
from typing import Any

from tariffs.billing.numbering import SAME_DOCUMENT
from warehouse.delivery.documents import causes, contacts, imprint, labels, mentions, meter, parties
from warehouse.delivery.documents.chart import chart
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.language import Language, one_line, short_day
from warehouse.delivery.documents.layout import Tables
from warehouse.delivery.documents.payment import payment_box
from warehouse.delivery.documents.summary import summary
from warehouse.delivery.documents.yearly_use import three_years

_IMPRINTED = ("number", "issued_on", "due_on", *SAME_DOCUMENT)


def content(document: Document) -> dict[str, Any]:
    bill, say = document.bill, Language(document.bill.language)
    is_advance, self_billed = bill.kind == "advance", document.is_self_billed
    is_adjustment = bill.kind == "adjustment"
    shows_chart = not (bill.corrects or is_adjustment) or causes.changed_kwh(document)
    tables = Tables(document, say)
    every_table = (tables.charges(), tables.changes(), tables.deductions(), tables.totals())
    use = [meter.readings(document, say)] if shows_chart else []
    if not (is_advance or is_adjustment or self_billed or bill.corrects):
        use.append(three_years(document, say))
    period = "" if document.only_adjusts else say.period(bill.period_start, bill.period_end)
    return {
        "language": say.code,
        "number": bill.number,
        "imprint": imprint.of({name: getattr(bill, name) for name in _IMPRINTED}),
        "page": say("head.page"),
        "title": say("kind.cancellation" if bill.cancels else f"kind.{bill.kind}"),
        "subtitle": f"{say(f'head.{bill.commodity}')} {period}".strip(),
        "supplier": parties.letterhead(document.supplier, say),
        "customer": parties.addressee(bill.name, bill.address, bill.vat_number, say),
        "roles": [say("head.buyer"), say("head.seller")] if self_billed else None,
        "facts": _identity(document, say),
        "payment": payment_box(document, say),
        "notices": _notices(document, say),
        "summary": None if is_advance else summary(document, say),
        "contract": _contract(document, say),
        "chart": chart(document, say) if shows_chart else None,
        "ask": _ask(document, say),
        "advice": []
        if is_advance or is_adjustment or self_billed or bill.corrects
        else contacts.advice(document, say),
        "tables": [table for table in every_table if table["rows"]],
        "glossary": [] if is_advance or is_adjustment else _glossary(document, say),
        "use": [table for table in use if table["rows"]],
        "next_advance": mentions.next_advance(document, say),
        "mentions": [] if is_advance else mentions.sections(document, say),
    }


def _ask(document: Document, say: Language) -> dict[str, Any]:
    ask = contacts.whom_to_ask(document, say)
    if document.bill.kind != "advance":
        return ask
    notes = [mentions.how_to_contest(document, say), mentions.late_costs(document, say)]
    notes.append(f"{say('mentions.ombudsman')}, {say('mentions.ombudsman_address')}")
    return ask | {"notes": [note for note in notes if note]}


def _identity(document: Document, say: Language) -> list[tuple[str, str]]:
    bill = document.bill
    facts = [
        (say("head.credit_note" if document.is_credit_note else "head.invoice"), bill.number),
        (say("head.date"), short_day(bill.issued_on)),
        (say("head.customer"), one_line(bill.customer_id)),
    ]
    if bill.corrects:
        day = short_day(document.earlier[bill.corrects].issued_on)
        facts.append((say("head.corrects"), say("head.dated", number=bill.corrects, day=day)))
    return facts


def _notices(document: Document, say: Language) -> list[str]:
    bill = document.bill
    billed_now = [line for line in document.lines if not line.reverses]
    carried = {line.component for line in billed_now if line.is_on_carried_rate}
    social = {"social_tariff", "advance"} if bill.pricing == "social" else {"social_tariff"}
    applies = {
        "advance": bill.kind == "advance",
        "final": bill.kind == "final",
        "self_billing": document.is_self_billed,
        "correction": bill.corrects and not (document.withdraws_final or bill.cancels),
        "cancelled": bill.cancels,
        # If nothing stands again, the whole contract may have been withdrawn.
        "goes_on" if billed_now else "withdrawn": document.withdraws_final,
        "late": bill.late,
        "provisional": any(line.provisional and not line.is_on_carried_rate for line in billed_now),
        "carried_advance" if bill.kind == "advance" else "carried": carried - social,
        "carried_social": carried & social,
        "estimated": any(line.estimated for line in billed_now),
    }
    why = "".join(f" {each}" for each in causes.in_words(document, say)) if bill.corrects else ""
    notices = [
        say(f"notice.{name}", number=bill.corrects, why=why) for name, due in applies.items() if due
    ]
    if unpaid := [each for each in document.deducted_standings if each.open_eur]:
        amount = say.euros(sum((each.open_eur for each in unpaid), Decimal(0)))
        day = say.day(min(each.statements_until for each in unpaid))
        notices.append(say("notice.unpaid", amount=amount, day=day))
        notices.append(say("notice.set_off" if bill.total_eur < 0 else "notice.still_due"))
    return notices


def _contract(document: Document, say: Language) -> dict[str, Any]:
    bill, supplier = document.bill, document.supplier
    facts = {
        "product": one_line(bill.product),
        "price": say(f"contract.{bill.pricing}"),
        "since": short_day(bill.supply_start) if bill.supply_start else "",
        "ean": bill.ean,
        "meter": say(f"contract.{bill.meter}"),
        "operator": contacts.operator_name(bill.operator),
    }
    notes = [say.choose(supplier.contract_terms)]
    if bill.commodity == "electricity" and (mix := say.choose(supplier.fuel_mix)):
        notes.append(say("contract.fuel_mix", mix=mix))
    shown = [(say(f"contract.{name}"), value) for name, value in facts.items() if value]
    if bill.kind == "advance":
        # It has no later page.
        more = {"address": mentions.supply_address(document)} | mentions.term(document, say)
        shown += mentions.labelled(more | mentions.price_changes(document, say), say)
    elif advance := mentions.next_advance(document, say):
        shown.append((say("section.advance"), advance["short"]))
    return {
        "title": say("contract.title"),
        "facts": shown,
        "notes": [note for note in notes if note],
    }


def _glossary(document: Document, say: Language) -> list[str]:
    printed = [*document.charges, *document.changes]
    terms = []
    for line in printed:
        index = labels.index_of(line)
        if index and not say.knows(f"index.{index}"):
            terms.append(say("glossary.published", index=labels.index_name(index, say)))
        elif index == "ttf_mean" and line.index_basis in ("month", "published_month"):
            terms.append(say("glossary.ttf_mean_month"))
        elif say.knows(term := f"glossary.{index or line.component}"):
            terms.append(say(term))
    return [*dict.fromkeys(terms), say("detail.rounded")]
