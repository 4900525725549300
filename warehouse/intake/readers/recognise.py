"""Telling what a file is from its content."""

from collections.abc import Iterator
from dataclasses import replace

from warehouse.intake.readers import limits, statements
from warehouse.intake.readers.layouts import (
    contracts,
    described,
    exchanges,
    fluvius,
    meters,
    plain,
    synergrid,
)
from warehouse.intake.readers.parsed import Chunks, Parsed
from warehouse.intake.readers.parsing import Reading, shown
from warehouse.intake.readers.source import Source
from warehouse.intake.readers.structured import entsoe, json_series, p1
from warehouse.intake.readers.tabular import delimited, parquet, text, workbook
from warehouse.intake.readers.tabular.grid import Grid
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, find_sheet, unrecognised

LAYOUTS = [
    fluvius.LAYOUT,
    contracts.LAYOUT,
    *plain.LAYOUTS,
    *meters.LAYOUTS,
    *exchanges.LAYOUTS,
    synergrid.LAYOUT,
]
SNIFF_BYTES = 8192


def recognise(source: Source, reading: Reading) -> list[Parsed]:
    """One result, or one per known sheet of a workbook."""
    layouts = [*map(described.layout_of, reading.options.layouts), *LAYOUTS]
    head = source.head[:SNIFF_BYTES]
    if head.startswith(workbook.MAGIC):
        return _sheets(list(workbook.grids(source, reading)), layouts, reading)
    if head.startswith(parquet.MAGIC):
        return [_table(parquet.grids(source, reading), layouts, reading)]
    opening = text.decode(head, partial=True).lstrip()
    if not opening and len(head) < SNIFF_BYTES:
        raise reading.error("the file is empty.", "Export or copy it again.")
    if statements.recognises(head):
        return [statements.read(source.content(), source.name)]
    if opening.startswith("<"):
        return [Parsed("prices", "ENTSO-E prices", entsoe.prices(_markup(source), reading))]
    if opening.startswith("{"):
        document = json_series.load(_markup(source), reading)
        if json_series.is_prices(document):
            return [Parsed("prices", "energy-charts prices", json_series.prices(document, reading))]
        return [_table(iter([json_series.grid(document, reading)]), layouts, reading)]
    if p1.recognises(opening):
        return [Parsed("reads", "P1 telegrams", _telegrams(source, reading))]
    if opening.startswith("%PDF") or opening.count("\0") > 1 + len(opening) // 1000:
        problem = "not a layout that Settle knows: it is neither text, a workbook nor Parquet."
        raise reading.error(problem, "Export the data as CSV.")
    return [_table(delimited.grids(source, reading), layouts, reading)]


def _markup(source: Source) -> str:
    return text.decode(source.content(limits.MARKUP_BYTES))


def _telegrams(source: Source, reading: Reading) -> Chunks:
    yield from p1.reads(text.decode(source.content()), reading)


def _parsed(sheet: Sheet) -> Parsed:
    return Parsed(sheet.layout.kind, sheet.layout.name, sheet.layout.read(sheet))


def _table(grids: Iterator[Grid], layouts: list[Layout], reading: Reading) -> Parsed:
    tried = []
    for grid in grids:
        if sheet := find_sheet(grid, layouts, reading):
            return _parsed(sheet)
        tried.append(grid)
    raise unrecognised(tried, layouts, reading)


def _sheets(grids: list[Grid], layouts: list[Layout], reading: Reading) -> list[Parsed]:
    found = []
    for grid in grids:
        title = f"sheet {shown(grid.title)}"
        own = replace(reading, name=f"{reading.name}, {title}") if len(grids) > 1 else reading
        if sheet := find_sheet(grid, layouts, own):
            found.append(_parsed(sheet))
        else:
            reading.warn(f"The {title} is not a layout that Settle knows, and is not read.")
    if not found:
        raise unrecognised(grids, layouts, reading)
    return found
