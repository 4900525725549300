"""Review connections: set what is due against what was billed, and propose the documents."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from tariffs.billing.adjustments import unbilled_adjustments
from tariffs.billing.advances import advances_due
from tariffs.billing.announcing import announced
from tariffs.billing.back_billing import forgone
from tariffs.billing.billed import Ledger, closed_volumes
from tariffs.billing.doubts.vetting import doubted
from tariffs.billing.proposal import Proposal, propose
from tariffs.billing.rating import Due
from tariffs.billing.schedule import IS_ADVANCE, IS_CLOSING
from tariffs.billing.selection import Scope, entangled, plan, select
from tariffs.billing.takeover import (
    lacking_history,
    old_months,
    old_regularisations,
    settlement_due,
    with_overreach,
)
from tariffs.contracts import terms_of, with_terms
from tariffs.facts import Facts, of_eans, overlaps
from tariffs.market.indices import span_of
from tariffs.metering.readings import current_readings
from tariffs.outputs import FORGONE, HELD, ON_OPEN_INDEX
from tariffs.periods import EARLIEST, END, OPEN_END, START, add_months, extent, plus_days
from tariffs.schema import Table
from tariffs.units import count

# An estimate looks at last year's regularisation, or the one before while that is late.
HISTORY_MONTHS = 36

PROGRESS = Table(
    "progress",
    "One row per connection: how far it is settled, so that a night can skip it.",
    {
        "ean": (pl.String, "The connection"),
        "since": (pl.Date, "Periods that end by this day need no further look"),
        "checked_until": (pl.Date, "The latest end of any period that was ever checked"),
        "next_due": (pl.Date, "The next day on which it needs a look"),
    },
)


@dataclass(frozen=True)
class Review:
    proposal: Proposal
    held: pl.DataFrame
    progress: pl.DataFrame
    forgone: pl.DataFrame


def review(
    contracts: pl.DataFrame, since: pl.DataFrame, facts: Facts, ledger: Ledger, scope: Scope
) -> Review:
    """`since` has each connection's `ean` and the day after which its periods are looked at."""
    terms, rules = terms_of(contracts, facts.tariffs), facts.tariffs.rules
    planned, billed = plan(terms, since, facts, ledger, scope.as_of)
    limit = add_months(scope.as_of, -rules.correction_months)
    earlier = facts.earlier_bills(since["ean"])
    periods = select(planned, billed, scope, limit, old_months(terms, earlier))
    periods = with_overreach(periods, terms, earlier, facts.tariffs.takeover_on)
    to_rate = periods.filter(~IS_ADVANCE, ~pl.col("cancelled"))
    known = periods.filter(pl.col("lacks").is_null())
    due = settlement_due(to_rate.join(known, "bill", "semi"), terms, facts, scope.as_of)
    past_volumes = partial(_past_volumes, known, due.volumes, terms, facts, ledger, scope.as_of)
    advances = known.filter(IS_ADVANCE, ~pl.col("cancelled"))
    due = due.joined(advances_due(advances, terms, facts, ledger, past_volumes))
    # An earlier day still chooses what is due, but no document is dated before the last.
    issued_on = max(scope.as_of, ledger.last_issued())
    too_late = forgone(known, due, billed, ledger, rules, max(issued_on, scope.limits_on))
    periods = periods.with_columns(forgone=pl.col("bill").is_in(too_late["bill"].implode()))
    doubts = doubted(known, due, billed, terms, facts, ledger, scope).join(too_late, "bill", "anti")
    held = pl.concat([lacking_history(periods), due.holds, doubts], how="diagonal")
    # A held advance keeps nothing else back.
    settling = held.join(to_rate, on="bill", how="semi")
    held = pl.concat([held, entangled(periods, settling, planned, billed)], how="diagonal")
    held = held.unique("bill", keep="first", maintain_order=True)
    going = periods.join(held, on="bill", how="anti")
    adjustments = unbilled_adjustments(since["ean"], planned, terms, facts, ledger, scope)
    proposal = propose(going, due, billed, terms, ledger, rules, issued_on, facts, adjustments)
    proposal = announced(proposal, terms, facts, ledger, past_volumes)
    waiting = _unless_closed(periods.join(held, on="bill"), going)
    overdue = waiting.join(
        _awaiting_reading(waiting, terms, facts, scope.as_of), on="bill", how="anti"
    )
    progress = _progress(since, planned, periods, waiting, due, scope.as_of)
    held = _held(overdue)
    if adjustments:
        held = pl.concat([held, adjustments.held])
        ahead = adjustments.ahead.select("ean", since="day", next_due="day")
        progress = pl.concat([progress, ahead], how="diagonal")
        progress = _looking_again(progress, adjustments.held.select("ean", end="period_end"))
    return Review(proposal, held, progress, FORGONE.conform(too_late))


def _past_volumes(
    periods: pl.DataFrame,
    volumes: pl.DataFrame,
    terms: pl.DataFrame,
    facts: Facts,
    ledger: Ledger,
    as_of: date,
    eans: pl.Series,
) -> pl.DataFrame:
    since = add_months(as_of, -HISTORY_MONTHS)
    measured = [periods.filter(of_eans(eans), kind="regularisation").join(volumes, on="bill")]
    if facts.tariffs.takeover_on or terms["settled_until"].count():
        measured.append(old_regularisations(terms.filter(of_eans(eans)), facts, since))
    wh = count("kwh").cast(pl.Int64)
    fresh = pl.concat(each.select("ean", "start", "end", "direction", wh=wh) for each in measured)
    issued = closed_volumes(ledger, eans, since)
    return pl.concat([fresh, issued.join(fresh, on=["ean", "end"], how="anti")])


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
    # With the earlier long readings, one of which may have replaced a reading of these days.
    loaded = [facts.readings(stubs["ean"], *extent(stubs)), facts.long_readings(stubs["ean"])]
    standing = current_readings(pl.concat(loaded))
    readings = pl.concat(rows.select("ean", since=START, until=END) for rows in standing)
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
    # A carried rate needs no date: its successor is a changed input, which brings its own look.
    open_lines = due.lines.filter(ON_OPEN_INDEX).select(
        "bill", index_closes=span_of(pl.col("index_basis"))["end"]
    )
    provisional = periods.join(open_lines, on="bill")
    last_day = plus_days(END, -1)
    unsettled = pl.concat(
        [
            ahead.select("ean", since=last_day, next_due="due_on"),
            waiting.select("ean", since=last_day, next_due=EARLIEST),
            provisional.select("ean", since=last_day, next_due="index_closes"),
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


def reopened(progress: pl.DataFrame, unissued: Proposal) -> pl.DataFrame:
    """`PROGRESS` in which the periods of these documents are looked at again."""
    return _looking_again(progress, unissued.lines.select("ean", end="account_end"))


def _looking_again(progress: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    again = periods.select("ean", since=plus_days(END, -1)).with_columns(next_due=EARLIEST)
    return pl.concat([progress, again], how="diagonal").group_by("ean").min()
