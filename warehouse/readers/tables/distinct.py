"""Parsing each distinct value of a column once. Meter data repeats itself a great deal."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import polars as pl
from polars._typing import PolarsDataType

PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Distinct:
    """`values` holds each text once, without padding; an empty cell is the empty text."""

    values: pl.Series
    codes: pl.Series

    @classmethod
    def of(cls, column: pl.Series) -> "Distinct":
        column = column.cast(pl.String)
        if column.has_nulls():
            column = column.fill_null("")
        values, codes = _encode(column)
        return cls(values.str.strip_chars(PADDING), codes)

    def spread(self, parsed: pl.Series) -> pl.Series:
        """From one result per distinct value to one per row."""
        return parsed.gather(self.codes)

    def map(self, parse: Callable[[str], Any], dtype: PolarsDataType) -> pl.Series:
        """One result per distinct value."""
        return pl.Series([parse(value) for value in self.values.to_list()], dtype=dtype)


def _encode(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    sample = column.head(64)
    if len(column) > 64 and (sample.head(32) == column[0]).all():
        runs = column.rle_id()
        if runs[-1] < len(column) // 16:
            values, codes = _by_hash(column.filter(runs.diff().fill_null(1) > 0))
            return values, codes.gather(runs)
    return _by_hash(column)


def _by_hash(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    values = column.unique()
    return values, column.cast(pl.Enum(values)).to_physical()


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """A title or label without its case, accents, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())
