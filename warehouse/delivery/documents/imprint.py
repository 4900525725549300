"""A line in a PDF's keywords that says which document it is, should the home lose its record."""

import json
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from tariffs.schema import Table

_LINE = re.compile(rb"<pdf:Keywords>settle:([\w=-]+)<")


def of(facts: Mapping[str, object]) -> str:
    """Encoded, so that no name needs the escapes of PDF or XML."""
    texts = {name: str(value) for name, value in facts.items() if value is not None}
    return "settle:" + urlsafe_b64encode(json.dumps(texts).encode()).decode()


def read(path: Path) -> dict[str, str] | None:
    """None for a PDF that has none, is damaged, or was renamed."""
    found = _LINE.search(path.read_bytes())
    try:
        facts = dict(json.loads(urlsafe_b64decode(found[1]))) if found else {}
    except (ValueError, TypeError):
        return None
    return facts if facts.get("number") == path.stem else None


def as_rows(table: Table, facts: list[dict[str, str]]) -> pl.DataFrame:
    texts = pl.DataFrame(facts, dict.fromkeys(table.columns, pl.String))
    days = [name for name, dtype in table.schema.items() if dtype == pl.Date]
    return table.conform(texts.with_columns(pl.col(days).str.to_date("%Y-%m-%d")))
