"""A line in a PDF's keywords that says which document it is, should the home lose its record."""

import json
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from tariffs.schema import Table

_LINE = re.compile(rb"<pdf:Keywords>((?:settle:[\w=-]+ ?)+)<")


def of(facts: Mapping[str, object]) -> str:
    """Encoded, so that no name needs the escapes of PDF or XML."""
    texts = {name: str(value) for name, value in facts.items() if value is not None}
    return "settle:" + urlsafe_b64encode(json.dumps(texts).encode()).decode()


def read(path: Path) -> dict[str, str] | None:
    """None for a PDF that has none, is damaged, or was renamed."""
    return read_all(path).get(path.stem)


def read_all(path: Path) -> dict[str, dict[str, str]]:
    """By number. A cover has a line for each of its documents, with spaces between."""
    found = _LINE.search(path.read_bytes())
    lines = found[1].replace(b"settle:", b"").split() if found else []
    try:
        each = [dict(json.loads(urlsafe_b64decode(line))) for line in lines]
        return {facts["number"]: facts for facts in each} if each[0]["number"] == path.stem else {}
    except (ValueError, TypeError, LookupError):
        return {}


def as_rows(table: Table, facts: list[dict[str, str]]) -> pl.DataFrame:
    texts = pl.DataFrame(facts, dict.fromkeys(table.columns, pl.String))
    days = [name for name, dtype in table.schema.items() if dtype == pl.Date]
    return table.conform(texts.with_columns(pl.col(days).str.to_date("%Y-%m-%d")))
