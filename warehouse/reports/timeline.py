"""One connection's contract rows, with the file that each came from."""

from typing import Any

import polars as pl

from tariffs.inputs import CONTRACTS
from tariffs.periods import END, OPEN_END, START
from warehouse.store.records import contracts
from warehouse.store.records.catalog import FILE_LABEL, Records

_FACTS = [name for name in CONTRACTS.columns if name not in ("ean", "start", "end")]


def timeline(records: Records, ean: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Its rows, oldest first, and its open problems."""
    book = contracts.book(records, pl.Series([ean]))
    problems = book.problems.filter(ean=ean)
    versions = records.scan(CONTRACTS).filter(ean=ean).collect()
    if versions.is_empty() and problems.is_empty():
        raise contracts.unknown(ean)
    files = records.files().filter(pl.col("status") != "withdrawn")
    sources = files.select("file", source=FILE_LABEL).collect()
    versions = versions.join(sources, on="file", how="semi")
    rows = book.rows.sort("start")
    origins = pl.Series([_origin(row, versions) for row in rows.iter_slices(1)], dtype=pl.Int32)
    rows = rows.select("ean", "start", "end", *_FACTS, file=origins)
    return rows.join(sources, on="file", how="left", maintain_order="left"), problems


def _origin(row: pl.DataFrame, versions: pl.DataFrame) -> int | None:
    """The file since which the row's first day has had these facts."""
    day = row["start"][0]
    covering = versions.filter(START <= day, END.fill_null(OPEN_END) > day)
    same = set(covering.join(row, on=_FACTS, how="semi", nulls_equal=True)["file"])
    origin = None
    for file in versions["file"].unique().sort(descending=True):
        if file not in same:
            break
        origin = file
    return origin


def in_words(rows: pl.DataFrame) -> list[str]:
    """A customer's first row in full, and of the next ones what changes."""
    lines: list[str] = []
    before: dict[str, Any] = {}
    for row in rows.iter_rows(named=True):
        if before and before["end"] < row["start"]:
            lines.append(f"{before['end']} to {row['start']}  no contract")
        days = f"{row['start']} to {row['end']}" if row["end"] else f"{row['start']} onwards"
        lines += [f"{days}  {row['customer_id']}, {row['name']}", f"    from {row['source']}"]
        was = before if before and before["customer_id"] == row["customer_id"] else {}
        for name in _FACTS:
            if name not in ("customer_id", "name") and row[name] != was.get(name):
                earlier = f" (was {_value(was[name])})" if was else ""
                lines.append(f"    {name:<18}{_value(row[name])}{earlier}")
        before = row
    return lines


def _value(value: object) -> str:
    return (
        "empty" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )
