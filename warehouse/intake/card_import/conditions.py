"""The terms that a card gives in words.

Two columns of prose come out interleaved, line by line, so each pattern spans few words.
"""

import re
from decimal import Decimal
from typing import Any

from tariffs.errors import SettleError
from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.formulas import BY_HAND
from warehouse.intake.card_import.heading import KNOWN_PRODUCT
from warehouse.intake.card_import.text import FIGURE, number

# Never a part of a longer figure, such as 1 250, or 7,5 with a stray space.
FIGURE_START = r"\b(?<!\d[.,])(?<!\d[.,] )(?<!\d [.,])(?!(?<=\d )\d{3}\b)"
FIGURE_END = r"(?!\d| ?[.,] ?\d| \d{3}\b)"
AMOUNT = rf"{FIGURE_START}(\d{{1,4}}(?:[.,]\d{{1,2}})?){FIGURE_END}"
_EUROS = rf"{AMOUNT} ?(?:€|euros?\b|eur\b)"
_LATE_PAYMENT = {
    "formal_notice_eur": rf"facturee {_EUROS}|ingebrekestelling is {_EUROS}",
    "penalty_share": rf"{AMOUNT} ?% (?:sur|op)\b|(?:forfaitaire de|stelling van) {AMOUNT} ?%",
    "penalty_minimum_eur": (
        rf"minimum (?:de|van) {AMOUNT}(?![\d,.]| [mk]wh)|{_EUROS}, (?:a titre|ter vergoeding)"
    ),
}


def first_figure(pattern: str, text: str) -> Decimal | None:
    found = re.search(pattern, text)
    return number(next(filter(None, found.groups()))) if found else None


def subscription(text: str, doubts: Doubts) -> Decimal:
    fees = list(dict.fromkeys(re.findall(rf"€ ?({FIGURE}) ?/ ?(?:mois|maand)", text)))
    if not fees:
        raise SettleError("the monthly subscription was not found.", BY_HAND)
    if len(fees) > 1:
        doubts.block("subscription", f"the card prints several: {' and '.join(fees)}.")
    elif not re.fullmatch(r"\d\d?[.,]\d\d|0", fees[0]):
        doubts.block("subscription", f"{fees[0]} is damaged, and no formula can confirm it.")
    return number(fees[0])


def settlement(text: str, commodity: str, fixed: bool, doubts: Doubts) -> dict[str, str]:
    """The offtake `index`, the `index_period` and whether the card is `dynamic`."""
    by_slot = re.search(r"multipliee|vermenigvuldigd", text)
    profile = re.search(r"\b(?:rlp|s21)\b", text)
    if commodity == "gas":
        if fixed:
            return {"index": "ttf_mean", "index_period": "line_days", "dynamic": "never"}
        if by_slot:
            if not profile:
                doubts.block("index", "the profile that spreads gas over the days was not found.")
            return {"index": "ttf_mean", "index_period": "day", "dynamic": "never"}
        if not re.search(r"arithmetique|rekenkundig", text):
            doubts.block("index", "the card's definition of TTF was not found.")
        return {"index": "ttf_mean", "index_period": "whole_quarter", "dynamic": "never"}
    if not profile and not fixed:
        doubts.block("index", "the profile that weighs Belpex, RLP or S21, was not found.")
    index = f"belpex_{profile[0] if profile else 'rlp'}"
    if re.search(r"dynami(?:que|sch)", text):
        return {"index": index, "index_period": "line_days", "dynamic": "on_request"}
    if by_slot:
        return {"index": index, "index_period": "line_days", "dynamic": "with_quarter_hours"}
    return {"index": index, "index_period": "whole_quarter", "dynamic": "never"}


def energy_sharing(text: str, doubts: Doubts) -> Decimal | None:
    title = re.search(r"partage d'energie|energiedelen", text)
    if not title:
        return None
    rest = text[title.end() :]
    fee = first_figure(rf"^(?: fluvius)? \(?€/mwh\)?(?: cout| kost)? {AMOUNT}(?!\S)", rest)
    if fee is None:
        fee = first_figure(rf" €/mwh {AMOUNT}(?!\S)", rest)
        taken = f"stands apart from its title; read as {fee} EUR/MWh."
        doubts.note("energy sharing fee", "not found." if fee is None else taken)
    return fee


def fallback_product(text: str, doubts: Doubts) -> str | None:
    """The product of a customer who does not hold the cooperative's share."""
    if "plenty coop" not in text:
        return None
    found = re.search(
        rf"(?:energetique|energietarief) {KNOWN_PRODUCT}|{KNOWN_PRODUCT} applicable", text
    )
    if not found:
        doubts.note("fallback_card", "the product for customers without a share was not found.")
        return None
    return found[1] or found[2]


def late_payment(text: str, doubts: Doubts) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    for name, pattern in _LATE_PAYMENT.items():
        if (figure := first_figure(pattern, text)) is None:
            doubts.note(f"late_payment.{name}", "not found, so it is not charged.")
        else:
            terms[name] = figure / 100 if name == "penalty_share" else figure
    flanders = first_figure(rf"{_EUROS} (?:en flandre|aangerekend in vlaanderen)", text)
    elsewhere = first_figure(
        rf"{_EUROS} (?:en wallonie et a bruxelles|in brussel en wallonie)", text
    )
    if (flanders is None) != (elsewhere is None):
        doubts.note("late_payment.reminder_eur", "not found for every region.")
    fees = {"flanders": flanders, "wallonia": elsewhere, "brussels": elsewhere}
    return terms | {"reminder_eur": {region: fee for region, fee in fees.items() if fee}}
