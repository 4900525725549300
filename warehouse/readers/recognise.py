"""Telling what a file is from its content."""

from collections.abc import Iterator

from warehouse.readers.layouts import contracts, fluvius, plain
from warehouse.readers.parsed import Parsed
from warehouse.readers.reading import Reading
from warehouse.readers.source import Source
from warehouse.readers.tables import delimited, parquet
from warehouse.readers.tables.grid import Grid
from warehouse.readers.tables.sheet import find_sheet, unrecognised

LAYOUTS = [fluvius.LAYOUT, contracts.LAYOUT, *plain.LAYOUTS]


def recognise(source: Source, reading: Reading) -> Iterator[Parsed]:
    if not source.head.strip():
        raise reading.error("the file is empty.", "Export or copy it again.")
    container = parquet if source.head.startswith(parquet.MAGIC) else delimited
    tried: list[Grid] = []
    for grid in container.grids(source, reading):
        if sheet := find_sheet(grid, LAYOUTS, reading):
            yield Parsed(sheet.layout.kind, sheet.layout.name, sheet.layout.read(sheet))
            return
        tried.append(grid)
    raise unrecognised(tried, LAYOUTS, reading)
