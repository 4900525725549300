"""Bank statements: CODA and CAMT.053."""

from collections.abc import Iterator

import polars as pl

from tariffs.receivables.schemas import PAYMENTS, STATEMENTS
from tariffs.schema import Table
from warehouse.intake.readers.parsed import Parsed
from warehouse.intake.readers.statements import camt, coda
from warehouse.intake.readers.statements.statement import frames

__all__ = ["PAYMENTS", "STATEMENTS", "read", "recognises"]


def recognises(head: bytes) -> bool:
    return coda.recognises(head) or camt.recognises(head)


def read(content: bytes, name: str) -> Parsed:
    reader = coda if coda.recognises(content[:4096]) else camt
    warnings: list[str] = []

    def chunks() -> Iterator[tuple[Table, pl.DataFrame]]:
        statements, payments = frames(reader.read(content, name, warnings), reader.LAYOUT, name)
        yield STATEMENTS, statements
        yield PAYMENTS, payments

    return Parsed("payments", reader.LAYOUT, chunks(), warnings)
