"""The price formulas behind a document's lines, so that a reader gets from index to price."""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from warehouse.delivery.documents import labels
from warehouse.delivery.documents.document import Line
from warehouse.delivery.documents.language import MINUS, Language, short_period

# A card may be edited after issue, so the formula is read from the line's own working.
_FORMULA = re.compile(r"(\d[\d.]*) \* -?\d[\d.]* ([+-]) (\d[\d.]*)")
# A dynamic line's mean price is rounded to the cent per MWh.
_SLACK = Decimal("0.02")


def in_words(lines: Iterable[Line], say: Language) -> list[str]:
    """Each formula once; with its days, where a charge has more than one."""
    found: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line in lines:
        if not line.reverses and (formula := _formula(line, say)):
            found[say(f"component.{line.component}")][formula].append(line)
    return [
        say("detail.formula", what=f"{name} {_days(own)}" if len(several) > 1 else name, sum=text)
        for name, several in found.items()
        for text, own in several.items()
    ]


def _days(lines: list[Line]) -> str:
    return short_period(min(line.start for line in lines), max(line.end for line in lines))


def _formula(line: Line, say: Language) -> str | None:
    """None unless it gives the line's price."""
    found = _FORMULA.search(line.working or "")
    if not found or line.index_eur_per_mwh is None:
        return None
    factor, margin = Decimal(found[1]), Decimal(found[2] + found[3])
    if abs(factor * line.index_eur_per_mwh + margin - line.unit_price_eur * 1000) > _SLACK:
        return None
    times, plus = say.number(factor, 0, at_most=8), say.number(abs(margin), at_most=6)
    index = say(f"index.{labels.index_of(line)}")
    return f"{times} × {index} {MINUS if margin < 0 else '+'} {plus}"
