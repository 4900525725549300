"""What is stored about money: the loaded statements, and the decisions made since.

Matches follow from these. The stored ones are stamped, so they cannot go stale.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from tariffs.catalogue.rules import Takeover
from tariffs.outputs import BILLS
from tariffs.periods import EARLIEST
from tariffs.receivables import arrangements, refusals
from tariffs.receivables.books import BILL_COLUMNS, Books, track
from tariffs.receivables.lost import carried_over
from tariffs.receivables.matching import match
from tariffs.receivables.opening import opening_day
from tariffs.receivables.schemas import (
    ASSIGNMENTS,
    CANCELLATIONS,
    ORDERS,
    PAYMENTS,
    REMINDERS,
    STATEMENTS,
    STATUS_REPORTS,
    WAIVERS,
)
from tariffs.receivables.settled import History
from tariffs.receivables.statements import coverage, each_once
from tariffs.schema import Table
from tariffs.validation import Strict
from warehouse.delivery.receivables.changing import changing
from warehouse.delivery.receivables.opening import old_bills
from warehouse.delivery.receivables.stored_matches import StoredMatches
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.store import set_aside
from warehouse.store.decisions import append as append
from warehouse.store.decisions import paths, read, scan
from warehouse.store.ledger import published
from warehouse.store.ledger.by_customer import batches_of
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records
from warehouse.store.set_aside import SEPA_SERIES, SET_ASIDE

_DECIDED_ON = {
    ORDERS.name: "created_on",
    ASSIGNMENTS.name: "assigned_on",
    REMINDERS.name: "issued_on",
    WAIVERS.name: "waived_on",
    **{table.name: "decided_on" for table in arrangements.TABLES},
}


class PaymentSettings(Strict):
    """The `[payments]` settings."""

    track_from: date | None = None


def reminders(home: Home) -> pl.DataFrame:
    """Every letter issued, oldest first."""
    return read(home, REMINDERS)


def arranged(home: Home) -> arrangements.Arrangements:
    """Every write-off, dispute and plan."""
    return arrangements.Arrangements(*(read(home, table) for table in arrangements.TABLES))


def last_sepa_file(home: Home) -> int:
    """The serial that ends its name. Debits and refunds share one series."""
    serial = pl.col("message_id").str.tail(6).cast(pl.Int64)
    ordered = read(home, ORDERS).select(serial.max()).item() or 0
    return max(ordered, set_aside.last(home, SEPA_SERIES))


def covered(home: Home) -> pl.DataFrame:
    """Per bank account, the days that its statements cover."""
    return coverage(Records.of(home).scan(STATEMENTS).collect(), track_from(home))


def status_reports(records: Records) -> pl.DataFrame:
    return records.scan(STATUS_REPORTS).collect()


def has_refusals(home: Home) -> bool:
    """Tells without the books, which are dear."""
    return refusals.REFUSED in status_reports(Records.of(home))["status"]


def all_refusals(home: Home, books: Books) -> pl.DataFrame:
    """With those that name no order on record."""
    strange = refusals.unknown(read(home, ORDERS), status_reports(Records.of(home)))
    return pl.concat([books.refusals, strange])


def track_from(home: Home) -> date | None:
    return home.section("payments", PaymentSettings).track_from


def takeover(home: Home) -> Takeover:
    return home.section("takeover", Takeover)


def matches(home: Home) -> StoredMatches:
    """Every bank movement with its bill. Letters and waivers change no match."""
    decided = [len(paths(home, t.name)) for t in (ORDERS, CANCELLATIONS, ASSIGNMENTS, SET_ASIDE)]
    stamp = (
        f"{Records.of(home).last_file} {published.last_batch(home)} {decided} {track_from(home)}"
        f" {takeover(home).on}"
    )
    return StoredMatches(home, stamp, lambda: load_books(home).payments)


def books_of(home: Home, customer_id: str) -> Books:
    """Books that are right for this customer. They have no others if the stored matches allow."""
    is_own = pl.col("customer_id") == customer_id
    payments = matches(home).current(is_own)
    # After a restore, an order for a lost bill may be anybody's.
    is_clear = scan(home, ORDERS).filter(pl.col("customer_id").is_null()).collect().is_empty()
    if payments is None or not is_clear:
        return load_books(home)
    return load_books(home, matched=payments, only=is_own, batches=batches_of(home, customer_id))


def load_books(
    home: Home,
    end: date | None = None,
    matched: pl.DataFrame | None = None,
    only: pl.Expr | None = None,
    batches: Iterable[int] | None = None,
) -> Books:
    """The books as they stand, or as they stood before the day `end`; of `only` some customers."""
    whose = pl.lit(True) if only is None else only

    def decided(table: Table) -> pl.DataFrame:
        if only is None or "customer_id" not in table.columns:
            return read(home, table)
        return scan(home, table).filter(only).collect()

    def known(frame: pl.DataFrame, dated: str) -> pl.DataFrame:
        return frame if end is None else frame.filter(pl.col(dated) < end)

    records, since = Records.of(home), track_from(home)
    days = coverage(records.scan(STATEMENTS).collect(), since)
    if end is not None:
        days = days.with_columns(pl.col("last_day").clip(upper_bound=end - timedelta(days=1)))
    bills, is_ours = _with_old(records, bills_of(home, batches, whose), days, whose)
    books = _books(
        records,
        known(bills, "issued_on"),
        lambda: known(movements_of(records).filter(is_ours), "booked_on"),
        lambda table: (
            read(home, table)
            if table is CANCELLATIONS or table is SET_ASIDE
            else known(decided(table), _DECIDED_ON[table.name])
        ),
        known(status_reports(records), "reported_on"),
        matched,
    )
    return replace(books, changing=changing(home))


def books_over(records: Records, days: pl.DataFrame, history: History) -> Books:
    """For matches and balances alone. `days` are those that the statements cover."""
    bills, is_ours = _with_old(records, history.bills, days)
    return _books(
        records,
        bills,
        lambda: history.movements.filter(is_ours),
        lambda table: history.orders if table is ORDERS else read(records.home, table),
        status_reports(records),
    )


def _with_old(
    records: Records, bills: pl.DataFrame, days: pl.DataFrame, only: pl.Expr | bool = True
) -> tuple[pl.DataFrame, pl.Expr]:
    """These bills and the earlier system's, after `track`, and which movements count for them."""
    home = records.home
    since, opening = track_from(home), takeover(home).on or EARLIEST
    bills, old = track(bills, days, since), old_bills(records, only)
    if old.height:
        opening = opening_day(old, takeover(home).on)
        account = pl.lit(home.section("supplier", Supplier).iban)
        old = track(old.select(*BILL_COLUMNS, "stated", account=account), days, since)
        bills = pl.concat([bills, old.with_columns(tracked="stated", is_old=True).drop("stated")])
    # What moved before the take-over is in the old system's open amounts.
    return bills, pl.col("booked_on") >= opening


def books_before(records: Records, batch: int) -> Books:
    """The books as that ledger batch found them. Settings change, so `track_from` is left out."""
    home = records.home
    days = coverage(records.scan(STATEMENTS).collect())
    return _books(
        # What was paid does not depend on the contracts.
        records.rewound(0, contracts.CONTRACT_TABLES),
        track(bills_of(home, range(1, batch)), days, None),
        lambda: movements_of(records),
        lambda table: read(home, table, before_batch=batch),
        status_reports(records),
    )


def _books(
    records: Records,
    bills: pl.DataFrame,
    moved: Callable[[], pl.DataFrame],
    decided: Callable[[Table], pl.DataFrame],
    reports: pl.DataFrame,
    matched: pl.DataFrame | None = None,
) -> Books:
    orders = decided(ORDERS).join(decided(CANCELLATIONS), on="order_id", how="anti")
    assignments, numbering = decided(ASSIGNMENTS), published.numbering(records.home)
    refused = refusals.refused(orders, reports)
    has_lost = orders.join(bills, on="number", how="anti").height
    if matched is None or has_lost:
        movements = moved()
        if refused.height:
            gone = refusals.never_booked(refused, orders, movements)
            orders = orders.join(gone, on="order_id", how="anti")
            movements = refusals.with_fees(movements, gone)
        matched = match(movements, bills, orders, assignments, numbering)
    payments = matched
    if has_lost:
        owners = decided(SET_ASIDE).select("number", "customer_id").drop_nulls().unique("number")
        orders = carried_over(orders.update(owners, on="number"), bills, payments)
        payments = match(movements, bills, orders, assignments, numbering)
    if refused.height:
        refused = refusals.with_booked(refused, payments)
        orders = orders.join(refused.filter(refusals.IS_FREED), on="order_id", how="anti")
    return Books(
        bills=bills,
        payments=payments,
        reminders=decided(REMINDERS),
        waivers=decided(WAIVERS),
        orders=orders,
        assignments=assignments,
        contracts=contracts.with_withdrawn(records),
        arrangements=arrangements.Arrangements(*map(decided, arrangements.TABLES)),
        refusals=refused,
    )


def movements_of(records: Records) -> pl.DataFrame:
    return each_once(records.scan(STATEMENTS).collect(), records.scan(PAYMENTS).collect())


def bills_of(
    home: Home, batches: Iterable[int] | None = None, only: pl.Expr | bool = True
) -> pl.DataFrame:
    account = pl.col("supplier").str.json_path_match("$.iban")
    bills = published.scan(home, BILLS, batches).filter(only)
    return bills.select(*BILL_COLUMNS, account=account).collect()
