"""A table's columns, declared once with type and meaning."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import polars as pl
from polars._typing import PolarsDataType
from polars.exceptions import ColumnNotFoundError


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

    def conform(self, frame: pl.DataFrame, empty: Collection[str] = ()) -> pl.DataFrame:
        """These columns, in order and of their type. Only those named `empty` may be absent."""
        absent = {name for name in empty if name not in frame.columns}
        return frame.select(
            (pl.repeat(None, pl.len()) if name in absent else pl.col(name)).cast(dtype).alias(name)
            for name, dtype in self.schema.items()
        )

    def pad(self, frame: pl.DataFrame) -> pl.DataFrame:
        """From some of these columns, and no others: the rest are empty."""
        if unknown := set(frame.columns) - set(self.columns):
            raise ColumnNotFoundError(f"{self.name} has no column {min(unknown)!r}")
        return self.conform(frame, self.columns)
