"""How long a card's prices hold, what follows them, and what leaving early costs."""

import re

from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.heading import KNOWN_PRODUCT

MONTHS_A_YEAR = 12
_YEARS = {"un": 1, "een": 1, "deux": 2, "twee": 2, "trois": 3, "drie": 3}


def term_months(text: str) -> int | None:
    found = re.search(
        rf"(?:duree d[e']|duur van|looptijd van) ?({'|'.join(_YEARS)}|[1-3]) (?:ans?|jaar)\b", text
    )
    return (_YEARS.get(found[1]) or int(found[1])) * MONTHS_A_YEAR if found else None


def is_longer_in_brussels(text: str) -> bool:
    """The cards give three years as the least that Brussels allows."""
    names_three_years = re.search(r"\b(?:trois|drie|3) (?:ans|jaar)", text)
    return bool(names_three_years) and term_months(text) != 3 * MONTHS_A_YEAR


def following_product(text: str) -> str | None:
    found = re.search(rf"\b(?:ensuite|daarna)(?: [a-z']+){{0,6}}? {KNOWN_PRODUCT}", text)
    return found[1] if found else None


def fixed_term(text: str, next_card: str | None, doubts: Doubts) -> dict[str, object]:
    """A term goes on the card only with the card that follows it."""
    months = term_months(text)
    if months and next_card:
        problem = f"the card names the product that follows, but not its month; took {next_card}."
        doubts.block("next_card", problem)
        return {"term_months": months, "next_card": next_card}
    found = f"{months} months, but no card is named to follow" if months else "not found"
    doubts.note(
        "term_months",
        f"{found}, so the price goes on. Set `term_months` and `next_card`, or change each "
        "contract's card when its term ends.",
    )
    return {}


def minimum_fee_months(text: str, doubts: Doubts) -> int | None:
    early = re.search(r"prematurement|vroegtijdig|voortijdig", text)
    if not early:
        return None
    if re.search(r"annee entiere|(?:volledige|hele) jaar", text[early.end() :][:500]):
        return MONTHS_A_YEAR
    doubts.block("minimum_fee_months", "the card speaks of leaving early; its cost was not read.")
    return None
