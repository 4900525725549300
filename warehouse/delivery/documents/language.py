"""Dutch, French and German: the words of a bill, and Belgian numbers and dates."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from tariffs.inputs import CONTRACT_CHOICES

NO_BREAK = "\u00a0"
MINUS = "−"
LANGUAGES = CONTRACT_CHOICES["language"]
# Controls and non-characters are illegal in XML; direction overrides reorder what is printed.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


def one_line(text: str | None) -> str:
    """A user's text, safe to print."""
    return " ".join(_UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text or "")).split())


def last_day(end: date) -> date:
    """Stored periods end the day after; printed ones include their last day."""
    return end - timedelta(days=1)


def rounded(value: Decimal, decimals: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)


@cache
def _words() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "words.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Language:
    code: str

    def __call__(self, key: str, **values: object) -> str:
        """The text under `table.name` in words.toml."""
        table, name = key.split(".", 1)
        return _words()[table][name][LANGUAGES.index(self.code)].format(**values)

    def knows(self, key: str) -> bool:
        table, name = key.split(".", 1)
        return name in _words()[table]

    def choose(self, text: str | dict[Any, str]) -> str:
        """A setting that is either one text or one per language."""
        if isinstance(text, str):
            return one_line(text)
        # The German-speaking towns lie in Wallonia, and a mention in French beats none.
        return one_line(text.get(self.code, text.get("fr") if self.code == "de" else ""))

    def number(self, value: Decimal, decimals: int = 2, *, at_most: int = 0) -> str:
        """With `decimals` decimals, and up to `at_most` where the value has more."""
        shown = rounded(value, max(decimals, at_most))
        whole, _, fraction = f"{abs(shown):,f}".partition(".")
        fraction = fraction.rstrip("0").ljust(decimals, "0")
        whole = whole.replace(",", NO_BREAK if self.code == "fr" else ".")
        return f"{MINUS if shown < 0 else ''}{whole}{',' if fraction else ''}{fraction}"

    def euros(self, value: Decimal) -> str:
        figure = self.number(value)
        return f"€{NO_BREAK}{figure}" if self.code == "nl" else f"{figure}{NO_BREAK}€"

    def kwh(self, value: Decimal) -> str:
        """Never three decimals: 146,757 would be read as thousands."""
        return self.number(value, 2 if value % 1 else 0)

    def percent(self, rate: Decimal) -> str:
        return f"{self.number(rate * 100, 0, at_most=2)}{NO_BREAK}%"

    def month(self, day: date, *, short: bool = False) -> str:
        return self("calendar.short" if short else "calendar.months").split()[day.month - 1]

    def day(self, day: date) -> str:
        french = "1er" if day.day == 1 else day.day
        ordinal = {"nl": day.day, "fr": french, "de": f"{day.day}."}[self.code]
        return f"{ordinal}{NO_BREAK}{self.month(day)} {day.year}"

    def period(self, start: date, end: date) -> str:
        return self("calendar.period", first=self.day(start), last=self.day(last_day(end)))


def short_day(day: date) -> str:
    return f"{day:%d/%m/%Y}"


def short_period(start: date, end: date) -> str:
    return f"{short_day(start)} – {short_day(last_day(end))}"
