"""Checks on meter reads, and on what became of them."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from tariffs.checks.balance import BALANCES, FATES, much_estimated, with_fate
from tariffs.checks.reads import COVERAGE
from tariffs.checks.unclaimed import (
    AFTER_LAST,
    BEFORE_FIRST,
    BETWEEN,
    NO_CONTRACT,
    UNCLAIMED,
    in_runs,
)
from tariffs.outputs import FORGONE, HELD
from tariffs.periods import EARLIEST, END, add_months
from tariffs.units import KWH, as_decimal
from tariffs.wording import shortened
from warehouse.audit.checks.finding import MOST_NAMED, Finding, Subject
from warehouse.audit.checks.tally import tallied
from warehouse.home.atomic import write_bytes
from warehouse.settlement.proposals import waiting_bills
from warehouse.store import state

# A correction below `min_correction_eur` is not issued. At a cent a kWh, a euro is this much.
_WH_PER_EUR = 100_000
_PERIOD = ("ean", "start", "end")
_LYING = {
    NO_CONTRACT: "and it has no contract",
    AFTER_LAST: "after its last contract",
    BETWEEN: "between two contracts",
    BEFORE_FIRST: "before its first contract",
}


def _open(subject: Subject, tallies: Iterable[pl.LazyFrame]) -> pl.DataFrame:
    """What has not been accepted, the latest first."""
    is_open = END > subject.limits.accepted_before
    found = pl.concat(rows.filter(is_open).collect() for rows in tallies)
    return found.sort("end", "ean", descending=[True, False])


def _in_kwh(*names: str) -> list[pl.Expr]:
    return [as_decimal(f"{name}_wh", KWH).alias(f"{name}_kwh") for name in names]


def _period(row: dict[str, Any]) -> str:
    return f"{row['ean']}, {row['start']} to {row['end']}"


def _spans(subject: Subject, kind: str) -> pl.DataFrame:
    found = _open(subject, (rows.filter(kind=kind) for rows in tallied(subject, COVERAGE)))
    return found.select(*_PERIOD, "direction", exclusive_night="circuit")


def no_gaps(subject: Subject) -> Finding:
    """No supplied day between two reads of a meter is unread, short gaps that are filled aside."""
    return Finding.of(
        _spans(subject, "gap"),
        lambda row: f"{_period(row)}: the {row['direction']} reads are missing or incomplete.",
        "Put them, or a reading that spans them, in the inbox.",
    )


def no_overlaps(subject: Subject) -> Finding:
    """No file gives the same time of a meter two values, unless a later file has settled it."""
    return Finding.of(
        _spans(subject, "overlap"),
        lambda row: f"{_period(row)}: {row['direction']} reads of one file overlap.",
        "Load a file with the right reads for those days.",
    )


def none_unclaimed(subject: Subject) -> Finding:
    """No energy was read for a day on which its connection has no contract."""
    runs = in_runs(_open(subject, tallied(subject, UNCLAIMED)))
    if runs.is_empty():
        return Finding(runs, "")
    # A connection's most pressing run speaks for it, so that the others get named too.
    firsts = runs.unique("ean", keep="first", maintain_order=True)
    named = [
        f"{_period(row)}: {row['kwh']} kWh of {row['direction']}, {_LYING[row['lies']]}."
        for row in firsts.head(MOST_NAMED).iter_rows(named=True)
    ]
    lines = [
        "Energy is billed to nobody.",
        *shortened(named, MOST_NAMED, firsts.height),
        "`settle export unclaimed` lists it. Load the missing contract rows, or accept those days "
        "with [checks] accepted_before.",
    ]
    sums = runs.group_by("direction").agg(pl.col("kwh").sum()).iter_rows()
    return Finding(runs, " ".join(lines), {f"{name}_kwh": float(kwh) for name, kwh in sums})


def few_estimates(subject: Subject) -> Finding:
    """No billed period rests on estimated offtake for more than `[checks] estimated_percent`."""
    percent = subject.limits.estimated_percent
    tallies = (much_estimated(rows, percent) for rows in tallied(subject, BALANCES))
    offenders = _open(subject, tallies).select(*_PERIOD, *_in_kwh("read", "estimated"))
    return Finding.of(
        offenders,
        lambda row: (
            f"{_period(row)}: {row['estimated_kwh']} of {row['read_kwh']} kWh were estimated."
        ),
        "Ask the operator for measured reads; loading them corrects the bill.",
    )


def none_implausible(subject: Subject) -> Finding:
    """No bill is held for its amount."""
    held = state.read(subject.home, HELD).drop_nulls("total_eur")
    return Finding.of(
        held.rename({"period_start": "start", "period_end": "end"}),
        lambda row: f"{_period(row)}: {row['reason']} {row['remedy']}",
    )


def none_forgone(subject: Subject) -> Finding:
    """No correction is left unbilled because it is past a limit on billing back."""
    rows = state.read(subject.home, FORGONE).rename({"period_start": "start", "period_end": "end"})
    return Finding.of(
        rows.filter(pl.col("end") > subject.limits.accepted_before),
        lambda row: (
            f"{_period(row)}: EUR {row['net_eur']} more is due than {row['number']} billed, "
            f"but it could be charged only until {row['last_day']}."
        ),
        "`settle export forgone` lists these. To charge one all the same, cancel its bill.",
    )


def kwh_balance(subject: Subject) -> Finding:
    """kWh read = kWh billed + held + not yet due, for every connection and period."""
    home, rules = subject.home, subject.tariffs.rules
    known, settled_on = state.known(home), _settled_on(subject)
    fated = partial(
        with_fate,
        held=pl.concat(
            [*(state.read(home, each) for each in (HELD, FORGONE)), waiting_bills(home)],
            how="diagonal",
        ),
        tolerance_wh=int(
            subject.limits.balance_kwh * 1000 + rules.min_correction_eur * _WH_PER_EUR
        ),
        settled_file=known.last_file if known else 0,
        settled_on=settled_on,
        correctable_after=add_months(max(subject.as_of, settled_on), -rules.correction_months),
    )
    totals, unexplained = [], []
    for tally in tallied(subject, BALANCES):
        rows = fated(tally.collect())
        totals.append(rows.group_by("direction", "fate").agg(pl.col("read_wh", "billed_wh").sum()))
        unexplained.append(rows.filter(fate="unexplained").lazy())
    offenders = _open(subject, unexplained).select(
        *_PERIOD, "direction", *_in_kwh("read", "billed")
    )
    return Finding.of(
        offenders,
        lambda row: (
            f"{_period(row)}: {row['read_kwh']} kWh of {row['direction']} were read and "
            f"{row['billed_kwh']} billed, and the difference is neither held nor still to come."
        ),
        "Run `settle verify`, then `settle backfill` for that quarter.",
        _figures(pl.concat(totals)),
    )


def _settled_on(subject: Subject) -> date:
    """The day by which all was issued. It is kept for checks that run without a night."""
    path = subject.folder / "settled_on"
    if subject.is_settled:
        write_bytes(path, subject.as_of.isoformat().encode())
    return date.fromisoformat(path.read_text()) if path.exists() else EARLIEST


def _figures(totals: pl.DataFrame) -> dict[str, float]:
    """Per direction, what was read and the parts that add up to it."""
    read, billed = pl.col("read_wh"), pl.col("billed_wh")
    amounts = {"read": read, "billed": billed}
    amounts |= {fate: (read - billed).filter(fate=fate) for fate in FATES}
    return {
        f"{direction}_{name}_kwh": kwh
        for direction in ("offtake", "injection")
        for name, kwh in totals.filter(direction=direction)
        .select(**{name: wh.sum() / 1000 for name, wh in amounts.items()})
        .row(0, named=True)
        .items()
    }
