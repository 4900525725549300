"""Everything that a letter about an unpaid bill says, for templates/letter.typ to place."""

from typing import Any

from warehouse.delivery.documents import contacts, imprint, parties
from warehouse.delivery.documents.language import Language, one_line, short_day, short_period
from warehouse.delivery.documents.layout import row, table
from warehouse.delivery.documents.payment import transfer_box
from warehouse.home.supplier import Supplier

# A row of the `reminders` table.
Letter = dict[str, Any]


def content(letter: Letter, supplier: Supplier) -> dict[str, Any]:
    say = Language(letter["language"])
    commodity = say(f"head.{letter['commodity']}")
    return {
        "language": say.code,
        "number": letter["number"],
        "imprint": imprint.of(letter | {"supplier": None}),
        "page": say("head.page"),
        "title": say(f"letter.{letter['kind']}"),
        "subtitle": say(
            "letter.about", bill=letter["bill"], commodity=commodity, ean=letter["ean"]
        ),
        "supplier": parties.letterhead(supplier, say),
        "customer": parties.addressee(letter["name"], letter["address"], letter["vat_number"], say),
        "roles": None,
        "facts": [
            (say("letter.number"), letter["number"]),
            (say("head.date"), short_day(letter["issued_on"])),
            (say("head.customer"), one_line(letter["customer_id"])),
        ],
        "payment": transfer_box(
            supplier, letter["total_due_eur"], letter["pay_by"], letter["reference"], say
        ),
        "paragraphs": _paragraphs(letter, supplier, say),
        "closing": say("letter.closing"),
        "summary": _summary(letter, say),
    }


def _paragraphs(letter: Letter, supplier: Supplier, say: Language) -> list[str]:
    issued_on, due_on = say.day(letter["bill_issued_on"]), say.day(letter["bill_due_on"])
    unpaid = say("letter.unpaid", bill=letter["bill"], issued_on=issued_on, due_on=due_on)
    ask = say(f"letter.ask_{letter['kind']}", day=say.day(letter["pay_by"]))
    support = [say("letter.help", contact=contacts.customer_service(supplier))]
    if letter["customer_class"] == "household":
        support.append(say("letter.help_household"))
    support.append(f"{say('help.ombudsman')} {say('help.ombudsman_contact')}.")
    crossed = say("letter.crossed", day=say.day(letter["statements_until"]))
    count = letter["offered_instalments"]
    offer = [say("letter.offer", count=count)] if count else []
    return [say("letter.greeting"), f"{unpaid} {ask}", *offer, crossed, " ".join(support)]


def _summary(letter: Letter, say: Language) -> dict[str, Any]:
    amounts = {
        say("letter.bill", bill=letter["bill"]): letter["bill_total_eur"],
        say("letter.paid"): letter["open_eur"] - letter["bill_total_eur"],
        say("letter.earlier_charges"): letter["earlier_charges_eur"],
        say("letter.fee"): letter["fee_eur"],
    }
    if letter["interest_eur"]:
        period = short_period(letter["interest_start"], letter["interest_end"])
        amounts[say("letter.interest_over", period=period)] = letter["interest_eur"]
    amounts[say("letter.penalty")] = letter["penalty_eur"]
    rows = [row("plain", label, say.euros(amount)) for label, amount in amounts.items() if amount]
    rows.append(row("total", say("pay.owed"), say.euros(letter["total_due_eur"])))
    notes = [say("letter.no_vat")] if letter["total_due_eur"] != letter["open_eur"] else []
    return table("summary", say("summary.title"), [], rows, notes)
