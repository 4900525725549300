"""Each night recalculates a share of the book from scratch, in case a change went unnoticed."""

from datetime import date, timedelta

import polars as pl

from tariffs.billing.proposal import Proposal
from tariffs.periods import OPEN_END
from warehouse.home.buckets import turn_of
from warehouse.home.folder import Home
from warehouse.home.nightly import Nightly
from warehouse.store.calculation import calculation_version
from warehouse.store.state import Known


def is_rechecked(home: Home, known: Known, as_of: date) -> pl.Expr:
    """True for the connections whose turn came since the last night, or all after an upgrade."""
    if known.calculation != calculation_version() or known.rechecked_on is None:
        return pl.lit(True)
    if not (cycle := home.section("nightly", Nightly).recheck_days):
        return pl.lit(False)
    # After a run for a day in the future, the turns go on all the same.
    days = (as_of - known.rechecked_on).days if as_of >= known.rechecked_on else 1
    turns = [(as_of - timedelta(back)).toordinal() % cycle for back in range(min(days, cycle))]
    return turn_of(home, cycle).is_in(turns)


def is_unforeseen(proposal: Proposal, looks: pl.DataFrame) -> pl.Series:
    """Per bill: without its recheck, the night would not have looked at its period."""
    rechecked = looks.filter("rechecked").select("ean", pl.col("foreseen").fill_null(OPEN_END))
    is_older = (pl.col("account_end") <= pl.col("foreseen")).all().over("number")
    missed = proposal.lines.join(rechecked, on="ean").filter(is_older)["number"]
    return proposal.bills["number"].is_in(missed.implode())
