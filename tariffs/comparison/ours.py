"""Our lines for another system's periods: what stands billed for them, or else a draft."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.advances import advances_due
from tariffs.billing.billed import IS_REVERSAL, LINE_ACCOUNT, Ledger, closed_volumes, live_lines
from tariffs.billing.rating import Due, charges_due
from tariffs.billing.schedule import IS_ADVANCE, IS_METERED
from tariffs.billing.takeover import old_months
from tariffs.contracts import with_terms
from tariffs.facts import Facts, of_eans
from tariffs.outputs import HELD, LINES
from tariffs.periods import EARLIEST, END, START, days_between, each_month, plus_days
from tariffs.schema import Table

_PERIOD = {"period": (pl.Int64, "The period asked for")}
OUR_LINES = Table(
    "our_lines",
    "One row per line that we charge for a period.",
    {
        **_PERIOD,
        **{name: LINES.columns[name] for name in ("component", "unit", "quantity", "amount_eur")},
        "basis": (pl.String, "billed or draft"),
    },
)
UNCALCULATED = Table(
    "uncalculated",
    "One row per reason why a period has no amounts.",
    {**_PERIOD, **{name: HELD.columns[name] for name in ("reason", "remedy")}},
)
SUPPLIED = Table(
    "supplied",
    "One row per period in which we supply the connection.",
    {**_PERIOD, "days": (pl.Int64, "On how many of its days")},
)
_ACCOUNT = ["ean", "customer_id", "start", "end"]
_LONGEST_MONTH = 31


@dataclass(frozen=True)
class Ours:
    lines: pl.DataFrame
    uncalculated: pl.DataFrame
    supplied: pl.DataFrame


def ours_for(
    periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts, ledger: Ledger, as_of: date
) -> Ours:
    """`periods` has a `period` id, the columns of `PERIOD`, and whether it `is_advance`."""
    spans = _supplied(periods, terms)
    issued = ledger.lines(spans.select(START.min()).item() or as_of).filter(of_eans(spans["ean"]))
    charges, advances = (
        spans.filter(pl.col("is_advance") == is_advance) for is_advance in (False, True)
    )
    billed, charges = _billed(charges, live_lines(issued.filter(IS_METERED)))
    taken_over, advances = _taken_over(advances, terms, facts)
    asked, advances = _billed(advances, _last_asked(issued))
    drafts: list[tuple[pl.DataFrame, Due]] = []
    if charges.height:
        due = charges_due(_with_closing(charges, terms), terms, facts, as_of, is_draft=True)
        drafts.append((charges, due))
    if advances.height:
        due = advances_due(
            advances, terms, facts, ledger, lambda eans: closed_volumes(ledger, eans, EARLIEST)
        )
        drafts.append((advances, due))
    lines, held = [billed, taken_over, asked], [UNCALCULATED.empty()]
    for bills, due in drafts:
        whose = bills.select("bill", "period", basis=pl.lit("draft"))
        lines.append(OUR_LINES.conform(due.lines.join(whose, on="bill")))
        held.append(UNCALCULATED.conform(due.holds.join(whose, on="bill")))
    days = spans.group_by("period").agg(days=days_between(START, END).sum())
    return Ours(pl.concat(lines), pl.concat(held), SUPPLIED.conform(days))


def _supplied(periods: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Each period once per supply: a grid operator's invoice runs on across a move."""
    supplies = terms.select("ean", "customer_id", "supply_start", "supply_end").unique()
    named = pl.col("named")
    return (
        periods.rename({"customer_id": "named"})
        .join(supplies, on="ean")
        .with_columns(
            start=pl.max_horizontal(START, "supply_start"), end=pl.min_horizontal(END, "supply_end")
        )
        .filter(START < END, named.is_null() | (named == pl.col("customer_id")))
    )


def _advance_months(spans: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """An advance counts in the period that holds its month's first day."""
    months = each_month(spans).filter(pl.col("month") >= START).with_columns(day="month")
    return (
        with_terms(months, terms, "billing")
        .filter(billing="advance")
        .select("period", "ean", "customer_id", "supply_end", start="month", end="next_month")
        .with_columns(closing_start=START)
    )


def _taken_over(
    spans: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The old advances that a period of several months deducts, and the months left to us."""
    months, key = _advance_months(spans, terms), ["period", "ean", "customer_id"]
    old = (
        spans.filter(days_between(START, END) > _LONGEST_MONTH)
        .select(*key, "start", "end")
        .join(old_months(terms, facts.earlier_bills(spans["ean"])), on=key[1:])
        .filter(pl.col("day").is_between(START, END, closed="left"), kind="advance")
    )
    covered = months.join(old.select(*key, "period_start", "period_end"), on=key).filter(
        START.is_between("period_start", "period_end", closed="left")
    )
    lines = old.with_columns(
        component=pl.lit("advance"),
        unit=pl.lit("each"),
        quantity=1,
        amount_eur="net_eur",
        basis=pl.lit("billed"),
    )
    return OUR_LINES.conform(lines), months.join(covered, on=[*key, "start"], how="anti")


def _last_asked(issued: pl.LazyFrame) -> pl.LazyFrame:
    """An advance that a closing bill deducted was asked all the same."""
    number = pl.col("number")
    return issued.filter(IS_ADVANCE, ~IS_REVERSAL).filter(number == number.max().over(LINE_ACCOUNT))


def _billed(spans: pl.DataFrame, lines: pl.LazyFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The lines of the spans that are exactly one of our accounts, and the other spans."""
    found = (
        lines.with_columns(start="account_start", end="account_end", basis=pl.lit("billed"))
        .join(spans.select("period", *_ACCOUNT).lazy(), on=_ACCOUNT)
        .collect()
    )
    others = spans.join(found, on=_ACCOUNT, how="anti").with_columns(bill=pl.int_range(pl.len()))
    return OUR_LINES.conform(found), others


def _with_closing(spans: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """All but a monthly customer's month close, and so does one with an anniversary or the end.

    Only a closing period has the welcome discount.
    """
    first = pl.col("supply_start")

    def whole_years(day: pl.Expr) -> pl.Expr:
        years = day.dt.year() - first.dt.year()
        return years - (first.dt.offset_by(pl.format("{}y", years)) > day).cast(pl.Int32)

    return with_terms(spans.with_columns(day=plus_days(END, -1)), terms, "billing").with_columns(
        closing=(pl.col("billing") != "monthly")
        | (days_between(START, END) > _LONGEST_MONTH)
        | (pl.col("supply_end") == END)
        | (whole_years(END) > whole_years(START))
    )
