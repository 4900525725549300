"""Review connections: set what is due against what was billed, and propose the documents."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from tariffs.billing.advances import advances_due
from tariffs.billing.billed import Billed, Ledger, billed_since, closed_volumes
from tariffs.billing.documents import Proposal, propose
from tariffs.billing.faults import fault
from tariffs.billing.plausibility import RELEASES, implausible
from tariffs.billing.rating import Due, charges_due
from tariffs.billing.schedule import ACCOUNT, IS_ADVANCE, IS_CLOSING, schedule
from tariffs.contracts import terms_of, with_terms
from tariffs.facts import Facts, of_eans, overlaps
from tariffs.outputs import HELD
from tariffs.periods import EARLIEST, END, OPEN_END, START, add_months, extent, plus_days
from tariffs.tables import Table
from tariffs.units import count

_CUSTOMER = ["ean", "customer_id"]
# An estimate looks at last year's regularisation, or the one before while that is late.
_HISTORY_MONTHS = 36

PROGRESS = Table(
    "progress",
    "One row per connection: how far it is settled, so that a night can skip it.",
    {
        "ean": (pl.String, "The connection"),
        "since": (pl.Date, "Periods that end by this day need no further look"),
        "checked_until": (pl.Date, "A change of facts before this day touches a checked period"),
        "next_due": (pl.Date, "The next day on which it needs a look"),
    },
)


@dataclass(frozen=True)
class Scope:
    as_of: date
    # A backfill takes only the periods whose last day lies between these.
    start: date = EARLIEST
    end: date = OPEN_END
    releases: pl.DataFrame = field(default_factory=RELEASES.empty)

    def covers(self, period_end: pl.Expr) -> pl.Expr:
        return period_end.is_between(self.start, self.end, closed="right")


@dataclass(frozen=True)
class Review:
    proposal: Proposal
    held: pl.DataFrame
    progress: pl.DataFrame


def review(
    contracts: pl.DataFrame, since: pl.DataFrame, facts: Facts, ledger: Ledger, scope: Scope
) -> Review:
    """`since` has each connection's `ean` and the day after which its periods are looked at."""
    terms, rules = terms_of(contracts, facts.tariffs), facts.tariffs.rules
    planned, billed = _plan(terms, since, facts, ledger, scope.as_of)
    limit = add_months(scope.as_of, -rules.correction_months)
    periods = _selected(planned, billed, scope, limit)
    to_rate = periods.filter(~IS_ADVANCE, ~pl.col("cancelled"))
    due = charges_due(to_rate.with_columns(closing=IS_CLOSING), terms, facts, scope.as_of)
    held = pl.concat(
        [
            due.holds,
            implausible(to_rate, due.lines, billed, terms, rules, scope.releases),
        ],
        how="diagonal",
    )
    held = pl.concat([held, _entangled(periods, held, planned, billed)], how="diagonal")
    advances = _advances(periods, due, terms, facts, ledger, scope.as_of)
    # An estimate may rest on the very reading for which the regularisation is held.
    too_large = implausible(
        periods.filter(IS_ADVANCE), advances.lines, billed, terms, rules, scope.releases
    )
    held = pl.concat([held, advances.holds, too_large], how="diagonal")
    going = periods.join(held, on="bill", how="anti")
    lines = pl.concat([due.lines, advances.lines])
    proposal = propose(
        going,
        Due(lines, due.volumes, held),
        billed,
        terms,
        ledger,
        rules,
        scope.as_of,
    )
    waiting = _unless_closed(periods.join(held, on="bill"), going)
    overdue = waiting.join(
        _awaiting_reading(waiting, terms, facts, scope.as_of), on="bill", how="anti"
    )
    return Review(
        proposal, _held(overdue), _progress(since, planned, periods, waiting, due, scope.as_of)
    )


def _plan(
    terms: pl.DataFrame, since: pl.DataFrame, facts: Facts, ledger: Ledger, as_of: date
) -> tuple[pl.DataFrame, Billed]:
    """The schedule with `billed` marked, and the ledger as far back as that schedule needs it."""
    readings = facts.long_readings(since["ean"])
    horizon = max(as_of, ledger.last_day())
    planned = schedule(terms, readings, since, horizon).join(since, on="ean")
    # A closing bill that is not due yet needs nothing of its earlier months.
    closes = pl.col("closing_end") <= horizon
    planned = planned.filter(closes | (END > pl.col("since")))
    reach = planned.filter(pl.col("due_on") <= horizon).select("ean", since=START)
    billed = billed_since(ledger, pl.concat([since, reach]).group_by("ean").min())
    marks = billed.accounts.with_columns(billed=True)
    planned = planned.join(marks, on=ACCOUNT, how="left").with_columns(
        pl.col("billed").fill_null(False)
    )
    return planned, billed


def _selected(planned: pl.DataFrame, billed: Billed, scope: Scope, limit: date) -> pl.DataFrame:
    """The periods to settle now, and billed ones that are no longer supplied: `cancelled`."""
    is_billed = pl.col("billed")
    closed = planned.filter(IS_CLOSING, is_billed).select("ean", "closing_start")
    open_periods = planned.join(closed, on=["ean", "closing_start"], how="anti")
    periods = pl.concat([planned.filter(IS_CLOSING, is_billed), open_periods]).filter(
        pl.when(is_billed)
        .then(~IS_ADVANCE & (END > limit))
        .otherwise(pl.col("due_on") <= scope.as_of)
    )
    paid_for = (
        periods.filter(IS_ADVANCE)
        .join(billed.accounts.filter(~IS_ADVANCE), on=_CUSTOMER)
        .filter(START.is_between("start_right", "end_right", closed="left"))
    )
    periods = periods.join(paid_for, on=ACCOUNT, how="anti")
    # A closing bill brings along what it has to deduct, so that quarters can come in any order.
    closing_now = (IS_CLOSING & scope.covers(END)).any().over("ean", "closing_start")
    periods = periods.filter(closing_now | (scope.covers(END) & (END > pl.col("since"))))
    orphans = _orphans(planned, billed)
    supplied = orphans.join(planned.filter(IS_CLOSING), on=_CUSTOMER).filter(
        START.is_between("start_right", "end_right", closed="left")
    )
    unsupplied = orphans.join(supplied, on=ACCOUNT, how="anti").filter(scope.covers(END))
    # However old: days that another customer now pays for must not stay billed twice.
    taken_over = unsupplied.join(planned.filter(IS_CLOSING), on="ean").filter(
        overlaps(pl.col("start_right"), pl.col("end_right"))
    )
    cancelled = pl.concat(
        [
            unsupplied.filter(END > limit),
            unsupplied.filter(END <= limit).join(taken_over, on=ACCOUNT, how="semi"),
        ]
    )
    return (
        pl.concat(
            [
                periods.with_columns(cancelled=False),
                cancelled.with_columns(cancelled=True, billed=True, due_on=END),
            ],
            how="diagonal",
        )
        .sort("due_on", "ean", "end", "account", "start", "customer_id")
        .with_columns(bill=pl.int_range(pl.len()))
    )


def _orphans(planned: pl.DataFrame, billed: Billed) -> pl.DataFrame:
    """Billed accounts that the schedule no longer has, after a late move or reading."""
    return billed.accounts.join(planned, on=ACCOUNT, how="anti")


def _entangled(
    periods: pl.DataFrame, held: pl.DataFrame, planned: pl.DataFrame, billed: Billed
) -> pl.DataFrame:
    """An orphan is undone only when all that replaces it can go out with it."""
    orphans = _orphans(planned, billed).select(*_CUSTOMER, since=START, until=END)
    touching = (
        periods.drop("since")
        .join(orphans, on=_CUSTOMER)
        .filter(overlaps(pl.col("since"), pl.col("until")))
    )
    is_held = pl.col("bill").is_in(held["bill"].implode())
    stuck = touching.filter(is_held.any().over(*_CUSTOMER, "since", "until"), ~is_held, ~IS_ADVANCE)
    return fault(
        stuck.filter(pl.col("cancelled") | ~pl.col("billed")).unique("bill"),
        pl.format(
            "It replaces the bill from {} to {} together with one that is held.", "since", "until"
        ),
        "Free the other held bill of this connection.",
    )


def _advances(
    periods: pl.DataFrame, due: Due, terms: pl.DataFrame, facts: Facts, ledger: Ledger, as_of: date
) -> Due:
    def past_volumes(eans: pl.Series) -> pl.DataFrame:
        closing_now = periods.filter(IS_CLOSING, of_eans(eans)).join(due.volumes, on="bill")
        fresh = closing_now.select(
            "ean", "start", "end", "direction", wh=count("kwh").cast(pl.Int64)
        )
        issued = closed_volumes(ledger, eans, add_months(as_of, -_HISTORY_MONTHS))
        return pl.concat([fresh, issued.join(fresh, on=["ean", "end"], how="anti")])

    return advances_due(
        periods.filter(IS_ADVANCE, ~pl.col("cancelled")), terms, facts, past_volumes
    )


def _unless_closed(waiting: pl.DataFrame, going: pl.DataFrame) -> pl.DataFrame:
    """A held month or advance no longer matters once its period's closing bill goes out."""
    return waiting.join(going.filter(IS_CLOSING), on=["ean", "closing_start"], how="anti")


def _awaiting_reading(
    waiting: pl.DataFrame, terms: pl.DataFrame, facts: Facts, as_of: date
) -> pl.DataFrame:
    """The days from a classic meter's yearly reading to the anniversary go with its next one."""
    next_reading = START.dt.offset_by("1y")
    stubs = waiting.filter(next_reading > as_of, ~pl.col("billed"), kind="regularisation")
    if stubs.is_empty():
        return stubs
    stubs = with_terms(stubs.with_columns(day=START), terms, "meter", "billing")
    readings = facts.readings(stubs["ean"], *extent(stubs)).select("ean", since=START, until=END)
    read = (
        stubs.drop("since")
        .join(readings, on="ean")
        .filter(overlaps(pl.col("since"), pl.col("until")))
    )
    return stubs.filter(meter="classic", billing="advance").join(read, on="bill", how="anti")


def _held(waiting: pl.DataFrame) -> pl.DataFrame:
    return HELD.conform(
        waiting.sort("ean", "start", "end").with_columns(
            period_start=START,
            period_end=END,
            kind=pl.when("billed").then(pl.lit("correction")).otherwise("kind"),
        )
    )


def _progress(
    since: pl.DataFrame,
    planned: pl.DataFrame,
    periods: pl.DataFrame,
    waiting: pl.DataFrame,
    due: Due,
    as_of: date,
) -> pl.DataFrame:
    ahead = planned.filter(~pl.col("billed"), pl.col("due_on") > as_of)
    provisional = periods.join(due.lines.filter("provisional"), on="bill", how="semi")
    quarter_over = plus_days(END, -1).dt.truncate("1q").dt.offset_by("1q")
    last_day = plus_days(END, -1)
    unsettled = pl.concat(
        [
            ahead.select("ean", since=last_day, next_due="due_on"),
            waiting.select("ean", since=last_day, next_due=EARLIEST),
            provisional.select("ean", since=last_day, next_due=quarter_over),
        ]
    )
    looked_at = pl.col("billed") | (pl.col("due_on") <= as_of)
    checked = planned.filter(looked_at, ~IS_ADVANCE).select("ean", checked_until=END)
    return PROGRESS.conform(
        since.select("ean")
        .join(unsettled.group_by("ean").min(), on="ean", how="left")
        .join(checked.group_by("ean").max(), on="ean", how="left")
        .with_columns(
            pl.col("since", "next_due").fill_null(OPEN_END),
            pl.col("checked_until").fill_null(EARLIEST),
        )
    )
