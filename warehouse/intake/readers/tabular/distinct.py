"""Parsing each distinct value of a column once. Meter data repeats itself a great deal."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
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
        return encode([column])[column.name]

    def spread(self, parsed: pl.Series) -> pl.Series:
        """From one result per distinct value to one per row."""
        if len(parsed) == 1:
            return parsed.new_from_index(0, len(self.codes))
        # Indexing skips the query engine, whose start costs more than a small file's rows.
        return parsed[self.codes]

    def map(self, parse: Callable[[str], Any], dtype: PolarsDataType) -> pl.Series:
        """One result per distinct value."""
        return pl.Series([parse(value) for value in self.values.to_list()], dtype=dtype)


def encode(columns: Iterable[pl.Series]) -> dict[str, Distinct]:
    """Several columns at once, so that Polars can give each a core."""
    done, pending = {}, {}
    for column in columns:
        if column.dtype != pl.String:
            column = column.cast(pl.String)
        if column.has_nulls():
            column = column.fill_null("")
        if len(column) and column[0] == column[-1] and (column == column[0]).all():
            value = pl.Series([column[0].strip(PADDING)])
            done[column.name] = Distinct(value, pl.Series(np.zeros(len(column), np.uint32)))
        else:
            pending[column.name] = (column, pl.Categories.random())
    if not pending:
        return done
    # The coded frame keeps its categories alive.
    coded = pl.DataFrame([column for column, _ in pending.values()]).select(
        pl.col(name).cast(pl.Categorical(categories)) for name, (_, categories) in pending.items()
    )
    for name, (_, categories) in pending.items():
        values = pl.Series([(text or "").strip(PADDING) for text in categories], dtype=pl.String)
        done[name] = Distinct(values, coded[name].to_physical().rechunk())
    return done


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """A title or label without its case, accents, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())
