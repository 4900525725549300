"""Goodwill credits and one-off fees.

Each is an account of its own that rides on another period's bill, so no closing bill deducts it
and no correction touches it. As with any account, a document holds what is due less what stands.
"""

from dataclasses import dataclass

import polars as pl

from tariffs.billing.billed import IS_REVERSAL, Ledger, live_lines
from tariffs.billing.difference import reversals
from tariffs.billing.doubts.amounts import by_class
from tariffs.billing.doubts.releases import unreleased
from tariffs.billing.schedule import IS_ADJUSTMENT, IS_CLOSING
from tariffs.billing.selection import Scope
from tariffs.billing.totals import ADJUSTMENT, totals
from tariffs.contracts import with_terms
from tariffs.facts import Facts, of_eans
from tariffs.outputs import HELD, LINES
from tariffs.periods import EARLIEST, END, OPEN_END, START, plus_days
from tariffs.units import CENTS_A_EURO, count

_CUSTOMER = ["ean", "customer_id"]
_ONE = ["ean", "adjustment_id"]
# Another date or wording for the same customer moves no money, so it makes no document.
_SAME = (*_ONE, "customer_id", "amount_eur", "vat_rate")
_DAY, _DUE_ON = pl.col("day"), pl.col("due_on")


@dataclass(frozen=True)
class Unbilled:
    # Unnumbered `LINES`, each with the `day` from which it can be billed, and whether it goes
    # `alone` because its customer has no bill to come.
    lines: pl.DataFrame
    held: pl.DataFrame
    # The `ean` and `day` of those whose day is still to come.
    ahead: pl.DataFrame

    def placed(self, issuing: pl.DataFrame, first_bill: int) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The lines that go out now, each with its `bill`, and the periods of the added bills.

        `issuing` are the periods that are billed for the first time.
        """
        joining = (
            self.lines.filter(~pl.col("alone"))
            .with_row_index("line")
            .join(issuing.select(*_CUSTOMER, "bill", "due_on"), on=_CUSTOMER)
            .filter(_DUE_ON >= _DAY)
            .sort("line", "bill")
            .unique("line", keep="first", maintain_order=True)
        )
        corrects = pl.col("reverses").max().over(*_CUSTOMER, "adjustment_id")
        document = pl.struct(*_CUSTOMER, pl.col("corrects").fill_null(""))
        alone = (
            self.lines.filter("alone")
            .with_columns(corrects=corrects)
            .with_columns(bill=document.rank("dense").cast(pl.Int64) + first_bill)
        )
        is_correction = pl.col("corrects").is_not_null()
        periods = (
            alone.group_by("bill", *_CUSTOMER, "corrects")
            .agg(START.min(), END.max())
            .with_columns(
                kind=pl.lit("adjustment"),
                supply_end=OPEN_END,
                billed=is_correction,
                cancelled=is_correction,
            )
        )
        lines = pl.concat(rows.select("bill", *LINES.columns) for rows in (joining, alone))
        return lines.drop("number", "position").with_columns(self_billed=False), periods


def standing_adjustments(lines: pl.LazyFrame) -> pl.LazyFrame:
    return live_lines(lines.filter(IS_ADJUSTMENT))


def unbilled_adjustments(
    eans: pl.Series,
    planned: pl.DataFrame,
    terms: pl.DataFrame,
    facts: Facts,
    ledger: Ledger,
    scope: Scope,
) -> Unbilled | None:
    """None if these connections never had an adjustment."""
    given = facts.adjustments(eans)
    if given.is_empty():
        return None
    rows = _with_customer(given.filter(pl.col("amount_eur") != 0), terms)
    standing = standing_adjustments(ledger.lines(EARLIEST).filter(of_eans(given["ean"]))).collect()
    # Should one ever stand twice, the second is taken back.
    is_first = pl.struct(_SAME).is_first_distinct()
    is_due = pl.struct(_SAME).is_in(rows.select(pl.struct(_SAME)).to_series().implode())
    gone = standing.filter(~(is_first & is_due))
    come = rows.join(standing, on=_SAME, how="anti")
    unmatched, come = (come.filter(pl.col("supplied") == each) for each in (False, True))
    doubted = _doubted(come, scope)
    lines = (
        pl.concat([reversals(gone).drop(ADJUSTMENT), _as_lines(come)], how="diagonal_relaxed")
        .join(doubted, on=_ONE, how="anti")
        .sort("adjustment_id", ~IS_REVERSAL, maintain_order=True)
    )
    to_come = planned.filter(IS_CLOSING, ~pl.col("billed")).group_by(_CUSTOMER).agg(_DUE_ON.max())
    lines = (
        LINES.pad(lines)
        .with_columns(day=START.last().over(*_CUSTOMER, "adjustment_id"))
        .join(to_come, on=_CUSTOMER, how="left", maintain_order="left")
        .with_columns(alone=(_DUE_ON < _DAY).fill_null(True))
        .drop("due_on")
    )
    ahead = lines.filter(_DAY > scope.as_of).select("ean", "day")
    lines = lines.filter(_DAY <= scope.as_of, ~pl.col("alone") | scope.covers(plus_days(_DAY, 1)))
    held = pl.concat([_held(_nobodys(unmatched)), _held(doubted)])
    return Unbilled(lines, held.filter(scope.covers(pl.col("period_end"))), ahead)


def _with_customer(rows: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """The one who is `named`, or else the one who was supplied on its date."""
    near = with_terms(
        rows.select("adjustment_id", "ean", day="date"),
        terms,
        *("customer_id", "supply_start", "supply_end"),
    )
    on_its_day = pl.when(_DAY.is_between("supply_start", "supply_end", closed="left"))
    classes = terms.select(*_CUSTOMER, "customer_class").unique(_CUSTOMER, keep="last")
    supplied = pl.col("customer_class").is_not_null()
    return (
        rows.rename({"customer_id": "named"})
        .join(near, on=_ONE, how="left", maintain_order="left")
        .with_columns(customer_id=pl.coalesce("named", on_its_day.then("customer_id")))
        .join(classes, on=_CUSTOMER, how="left", maintain_order="left")
        .with_columns(supplied=supplied, customer_id=pl.when(supplied).then("customer_id"))
        .with_columns(start="date", end=plus_days(pl.col("date"), 1))
    )


def _as_lines(rows: pl.DataFrame) -> pl.DataFrame:
    amount = pl.col("amount_eur")
    return rows.select(
        *(*_SAME, "description", "start", "end"),
        component=pl.lit("adjustment"),
        quantity=count(amount).sign().cast(LINES.schema["quantity"]),
        unit=pl.lit("each"),
        unit_price_eur=amount.abs().cast(LINES.schema["unit_price_eur"]),
        source=pl.format("adjustment {}", "adjustment_id"),
        working=amount.cast(pl.String),
        provisional=False,
        estimated=False,
        account=pl.lit("adjustment"),
        account_start=START,
        account_end=END,
    )


def _doubted(rows: pl.DataFrame, scope: Scope) -> pl.DataFrame:
    limit = by_class(scope.holds.household_adjustment_eur, scope.holds.business_adjustment_eur)
    # Releases keep their keys apart with spaces.
    name = pl.col("adjustment_id").str.replace_all(r"\s", "_")
    large = rows.filter(count("amount_eur").abs() > limit * CENTS_A_EURO).with_columns(
        doubt=pl.format("adjustment/{}={}", name, "amount_eur"),
        reason=pl.format(
            "Adjustment {} of {} EUR is implausible: over {} EUR.",
            *("adjustment_id", "amount_eur", limit),
        ),
        remedy=pl.format("Correct it or, if it is right, run `settle release {}`.", "ean"),
    )
    return unreleased(large, scope.releases)


def _nobodys(rows: pl.DataFrame) -> pl.DataFrame:
    last_day = pl.when(pl.col("supply_end") <= START).then(plus_days(pl.col("supply_end"), -1))
    why = pl.coalesce(
        pl.format("customer {} has no contract on this connection.", "named"),
        pl.format("no contract supplies this connection on {}.", "date")
        + pl.format(" The last day of supply was {}.", last_day).fill_null(""),
    )
    return rows.with_columns(
        doubt=pl.lit(None, pl.String),
        reason=pl.format("Adjustment {} is not billed: {}", "adjustment_id", why),
        remedy=pl.lit(
            "Load the contract, or give the adjustment again with its customer_id, "
            "the right EAN, or an amount of 0."
        ),
    )


def _held(rows: pl.DataFrame) -> pl.DataFrame:
    """The list of held bills has one row for a customer's day."""
    day = [*_CUSTOMER, "start", "end"]
    amounts = totals(rows.drop_nulls("doubt"), "ean", "start")
    return HELD.conform(
        rows.sort("adjustment_id")
        .group_by(day)
        .agg(pl.col("reason", "remedy", "doubt").unique(maintain_order=True).str.join(" "))
        .join(amounts, on=["ean", "start"], how="left")
        .sort(day)
        .with_columns(
            period_start=START,
            period_end=END,
            kind=pl.lit("adjustment"),
            doubts=pl.col("doubt").replace("", None),
        )
    )
