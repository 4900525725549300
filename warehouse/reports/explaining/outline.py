"""The shape of a report for people, which both the terminal and the page show."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Item:
    label: str
    days: str = ""
    value: str = ""
    working: str = ""
    notes: tuple[str, ...] = ()
    # A hash, path or id, which is copied rather than read.
    code: str = ""
    is_reversal: bool = False
    # A charge's place on its document, by which a correction cites it.
    line: int | None = None


@dataclass(frozen=True)
class Section:
    title: str
    items: list[Item]
    note: str = ""
    total: str = ""


@dataclass(frozen=True)
class Outline:
    title: str
    subtitles: list[str]
    verdict: str
    amount: str = ""
    # Why there is a correction or a hold; then the arithmetic; then what it rests on.
    why: list[Section] = field(default_factory=list)
    arithmetic: list[Section] = field(default_factory=list)
    inputs: list[Section] = field(default_factory=list)


def filled(sections: Iterable[Section]) -> list[Section]:
    return [section for section in sections if section.items]
