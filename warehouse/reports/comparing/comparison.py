"""Comparing a file's amounts with a home's. Nothing is loaded, issued or stored."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from tariffs.billing.billed import Ledger
from tariffs.comparison.ours import OUR_LINES, SUPPLIED, UNCALCULATED, Ours, ours_for
from tariffs.comparison.pairing import compared, summed
from tariffs.comparison.tables import ADVANCE, EQUAL, STATED, TOTAL
from tariffs.contracts import terms_of
from tariffs.errors import SettleError
from tariffs.facts import of_eans, overlaps
from tariffs.periods import END, OPEN_END, START
from tariffs.wording import counted
from warehouse.home.buckets import buckets_of
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake import inbox
from warehouse.intake.readers import ReaderOptions, read_file
from warehouse.intake.readers.layouts import stated
from warehouse.intake.tariff_files import current_facts
from warehouse.settlement.drafts import book_slices
from warehouse.store.facts import StoredFacts
from warehouse.store.ledger import published
from warehouse.store.records import contracts

TOLERANCE = Decimal("0.01")


@dataclass(frozen=True)
class Comparison:
    file: str
    tolerance: Decimal
    # `COMPARED`, with the rows that agree.
    rows: pl.DataFrame
    # Our `amount_eur` per `component` that the file is not about.
    left_out: pl.DataFrame
    # How many connections we supply within the file's days that it does not name.
    absent: int
    warnings: list[str]

    @property
    def differences(self) -> pl.DataFrame:
        """With what could not be calculated."""
        return self.rows.filter(pl.col("cause") != EQUAL)


def compare(
    home: Home,
    path: Path,
    tolerance: Decimal = TOLERANCE,
    *,
    drafts: bool = False,
    complete: bool = False,
    end_included: bool = False,
) -> Comparison:
    """`drafts` looks past what was billed. A `complete` file should have all that we charge."""
    rows, warnings = _read(home, path, end_included=end_included)
    if unloaded := len(inbox.waiting(home)):
        warnings.append(f"Not loaded yet, so not counted: {counted(unloaded, 'file')} in inbox/.")
    facts = current_facts(home)
    first, after = rows.select(START.min(), END.max()).row(0)
    book = contracts.current(facts.records).with_columns(END.fill_null(OPEN_END))
    absent = book.filter(overlaps(first, after), ~of_eans(rows["ean"].unique()))
    unnamed = absent.select(pl.col("ean").unique()).collect()
    if complete:
        only_advances = (rows["component"] == ADVANCE).all()
        label = pl.lit(ADVANCE if only_advances else TOTAL)
        lacking = unnamed.with_columns(start=first, end=after, component=label)
        rows = pl.concat([rows, STATED.pad(lacking)])
    theirs = summed(rows)
    ours = _ours(facts, theirs.periods, first, after, drafts=drafts)
    found, left_out = compared(theirs, ours, tolerance, complete=complete)
    return Comparison(
        path.name, tolerance, found, left_out, 0 if complete else unnamed.height, warnings
    )


def _read(home: Home, path: Path, *, end_included: bool) -> tuple[pl.DataFrame, list[str]]:
    layout = stated.layout(end_included=end_included)
    remedy = f"It needs the columns {', '.join(layout.required)}: see docs/compare.md."
    try:
        parsed = read_file(path, options=home.section("readers", ReaderOptions), only=layout)
    except SettleError as error:
        if error.problem.startswith("not a layout"):
            raise SettleError("it has no amounts to compare.", remedy, place=path.name) from None
        raise
    if parsed.kind != layout.kind:
        raise SettleError("it has no amounts to compare.", remedy, place=path.name)
    return pl.concat(rows for _, rows in parsed.chunks), parsed.warnings


def _ours(
    facts: StoredFacts, periods: pl.DataFrame, first: date, after: date, *, drafts: bool
) -> Ours:
    records, home = facts.records, facts.records.home
    unreadable = UNCALCULATED.conform(periods.join(contracts.problems(records), on="ean"))
    parts = [Ours(OUR_LINES.empty(), unreadable, SUPPLIED.empty())]
    last_batch = published.last_batch(home)
    for rows in book_slices(records, first, after, periods["ean"].unique()):
        eans = rows["ean"].unique()
        ledger = published.StoredLedger(home, last_batch, buckets_of(home, eans))
        terms = terms_of(rows, facts.tariffs)
        wanted = periods.filter(of_eans(eans))
        parts.append(ours_for(wanted, terms, facts, Ledger() if drafts else ledger, today()))
    return Ours(*map(pl.concat, zip(*(vars(part).values() for part in parts), strict=True)))
