"""A card's discount: a sum after a year, cents per kWh used, a bonus on injection, and where."""

import re
from decimal import Decimal
from typing import Any

from warehouse.intake.card_import.conditions import AMOUNT, FIGURE_END, FIGURE_START, first_figure
from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.formulas import eur_per_mwh
from warehouse.intake.card_import.term import MONTHS_A_YEAR, is_longer_in_brussels, term_months
from warehouse.intake.card_import.text import FIGURE, number

# A line of the neighbouring column can come between any two words.
_GAP = r"(?: [^()]{0,150}?)?"
_OF = "(?:reduction de|korting van)"
_VAT = rf"{_GAP} ?\((?:(?P<with>tva{_GAP} (?:incluse|comprise)|ttc|incl)|hors|htva|excl)"
_THOUSANDS = rf"(?P<thousands>[1-9]\d?[ .]\d{{3}}(?:,\d\d)?){FIGURE_END}"
_LUMP = rf"{_OF} (?:€ ?)?(?:{AMOUNT}|{_THOUSANDS})(?![\d,.]| ?(?:[,%]|c ?€|cent)){_VAT}"
_CENTS = rf"{FIGURE_START}(?P<cents>{FIGURE}) ?c ?€ ?/{_GAP} ?kwh{_VAT}[^()]{{0,150}}\)"
_NOT_ON_INJECTION = r"(?! (?:sur|par|pour|op|per|voor) [^,.]{0,40}inject)"
_REBATES = (rf"{_OF} {_CENTS}{_NOT_ON_INJECTION}", rf"{_CENTS} korting{_NOT_ON_INJECTION}")
_EXTRA = r"supplementaire|extra injectie"
_REGIONS = {"flanders": "flandre|vlaanderen", "wallonia": "wallonie", "brussels": "bru[xs]"}
_REGION = rf"(?:{'|'.join(_REGIONS.values())})[a-z]*"
_REGIONAL = (
    rf"\b(?:contrat|contract)(?: [a-z]+){{0,4}} (?:en|a|in) "
    rf"({_REGION}(?:(?:,| et| ou| en| of)(?: en| a| in)? {_REGION})*)"
)
# How far the words of one offer lie apart, with the neighbouring column between them.
_REACH = 500
# A bonus needs a cap. No low-voltage connection comes near this one.
_NO_CAP_KWH = 10_000_000


def read_discount(
    text: str, vat_rate: Decimal, customer_class: str, doubts: Doubts
) -> dict[str, Any] | None:
    if not re.search(r"\b(?:reduction|korting|remise|ristourne|cashback)\b", text):
        return None
    lump = re.search(_LUMP, text) if re.search(r"ininterrompue|ononderbroken", text) else None
    rebate = next((found for pattern in _REBATES if (found := re.search(pattern, text))), None)
    offer = lump or rebate
    if not offer:
        problem = "the card grants one, but not as a sum after an unbroken year, or per kWh used."
        doubts.block("discount", problem)
        return None
    terms = _regions(text, offer, doubts)
    if lump:
        terms["lump_eur"] = number(lump[1] or re.sub(r"[ .]", "", lump["thousands"]))
        terms["lump_vat_included"] = vat_rate if lump["with"] else Decimal(0)
    if not rebate:
        return terms | _bonus(text, doubts, needs_cap=True)
    rest = text.replace(rebate[0], "")
    if re.search(rf"{_OF} (?:€ ?)?\d", rest.replace(offer[0], "")):
        doubts.block("discount", "the card grants a second one, which was not read.")
    terms["eur_per_mwh"] = _rebate_price(rebate, vat_rate, customer_class, doubts)
    terms["for_months"] = _rebate_months(text, rebate, terms.get("regions"), doubts)
    if re.search(r"\d ?mwh\b|maximum (?:de|van) [\d .]+kwh", rest):
        doubts.block("discount", "the card caps it, and a discount per kWh used has no cap.")
    return terms | _bonus(rest, doubts, needs_cap=False)


def _regions(text: str, offer: re.Match[str], doubts: Doubts) -> dict[str, Any]:
    if named := re.search(_REGIONAL, text):
        regions = (name for name, words in _REGIONS.items() if re.search(words, named[1]))
        return {"regions": tuple(regions)}
    before = text[max(0, offer.start() - _REACH) : offer.start()]
    after = text[offer.end() : offer.end() + _REACH]
    among_its_terms = re.search(rf"(?:nouveau contrat|nieuw)\b.*\b{_REGION}", before)
    limited = re.search(rf"(?:uniquement|seulement|enkel|alleen) (?:en|a|in) {_REGION}", after)
    if among_its_terms or limited:
        doubts.block("discount", "it names a region in words that were not read. Set `regions`.")
    return {}


def _rebate_price(
    rebate: re.Match[str], vat_rate: Decimal, customer_class: str, doubts: Doubts
) -> Decimal:
    cents = rebate["cents"]
    if not re.fullmatch(r"\d\d?[.,]\d+|\d", cents):
        doubts.block("discount", f"{cents} c/kWh may have lost its decimal mark.")
    if rebate["with"] and customer_class == "business":
        # Bolt's French business cards have kept this label from the household card.
        problem = f"{cents} c/kWh is marked with VAT on a business card. Compare the Dutch card."
        doubts.block("discount", problem)
    doubts.note("discount", f"{cents} c/kWh comes off every bill for usage, also a leaver's.")
    return eur_per_mwh(abs(number(cents)), vat_rate if rebate["with"] else Decimal(0))


def _rebate_months(
    text: str, rebate: re.Match[str], regions: tuple[str, ...] | None, doubts: Doubts
) -> int:
    after = text[rebate.end() : rebate.end() + _REACH]
    months = None
    if re.search(r"toute la duree|(?:volledige|hele) (?:duur|looptijd)", after):
        months = term_months(text)
        if is_longer_in_brussels(text) and "brussels" in (regions or _REGIONS):
            problem = "it lasts as long as the contract, which is longer in Brussels."
            doubts.block("discount", f"{problem} Give Brussels a card of its own.")
    elif re.search(r"premiere annee(?! de fourniture)|eerste (?:contract)?jaar", after):
        months = MONTHS_A_YEAR
    if months is None:
        doubts.block("discount", "how long it lasts was not found. Set `for_months`.")
    return months or MONTHS_A_YEAR


def _bonus(text: str, doubts: Doubts, *, needs_cap: bool) -> dict[str, Any]:
    """Beside a sum, Bolt always prints a cap, so one that is missing was lost."""
    per_kwh = set(re.findall(rf"({FIGURE}) ?c€/kwh(?:\)| \((?:hors|htva|tva|ttc|[a-z]+cl))", text))
    is_announced = re.search(_EXTRA, text)
    if not per_kwh and not is_announced:
        return {}
    whole = rf"{FIGURE_START}(\d(?:[.,]\d{{1,8}})?){FIGURE_END}"
    bonus = first_figure(rf"{whole} ?c€/kwh \((?:hors|htva|excl)|injectes \* {whole}", text)
    cap = first_figure(rf"{AMOUNT} mwh\b", text)
    on_injection = re.search(r"injectes|injectee|geinjecteerd", text)
    is_whole = cap is not None if needs_cap else is_announced
    if bonus is None or not is_whole or len(per_kwh) > 1 or not on_injection:
        doubts.block("discount", "its bonus on injection, ex VAT, or the cap on it was not read.")
        return {}
    if cap is None:
        problem = "its bonus on injection has no cap, so it gets one out of reach."
        doubts.note("discount", f"{problem} It is paid once, after an unbroken year.")
    return {
        "injection_bonus_eur_per_kwh": bonus / 100,
        "injection_bonus_cap_kwh": _NO_CAP_KWH if cap is None else int(cap * 1000),
    }
