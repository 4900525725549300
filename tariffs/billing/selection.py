"""Which periods a run settles: those that are due, those billed before, and those to undo.

An orphan is a billed period that the schedule no longer has, after a late move or reading.
"""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from tariffs.billing.billed import Billed, Ledger, billed_since
from tariffs.billing.doubts.releases import RELEASES
from tariffs.billing.schedule import ACCOUNT, IS_ADVANCE, IS_CLOSING, IS_MONTH, schedule
from tariffs.billing.takeover import own_periods
from tariffs.catalogue.limits import HoldLimits, Limits
from tariffs.charges.faults import fault
from tariffs.facts import Facts, overlaps
from tariffs.periods import EARLIEST, END, OPEN_END, START

_CUSTOMER = ["ean", "customer_id"]
_CLOSING = ["ean", "closing_start"]
_BILLED, _SINCE, _UNTIL = map(pl.col, ("billed", "since", "until"))


@dataclass(frozen=True)
class Scope:
    as_of: date
    # A backfill takes only the periods whose last day lies between these.
    start: date = EARLIEST
    end: date = OPEN_END
    releases: pl.DataFrame = field(default_factory=RELEASES.empty)
    holds: HoldLimits = field(default_factory=HoldLimits)
    checks: Limits = field(default_factory=Limits)
    # The limits on billing back are taken on this day, if it is later than that of the documents.
    limits_on: date = EARLIEST

    def covers(self, period_end: pl.Expr) -> pl.Expr:
        return period_end.is_between(self.start, self.end, closed="right")


def plan(
    terms: pl.DataFrame, since: pl.DataFrame, facts: Facts, ledger: Ledger, as_of: date
) -> tuple[pl.DataFrame, Billed]:
    """The schedule with `billed` marked, and the ledger as far back as that schedule needs it."""
    horizon = max(as_of, ledger.last_day())
    eans = since["ean"]
    planned = schedule(terms, facts.long_readings(eans), since, horizon)
    planned = own_periods(planned, terms, facts.earlier_bills(eans), facts.tariffs.takeover_on)
    planned = planned.join(since, "ean")
    # A closing bill that is not due yet needs nothing of its earlier months.
    planned = planned.filter((pl.col("closing_end") <= horizon) | (END > _SINCE))
    starts = planned.filter(pl.col("due_on") <= horizon).select("ean", since=START)
    billed = billed_since(ledger, _earliest(since, starts))
    # Undoing a closing bill brings back all the months that it deducted.
    undone = _orphans(planned, billed).filter(IS_CLOSING).join(since, on="ean")
    if (further := undone.filter(START < _SINCE).select("ean", since=START)).height:
        return plan(terms, _earliest(since, further), facts, ledger, as_of)
    marked = planned.join(billed.accounts.with_columns(billed=True), on=ACCOUNT, how="left")
    return marked.with_columns(_BILLED.fill_null(False)), billed


def select(
    planned: pl.DataFrame, billed: Billed, scope: Scope, limit: date, old_months: pl.DataFrame
) -> pl.DataFrame:
    """The periods to settle, each with a `bill` id. None that ends by `limit` is corrected.

    A `cancelled` one is an orphan to reverse. A `reopened` one was deducted by a closing bill
    that is undone; if that is cancelled, it is the `carrier` whose correction charges it again.
    `old_months` are the bills of an earlier system.
    """
    periods = _in_scope(_without_paid_for(_due(planned, scope, limit), billed), scope)
    orphans, closings = _orphans(planned, billed), planned.filter(IS_CLOSING)
    cancelled = _cancelled(orphans, closings, old_months, scope, limit)
    replaced = _starting_in(orphans, periods.filter(IS_CLOSING))
    reopened = _reopened(planned, pl.concat([cancelled, replaced]).filter(IS_CLOSING), scope)
    rows = [
        periods.join(reopened, on=ACCOUNT, how="anti"),
        reopened.with_columns(reopened=True),
        cancelled.with_columns(cancelled=True, billed=True, due_on=END),
    ]
    return _with_carriers(
        pl.concat(rows, how="diagonal")
        .with_columns(pl.col("cancelled", "reopened").fill_null(False))
        .sort("due_on", "ean", "end", "account", "start", "customer_id")
        .with_columns(bill=pl.int_range(pl.len()))
    )


def entangled(
    periods: pl.DataFrame, held: pl.DataFrame, planned: pl.DataFrame, billed: Billed
) -> pl.DataFrame:
    """Holds: an orphan is undone only when all that replaces it can go out with it."""
    orphans = _orphans(planned, billed).select(
        *_CUSTOMER, since=START, until=END, was_closing=IS_CLOSING
    )
    touching = periods.drop("since").join(orphans, on=_CUSTOMER).filter(overlaps(_SINCE, _UNTIL))
    is_held = pl.col("bill").is_in(held["bill"].implode())
    # The month in which a supply seemed to end may still lack the reads of its later days.
    goes_on = pl.col("was_closing") & IS_MONTH & (END > _UNTIL)
    is_blocked = (is_held & ~goes_on).any().over(*_CUSTOMER, "since", "until")
    replaces = pl.col("cancelled") | pl.col("reopened") | ~(_BILLED | IS_ADVANCE)
    return fault(
        touching.filter(is_blocked, ~is_held, replaces).unique("bill"),
        pl.format(
            "It replaces the bill from {} to {} together with one that is held.", "since", "until"
        ),
        "Free the other held bill of this connection.",
    )


def _earliest(*since: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(since).group_by("ean").min()


def _orphans(planned: pl.DataFrame, billed: Billed) -> pl.DataFrame:
    if billed.accounts.is_empty():
        return billed.accounts
    return billed.accounts.join(planned.select(ACCOUNT), on=ACCOUNT, how="anti")


def _starting_in(rows: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """The rows whose first day lies in one of their customer's `periods`."""
    spans = periods.select(*_CUSTOMER, _first=START, _after=END)
    within = rows.join(spans, on=_CUSTOMER).filter(START.is_between("_first", "_after", "left"))
    return rows.join(within, on=ACCOUNT, how="semi")


def _due(planned: pl.DataFrame, scope: Scope, limit: date) -> pl.DataFrame:
    """What is unbilled and due, or billed and correctable. A closing bill ends its months."""
    is_wanted = (
        pl.when(_BILLED)
        .then(~IS_ADVANCE & (END > limit))
        .otherwise(pl.col("due_on") <= scope.as_of)
    )
    closed = planned.filter(IS_CLOSING, _BILLED).select(*_CLOSING, is_closed=True).unique()
    return (
        planned.filter(is_wanted)
        .join(closed, on=_CLOSING, how="left", maintain_order="left")
        .filter(IS_CLOSING | pl.col("is_closed").is_null())
        .drop("is_closed")
    )


def _without_paid_for(due: pl.DataFrame, billed: Billed) -> pl.DataFrame:
    """No advance is asked for a month whose real use was billed."""
    paid_for = _starting_in(due.filter(IS_ADVANCE), billed.accounts.filter(~IS_ADVANCE))
    return due.join(paid_for, on=ACCOUNT, how="anti")


def _in_scope(due: pl.DataFrame, scope: Scope) -> pl.DataFrame:
    """A closing bill brings along what it has to deduct, so that quarters can come in any order."""
    closes_now = (IS_CLOSING & scope.covers(END)).any().over(_CLOSING)
    return due.filter(closes_now | (scope.covers(END) & (END > _SINCE)))


def _settles(scope: Scope) -> pl.Expr:
    return IS_CLOSING & (_BILLED | (pl.col("due_on") <= scope.as_of))


def _cancelled(
    orphans: pl.DataFrame,
    closings: pl.DataFrame,
    old_months: pl.DataFrame,
    scope: Scope,
    limit: date,
) -> pl.DataFrame:
    """The orphans that no bill is going to deduct.

    Their days are no longer supplied, or they closed a supply that turns out to go on. A month
    that an earlier system billed too does not wait for its closing bill.
    """
    settling = closings.filter(_settles(scope))
    twice = _starting_in(orphans, old_months.with_columns(start="period_start", end="period_end"))
    waiting = orphans.filter(~IS_CLOSING).join(twice, on=ACCOUNT, how="anti")
    deducted = pl.concat([_starting_in(waiting, closings), _starting_in(orphans, settling)])
    left = orphans.join(deducted, on=ACCOUNT, how="anti").filter(scope.covers(END))
    # However old: days that are billed anew must not stay billed twice.
    supplied = left.join(closings.select("ean", since=START, until=END), on="ean")
    taken_over = left.join(supplied.filter(overlaps(_SINCE, _UNTIL)), on=ACCOUNT, how="semi")
    return pl.concat([left.filter(END > limit), taken_over.filter(END <= limit)])


def _reopened(planned: pl.DataFrame, undone: pl.DataFrame, scope: Scope) -> pl.DataFrame:
    """The advances and months within `undone` closing bills that no other is about to close."""
    if undone.is_empty():
        return planned.clear()
    unclosed = planned.filter(~_settles(scope).any().over(_CLOSING), ~IS_CLOSING, ~_BILLED)
    spans = undone.select(*_CUSTOMER, _first=START, _after=END)
    within = unclosed.join(spans, on=_CUSTOMER).filter(
        START.is_between("_first", "_after", "left"), IS_ADVANCE | (END <= pl.col("_after"))
    )
    return within.select(planned.columns).unique(ACCOUNT)


def _with_carriers(periods: pl.DataFrame) -> pl.DataFrame:
    undone = periods.filter("cancelled", IS_CLOSING).select(
        *_CUSTOMER, _first=START, _after=END, carrier="bill"
    )
    carried = periods.filter("reopened").join(undone, on=_CUSTOMER)
    carried = carried.filter(START.is_between("_first", "_after", "left"))
    return periods.join(carried.select("bill", "carrier"), "bill", "left", maintain_order="left")
