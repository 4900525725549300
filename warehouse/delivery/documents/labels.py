"""What a line is called, and why it bears no VAT. PDF and UBL use the same words."""

import re
from decimal import Decimal

from tariffs.catalogue.price_lists import DAILY, HOURLY
from tariffs.outputs import SECTIONS
from warehouse.delivery.documents.document import Document, Line
from warehouse.delivery.documents.language import NO_BREAK, Language, one_line

_BAND = re.compile(r"(?:household|business)_(\d+)_(\d+)")
_DYNAMIC: dict[str | None, str] = {HOURLY: "dynamic_hourly", DAILY: "dynamic_daily"}
_LEVIES_OUTSIDE_VAT = ("energy_fund", "connection_fee", "federal_contribution")


def name(line: Line, say: Language) -> str:
    if description := one_line(line.description):
        return description
    if line.component == "advance" and not line.vat_rate:
        return say("component.advance_rounding")
    parts = [say(f"component.{line.component}")]
    parts += [
        say(key)
        for key in (f"register.{line.register}", f"variant.{line.variant}")
        if say.knows(key)
    ]
    if band := _BAND.fullmatch(line.variant or ""):
        low, high = (say.number(Decimal(kwh) / 1000, 0, at_most=3) for kwh in band.groups())
        parts.append(say("variant.band", low=low, high=high))
    return ", ".join(parts)


def index_name(index: str, say: Language) -> str:
    """An index that only the supplier publishes goes by the card's name for it."""
    key = f"index.{index}"
    return say(key) if say.knows(key) else index.replace("_", " ").upper()


def index_of(line: Line) -> str | None:
    if line.index_eur_per_mwh is None:
        return None
    return _DYNAMIC.get(line.index, "dynamic") if line.variant == "dynamic" else line.index


def remarks(line: Line, say: Language) -> list[str]:
    found = []
    if (index := index_of(line)) and line.index_eur_per_mwh is not None:
        found.append(
            f"{index_name(index, say)} {say.number(line.index_eur_per_mwh)}{NO_BREAK}€/MWh"
        )
    if line.provisional:
        found.append(say("detail.provisional"))
    if line.estimated:
        found.append(say("detail.estimated"))
    return found


def reasons_for_no_vat(document: Document, say: Language) -> list[str]:
    def reason(component: str) -> str:
        if component in SECTIONS["injection"]:
            return say(f"vat.{document.bill.customer_class}")
        if component in _LEVIES_OUTSIDE_VAT:
            return say("vat.levy")
        if component == "advance":
            return say("vat.advance")
        return say("vat.other", what=say(f"component.{component}"))

    return list(dict.fromkeys(reason(ln.component) for ln in document.lines if not ln.vat_rate))


def legal_mentions(document: Document, say: Language) -> list[str]:
    found = [say("notice.self_billing")] if document.is_self_billed else []
    if document.is_credit_note and document.bill.vat_eur * document.seller_sign < 0:
        found.append(say("notice.vat_back"))
    return found
