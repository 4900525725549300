"""Bank statements: CODA and CAMT.053."""

from warehouse.intake.readers.parsing import Parsed, Parsing
from warehouse.intake.readers.statements import camt, coda
from warehouse.intake.readers.statements.statement import tables


def recognises(opening: str) -> bool:
    return coda.recognises(opening) or camt.recognises(opening)


def read(text: str, parsing: Parsing) -> Parsed:
    reader = coda if coda.recognises(text) else camt
    statements = reader.read(text, parsing)
    return Parsed("payments", reader.LAYOUT, tables(statements, reader.LAYOUT, parsing.name))
