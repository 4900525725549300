"""The price formulas behind a document's lines, so that a reader gets from index to price."""

from collections import defaultdict
from collections.abc import Iterable

from warehouse.delivery.documents import labels
from warehouse.delivery.documents.document import Line
from warehouse.delivery.documents.language import MINUS, Language, short_period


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
    factor, margin = line.factor, line.adder_eur_per_mwh
    if factor is None or margin is None:
        return None
    times, plus = say.number(factor, 0, at_most=8), say.number(abs(margin), at_most=6)
    index = labels.index_name(labels.index_of(line) or "", say)
    return f"{times} × {index} {MINUS if margin < 0 else '+'} {plus}"
