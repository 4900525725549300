"""Parsing each distinct value of a column once. Meter data repeats itself a great deal."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from polars._typing import PolarsDataType

from tariffs.metering.intervals import run_starts

PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a\0"


@dataclass(frozen=True)
class Distinct:
    """`values` holds each text once, without padding; an empty cell is the empty text."""

    values: pl.Series
    codes: pl.Series

    @classmethod
    def of(cls, column: pl.Series) -> "Distinct":
        if isinstance(column.dtype, pl.Categorical) and len(column) and not column.has_nulls():
            return cls._of_coded(column)
        texts = column if column.dtype == pl.String else column.cast(pl.String)
        if texts.has_nulls():
            texts = texts.fill_null("")
        # Most files have one EAN and one unit, and comparing is faster than coding.
        if len(texts) and texts[0] == texts[-1] and (texts == texts[0]).all():
            return cls(pl.Series([texts[0].strip(PADDING)]), pl.Series(np.zeros(len(texts), "u4")))
        categories = pl.Categories.random()
        coded = texts.cast(pl.Categorical(categories))
        values = pl.Series([(text or "").strip(PADDING) for text in categories], dtype=pl.String)
        return cls(values, coded.to_physical().rechunk())

    @classmethod
    def _of_coded(cls, column: pl.Series) -> "Distinct":
        """Its categories also hold the values of other chunks, which must not count here."""
        firsts = run_starts(column.to_frame())
        runs = cls.of(column[firsts].cast(pl.String))
        if len(runs.values) == 1:
            return cls(runs.values, pl.zeros(len(column), pl.UInt32, eager=True))
        lengths = np.diff(firsts, append=len(column))
        return cls(runs.values, pl.Series(runs.codes.to_numpy().repeat(lengths)))

    def spread(self, parsed: pl.Series) -> pl.Series:
        """From one result per distinct value to one per row."""
        if len(parsed) == 1:
            return parsed.new_from_index(0, len(self.codes))
        # Indexing skips the query engine, whose start costs more than a small file's rows.
        return parsed[self.codes]

    def map(self, parse: Callable[[str], Any], dtype: PolarsDataType) -> pl.Series:
        """One result per distinct value."""
        return pl.Series([parse(value) for value in self.values.to_list()], dtype=dtype)


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """A title or label without its case, accents, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())
