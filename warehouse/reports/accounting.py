"""The tables that `settle export` offers an accountant."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.accounting import journal, returns, unbilled
from tariffs.billing.number_format import LETTER_SERIES
from tariffs.billing.takeover import settled, to_deduct
from tariffs.contracts import SUPPLY, terms_of
from tariffs.errors import SettleError
from tariffs.inputs import CONTRACTS, EARLIER_BILLS
from tariffs.outputs import BILLS, LINES
from tariffs.receivables import plans
from tariffs.receivables.arrangements import DISPUTES, INSTALMENTS, WRITE_OFFS
from tariffs.receivables.opening import opening_day
from tariffs.receivables.refusals import REFUSALS
from tariffs.receivables.schemas import BALANCES, MATCHED, ORDERS, REMINDERS
from tariffs.schema import Table
from warehouse.delivery.mail import log
from warehouse.delivery.mail.log import MAILINGS
from warehouse.delivery.mail.standing import POST, UNSENT, unsent
from warehouse.delivery.receivables import store
from warehouse.home.clock import BRUSSELS
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_tariffs
from warehouse.reports.unbilled import valued
from warehouse.store import decisions, records, set_aside
from warehouse.store.ledger import published
from warehouse.store.set_aside import RESUMPTIONS, SEPA_SERIES, SET_ASIDE


@dataclass(frozen=True)
class Export:
    """`build` takes the first day and the day after the last; None leaves that side open."""

    table: Table
    build: Callable[[Home, date | None, date | None], pl.DataFrame]


def within(column: str | pl.Expr, start: date | None, end: date | None) -> pl.Expr:
    day = pl.col(column) if isinstance(column, str) else column
    return day.is_between(start or date.min, end or date.max, closed="left")


def _dated(table: Table, column: str, read: Callable[[Home], pl.DataFrame]) -> Export:
    return Export(table, lambda home, start, end: read(home).filter(within(column, start, end)))


def _timed(table: Table, column: str, read: Callable[[Home], pl.DataFrame]) -> Export:
    day = pl.col(column).dt.convert_time_zone(BRUSSELS.key).dt.date()
    return Export(table, lambda home, start, end: read(home).filter(within(day, start, end)))


def _issued(home: Home, start: date | None, end: date | None) -> tuple[pl.LazyFrame, pl.LazyFrame]:
    """The bills of these days, and the lines of their batches."""
    bills = published.scan(home, BILLS).filter(within("issued_on", start, end))
    batches = bills.select(pl.col("batch").unique().sort()).collect()["batch"].to_list()
    # A run may be adding a batch: both must stop at the same one.
    bills = bills.filter(pl.col("batch").is_in(batches))
    return bills, published.scan(home, LINES, batches=batches)


def _terms(home: Home) -> pl.DataFrame:
    return terms_of(records.scan(home, CONTRACTS).collect(), load_tariffs(home))


def _journal(home: Home, start: date | None, end: date | None) -> pl.DataFrame:
    accounts, books = home.section("accounts", journal.Accounts), store.load_books(home)
    postings = [
        *journal.document_postings(*_issued(home, start, end), accounts),
        *journal.payment_postings(books, accounts),
        *journal.letter_postings(books, accounts),
        *journal.arrangement_postings(books, accounts, start, end),
    ]
    if (old := records.scan(home, EARLIER_BILLS).collect()).height:
        day, undeducted = opening_day(old, store.takeover(home).on), to_deduct(_terms(home), old)
        postings += journal.opening_postings(old, undeducted, day, accounts)
    return journal.journal([one.filter(within("date", start, end)) for one in postings])


def _unbilled(home: Home, start: date | None, end: date | None) -> pl.DataFrame:
    if end is None:
        remedy = "Give --to, the day after the month end: 2026-01-01 for December."
        raise SettleError("Unbilled revenue needs a date.", remedy)
    bills, lines = _issued(home, None, end)
    terms, old = _terms(home), records.scan(home, EARLIER_BILLS).collect()
    since = pl.max_horizontal("start", "settled_until", pl.lit(start or date.min))
    supplied = (
        terms.drop("settled_until")
        .join(settled(terms, old), on=SUPPLY)
        .select("ean", "end", start=since)
        .filter(pl.col("start") < pl.col("end"))
    )
    lines = lines.join(bills, on="number", how="semi")
    rows = valued(home, unbilled.periods(supplied, lines, end), end)
    return unbilled.with_advances(rows, lines, to_deduct(terms, old))


def _balances(home: Home, start: date | None, end: date | None) -> pl.DataFrame:
    if start is not None:
        raise SettleError("A balance has no first day.", "Leave out --from.")
    return store.load_books(home, end).balances()


def _set_aside(home: Home, start: date | None, end: date | None) -> pl.DataFrame:
    lost = pl.concat([set_aside.still_lost(home), set_aside.read(home, LETTER_SERIES, SEPA_SERIES)])
    return lost.filter(within("issued_on", start, end).fill_null(True))


EXPORTS = {
    export.table.name: export
    for export in (
        Export(journal.JOURNAL, _journal),
        Export(returns.VAT, lambda home, *days: returns.vat(*_issued(home, *days))),
        Export(returns.LEVIES, lambda home, *days: returns.levies(*_issued(home, *days))),
        Export(unbilled.UNBILLED, _unbilled),
        _dated(MATCHED, "booked_on", lambda home: store.load_books(home).payments),
        Export(BALANCES, _balances),
        _dated(REMINDERS, "issued_on", store.reminders),
        _dated(ORDERS, "created_on", lambda home: store.load_books(home).orders.sort("order_id")),
        _dated(
            REFUSALS, "reported_on", lambda home: store.all_refusals(home, store.load_books(home))
        ),
        _timed(MAILINGS, "recorded_at", lambda home: log.scan(home).collect()),
        _dated(UNSENT, "issued_on", lambda home: UNSENT.conform(unsent(home))),
        _timed(POST, "since", lambda home: POST.conform(unsent(home).filter(status="post"))),
        _dated(WRITE_OFFS, "decided_on", lambda home: store.read(home, WRITE_OFFS)),
        _dated(DISPUTES, "decided_on", lambda home: store.read(home, DISPUTES)),
        _dated(plans.PLANS, "decided_on", lambda home: plans.overview(store.load_books(home))),
        _dated(INSTALMENTS, "due_on", lambda home: store.read(home, INSTALMENTS)),
        Export(SET_ASIDE, _set_aside),
        _timed(RESUMPTIONS, "decided_at", lambda home: decisions.read(home, RESUMPTIONS)),
    )
}
