"""Drafts of a home: the charges of any period, on the facts loaded now. Nothing is stored."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from tariffs.billing.drafts import Draft, draft_of
from tariffs.facts import of_eans, overlaps
from tariffs.outputs import LINES
from tariffs.periods import END, OPEN_END
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import current_facts
from warehouse.settlement.slices import SLICING_COLUMNS, sliced
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records


def draft(
    home: Home, start: date, end: date, eans: Iterable[str] | None = None, as_of: date | None = None
) -> Draft:
    facts = current_facts(home)
    records = facts.records
    wanted = None if eans is None else pl.Series(list(eans), dtype=pl.String)
    parts = [
        draft_of(rows, facts, start, end, as_of or today())
        for rows in book_slices(records, start, end, wanted)
    ]
    problems = contracts.problems(records).filter(True if wanted is None else of_eans(wanted))
    lines = pl.concat([LINES.empty(), *(part.lines for part in parts)])
    held = pl.concat([contracts.held_by(problems), *(part.held for part in parts)])
    return Draft(lines.sort("ean", maintain_order=True), held.sort("ean", maintain_order=True))


def book_slices(
    records: Records, start: date, end: date, eans: pl.Series | None = None
) -> Iterator[pl.DataFrame]:
    """All rows of the connections supplied in the period, a memory's worth at a time."""
    book = contracts.current(records, eans).select(SLICING_COLUMNS).collect()
    supplied = book.with_columns(END.fill_null(OPEN_END)).filter(
        overlaps(start, end), ~of_eans(contracts.problems(records)["ean"].drop_nulls())
    )
    if supplied.is_empty():
        return
    since = supplied.select(pl.col("ean").unique()).with_columns(since=start)
    for some in sliced(since, book, records, end, drafts=True):
        yield contracts.current(records, some["ean"]).collect()
