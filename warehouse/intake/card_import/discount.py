"""A card's discount. Only one kind can be billed: a sum and an injection bonus, after a year."""

import re
from decimal import Decimal
from typing import Any

from warehouse.intake.card_import.conditions import AMOUNT, FIGURE_END, FIGURE_START, first_figure
from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.text import FIGURE, number

# A line of the neighbouring column can come between any two words.
_GAP = r"(?: [^()]{0,150}?)?"
_THOUSANDS = rf"(?P<thousands>[1-9]\d?[ .]\d{{3}}(?:,\d\d)?){FIGURE_END}"
_LUMP = (
    rf"(?:reduction de|korting van) (?:€ ?)?(?:{AMOUNT}|{_THOUSANDS})"
    r"(?![\d,.]| ?(?:[,%]|c ?€|cent))"
    rf"{_GAP} ?\((?:(?P<with>tva{_GAP} (?:incluse|comprise)|ttc|incl)|hors|htva|excl)"
)
_REGIONAL = r"\b(?:contrat|contract)(?: [a-z]+){1,4} (?:en|a|in) (flandre|wallonie|bru|vlaanderen)"


def read_discount(text: str, vat_rate: Decimal, doubts: Doubts) -> dict[str, Any] | None:
    if not re.search(r"\b(?:reduction|korting|remise|ristourne|cashback)\b", text):
        return None
    lump = re.search(_LUMP, text)
    if not lump or not re.search(r"ininterrompue|ononderbroken", text):
        doubts.block("discount", "the card grants one, but not as a sum after an unbroken year.")
        return None
    if re.search(_REGIONAL, text):
        problem = "it holds in one region only. Set `discount` to false on contracts elsewhere."
        doubts.block("discount", problem)
    included = vat_rate if lump["with"] else Decimal(0)
    eur = number(lump[1] or re.sub(r"[ .]", "", lump["thousands"]))
    return {"lump_eur": eur, "lump_vat_included": included} | _bonus(text, doubts)


def _bonus(text: str, doubts: Doubts) -> dict[str, Any]:
    per_kwh = set(re.findall(rf"({FIGURE}) ?c€/kwh(?:\)| \((?:hors|htva|tva|ttc|[a-z]+cl))", text))
    if not per_kwh and not re.search(r"supplementaire|extra injectie", text):
        return {}
    whole = f"{FIGURE_START}({FIGURE}){FIGURE_END}"
    bonus = first_figure(rf"{whole} ?c€/kwh \((?:hors|htva|excl)|injectes \* {whole}", text)
    cap = first_figure(rf"{AMOUNT} mwh\b", text)
    on_injection = re.search(r"injectes|injectee|geinjecteerd", text)
    if bonus is None or cap is None or len(per_kwh) > 1 or not on_injection:
        doubts.block("discount", "its part per kWh is not a capped bonus on injection, ex VAT.")
        return {}
    return {"injection_bonus_eur_per_kwh": bonus / 100, "injection_bonus_cap_kwh": int(cap * 1000)}
