"""What a document's number looks like.

The serial comes last and the year only rises, so the numbers of a series sort as text in their
order of issue. Much relies on that, and on the mark that starts a self-billed invoice's number.
"""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl
from pydantic import Field, ValidationInfo, field_validator

from tariffs.periods import EARLIEST
from tariffs.validation import Strict

BILL_SERIES, SELF_BILLED_SERIES, LETTER_SERIES = "B", "SB", "R"
# These characters are safe in a file name, also where case is ignored, and in SEPA and XML.
_FORMAT = re.compile(r"(?!-)([A-Z0-9-]*)(\{year\}|\{yy\}|)([A-Z0-9-]*)\{serial:0([4-8])\}")
_YEARS = {"{year}": "%Y", "{yy}": "%y", "": ""}
# Each digit too many brings one of these, which sorts after every digit.
_OVERFLOW = "X"
_MOST_DIGITS = 9
_LONGEST = 24
# The names of letters and SEPA files.
_TAKEN = re.compile(rf"{LETTER_SERIES}\d{{8}}|(DD|CT)\d{{8}}-\d{{6}}")


def is_self_billed(number: pl.Expr) -> pl.Expr:
    return number.str.starts_with(SELF_BILLED_SERIES)


@dataclass(frozen=True)
class Series:
    name: str
    format: str
    first: int = 1

    @cached_property
    def _parts(self) -> tuple[str, str, str, int]:
        """The text before the year, the year for strftime, the text after it, and the digits."""
        [(before, year, after, digits)] = _FORMAT.findall(self.format)
        return before, _YEARS[year], after, int(digits)

    @cached_property
    def _stem_length(self) -> int:
        return len(EARLIEST.strftime("".join(self._parts[:3])))

    @cached_property
    def pattern(self) -> str:
        before, year, after, digits = self._parts
        years = "[0-9]" * len(EARLIEST.strftime(year))
        longer = f"{_OVERFLOW}+[0-9]{{{digits + 1},{_MOST_DIGITS}}}"
        return f"{before}{years}{after}(?:[0-9]{{{digits}}}|{longer})"

    def has(self, number: pl.Expr) -> pl.Expr:
        return number.str.contains(f"^{self.pattern}$")

    def stem(self, number: pl.Expr) -> pl.Expr:
        """All before the serial."""
        return number.str.head(self._stem_length)

    def serial(self, number: pl.Expr) -> pl.Expr:
        """Null for a number of another format."""
        digits = number.str.slice(self._stem_length).str.strip_chars_start(_OVERFLOW)
        return pl.when(self.has(number)).then(digits.cast(pl.Int64, strict=False))

    def after(self, stem: pl.Expr, serial: pl.Expr) -> pl.Expr:
        digits = serial.cast(pl.String).str.zfill(self._parts[3])
        too_many = digits.str.len_bytes().cast(pl.Int64) - self._parts[3]
        return stem + digits.str.pad_start(self._parts[3] + 2 * too_many, _OVERFLOW)

    def number(self, serial: pl.Expr, issued_on: pl.Expr) -> pl.Expr:
        before, year, after, _ = self._parts
        stem = before + issued_on.dt.strftime(year) + after if year else pl.lit(before + after)
        return self.after(stem, serial)

    def text(self, serial: int, issued_on: date | None = None) -> str:
        """The day is needed only for a format with a year."""
        return str(pl.select(self.number(pl.lit(serial), pl.lit(issued_on, pl.Date))).item())


LETTERS = Series(LETTER_SERIES, f"{LETTER_SERIES}{{serial:08}}")


class Numbering(Strict):
    """The `[numbering]` settings."""

    format: str = f"{BILL_SERIES}{{serial:08}}"
    first: int = Field(default=1, ge=1, le=10**8)
    self_billed_format: str = f"{SELF_BILLED_SERIES}{{serial:08}}"
    self_billed_first: int = Field(default=1, ge=1, le=10**8)

    @field_validator("format", "self_billed_format")
    @classmethod
    def _usable(cls, text: str, info: ValidationInfo) -> str:
        if not _FORMAT.fullmatch(text):
            raise ValueError(
                "write capitals, digits and hyphens, at most one {year} or {yy}, and at the end "
                "{serial:04} to {serial:08}, as in F{year}-{serial:06}"
            )
        example = Series("", text).text(1, date(2027, 1, 1))
        if len(example) > _LONGEST:
            raise ValueError(f"{example} is longer than {_LONGEST} characters")
        if _TAKEN.fullmatch(example):
            raise ValueError(f"{example} would be taken for a letter or a SEPA file")
        if text.startswith(SELF_BILLED_SERIES) == (info.field_name == "format"):
            raise ValueError(
                f"self-billed invoices, and only they, start with {SELF_BILLED_SERIES}"
            )
        return text

    @property
    def series(self) -> tuple[Series, Series]:
        return (
            Series(BILL_SERIES, self.format, self.first),
            Series(SELF_BILLED_SERIES, self.self_billed_format, self.self_billed_first),
        )

    def number(self, apart: pl.Expr, serial: pl.Expr, issued_on: pl.Expr) -> pl.Expr:
        """`apart` tells a self-billed invoice."""
        bill, self_billed = (each.number(serial, issued_on) for each in self.series)
        return pl.when(apart).then(self_billed).otherwise(bill)

    def serial(self, number: pl.Expr) -> pl.Expr:
        return pl.coalesce(each.serial(number) for each in self.series)

    def named_in(self, message: pl.Expr) -> pl.Expr:
        """The numbers in free text. A few bare digits could as well be a postcode or a date."""
        named = message.str.to_uppercase().str.extract_all(
            rf"\b(?:{'|'.join(each.pattern for each in self.series)})\b"
        )
        return named.list.filter(~pl.element().str.contains("^[0-9]{1,8}$")).list.unique()


USUAL = Numbering()
