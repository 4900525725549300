"""A table's columns, declared once with type and meaning."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl
from polars._typing import PolarsDataType


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: dict[str, tuple[PolarsDataType, str]]

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: dtype for name, (dtype, _) in self.columns.items()})

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """These columns, in order and of their type; absent ones are null."""
        return frame.select(
            (pl.col(name) if name in frame.columns else pl.repeat(None, pl.len()))
            .cast(dtype)
            .alias(name)
            for name, dtype in self.schema.items()
        )
