"""Telling what a file is from its content."""

import re
from collections.abc import Iterator
from dataclasses import replace

from warehouse.intake.decoding import decode
from warehouse.intake.readers import limits, statements
from warehouse.intake.readers.layouts import (
    adjustments,
    contracts,
    described,
    earlier_bills,
    exchanges,
    fluvius,
    meters,
    ores,
    plain,
    rates,
    synergrid,
)
from warehouse.intake.readers.parsing import Chunks, Parsed, Parsing, shown
from warehouse.intake.readers.source import Source
from warehouse.intake.readers.statements import status_report
from warehouse.intake.readers.structured import entsoe, fluvius_api, json_series, p1
from warehouse.intake.readers.tabular import delimited, parquet, workbook
from warehouse.intake.readers.tabular.grid import Grid
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, find_sheet, unrecognised

LAYOUTS = [
    fluvius.LAYOUT,
    fluvius.SIBELGA,
    ores.LAYOUT,
    contracts.LAYOUT,
    earlier_bills.LAYOUT,
    adjustments.LAYOUT,
    *plain.LAYOUTS,
    *meters.LAYOUTS,
    *exchanges.LAYOUTS,
    synergrid.LAYOUT,
    contracts.CHANGES,
    rates.IN_THE_INBOX,
]
OPENING_BYTES = 8192
_RATES_IN_TOML = re.compile(r"^(\[\[rate\]\]|rate = \[)", re.MULTILINE)


def recognise(source: Source, parsing: Parsing, only: Layout | None = None) -> list[Parsed]:
    """One result, or one per known sheet of a workbook."""
    layouts = [only] if only else [*map(described.layout_of, parsing.options.layouts), *LAYOUTS]
    head = source.head[:OPENING_BYTES]
    if head.startswith(workbook.MAGIC):
        return _sheets(list(workbook.grids(source, parsing)), layouts, parsing)
    if head.startswith(parquet.MAGIC):
        return [_table(parquet.grids(source, parsing), layouts, parsing)]
    opening = decode(head).lstrip()
    if not opening and len(head) < OPENING_BYTES:
        raise parsing.error("the file is empty.", "Export or copy it again.")
    if only:
        return [_table(delimited.grids(source, parsing), layouts, parsing)]
    if _RATES_IN_TOML.search(opening):
        raise rates.misplaced(parsing)
    if status_report.recognises(opening):
        return [status_report.read(decode(source.content()), parsing)]
    if statements.recognises(opening):
        return [statements.read(decode(source.content()), parsing)]
    # A program's log can open with anything, and with many lines of its own.
    if p1.recognises(decode(source.head)):
        return [Parsed("reads", "P1 telegrams", _telegrams(source, parsing))]
    if opening.startswith("<"):
        return [Parsed("prices", "ENTSO-E prices", entsoe.prices(_markup(source), parsing))]
    if opening.startswith("{"):
        document = json_series.load(_markup(source), parsing)
        if json_series.is_prices(document):
            return [Parsed("prices", "energy-charts prices", json_series.prices(document, parsing))]
        if fluvius_api.recognises(document):
            return [Parsed("reads", "a Fluvius API answer", fluvius_api.reads(document, parsing))]
        return [_table(iter([json_series.grid(document, parsing)]), layouts, parsing)]
    if opening.startswith("%PDF") or opening.count("\0") > 1 + len(opening) // 1000:
        problem = "not a layout that Settle knows: it is neither text, a workbook nor Parquet."
        raise parsing.error(problem, "Export the data as CSV.")
    return [_table(delimited.grids(source, parsing), layouts, parsing)]


def _markup(source: Source) -> str:
    return decode(source.content(limits.MARKUP_BYTES))


def _telegrams(source: Source, parsing: Parsing) -> Chunks:
    yield from p1.reads(decode(source.content()), parsing)


def _parsed(sheet: Sheet) -> Parsed:
    return Parsed(sheet.layout.kind, sheet.layout.name, sheet.layout.read(sheet))


def _table(grids: Iterator[Grid], layouts: list[Layout], parsing: Parsing) -> Parsed:
    tried = []
    for grid in grids:
        if sheet := find_sheet(grid, layouts, parsing):
            return _parsed(sheet)
        tried.append(grid)
    raise unrecognised(tried, layouts, parsing)


def _sheets(grids: list[Grid], layouts: list[Layout], parsing: Parsing) -> list[Parsed]:
    found = []
    for grid in grids:
        title = f"sheet {shown(grid.title)}"
        own = replace(parsing, name=f"{parsing.name}, {title}") if len(grids) > 1 else parsing
        allowed = [layout for layout in layouts if layout.may_be_hidden or not grid.hidden]
        if sheet := find_sheet(grid, allowed, own):
            found.append(_parsed(sheet))
        elif grid.hidden:
            parsing.warn(f"The {title} is hidden, and is not read.")
        else:
            parsing.warn(f"The {title} is not a layout that Settle knows, and is not read.")
    if not found:
        raise unrecognised([grid for grid in grids if not grid.hidden], layouts, parsing)
    return found
