"""Taking over from an earlier system: what it has billed is left out, or deducted.

Its advances are part of what a closing period is due for, as negative lines. So a later, better
file of earlier bills corrects that closing bill, like any other fact.
"""

from dataclasses import replace
from datetime import date

import polars as pl

from tariffs.billing.rating import Due, as_lines, charges_due, volumes_of
from tariffs.billing.schedule import IS_ADVANCE, IS_CLOSING, IS_MONTH, schedule
from tariffs.charges.faults import fault
from tariffs.charges.lines import CHARGED, OF_AN_INDEX
from tariffs.contracts import SUPPLY
from tariffs.facts import Facts
from tariffs.inputs import CLOSING_KINDS
from tariffs.periods import EARLIEST, END, START, plus_days
from tariffs.units import CENT_PRICE, EUR, ONE_UNIT, ONE_VAT, as_decimal, count

_CUSTOMER = ["ean", "customer_id"]
_SETTLED, _CLOSED = pl.col("settled_until"), pl.col("closed_until")
_IS_CLOSED = pl.col("kind").is_in(CLOSING_KINDS)


def _in_supplies(earlier: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Each earlier bill with its supply, and the `day` in that supply on which it counts."""
    rows = earlier.join(terms.select(*SUPPLY, "supply_end").unique(), on=_CUSTOMER)
    first = pl.col("supply_start")
    rows = rows.filter(pl.col("period_end") > first).filter(first == first.max().over("number"))
    return rows.with_columns(
        day=pl.col("period_start").clip(first, plus_days(pl.col("supply_end"), -1))
    )


def settled(terms: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """Per supply, its `settled_until`: as stated, or else by the old system's last closing bill."""
    old = _in_supplies(earlier, terms).with_columns(closed=pl.when(_IS_CLOSED).then("period_end"))
    return (
        terms.group_by(SUPPLY)
        .agg(_SETTLED.max())
        .join(old.group_by(SUPPLY).agg(pl.len(), closed_until=pl.max("closed")), SUPPLY, "left")
        .select(
            *SUPPLY,
            "closed_until",
            settled_until=pl.coalesce(_SETTLED, _CLOSED),
            has_bills=pl.col("len").is_not_null(),
        )
    )


def to_deduct(terms: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The earlier bills that no closing bill of the old system has deducted."""
    rows = _in_supplies(earlier, terms).join(settled(terms, earlier), on=SUPPLY)
    return rows.filter(~_IS_CLOSED, pl.col("day") >= _SETTLED.fill_null(EARLIEST))


def old_months(terms: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The old system's advances and monthly bills that are yet to be deducted."""
    return to_deduct(terms, earlier).filter(pl.col("kind").is_in(["advance", "monthly"]))


def _strays(terms: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """Per supply, an earlier bill for its unsettled days whose customer is unknown there."""
    supplies = terms.group_by(SUPPLY).agg(_SETTLED.max(), pl.max("supply_end"))
    first = pl.max_horizontal("supply_start", _SETTLED)
    return (
        earlier.join(terms, on=_CUSTOMER, how="anti")
        .join(supplies, on="ean", suffix="_known")
        .filter(pl.col("period_start").is_between(first, "supply_end", closed="left"))
        .group_by("ean", "supply_start", known="customer_id_known")
        .agg(stray=pl.format("{} is for customer {}", "number", "customer_id").min())
        .rename({"known": "customer_id"})
    )


def own_periods(
    planned: pl.DataFrame, terms: pl.DataFrame, earlier: pl.DataFrame, on: date | None
) -> pl.DataFrame:
    """The schedule, less what the old system billed or had to. Adds two columns:

    `lacks` says what is wrong with a supply's history. A closing period's `unlisted` is its first
    month for which the old system had a bill to issue, and the earlier bills have none.
    """
    if on is None and earlier.is_empty() and not terms["settled_until"].count():
        return planned.with_columns(lacks=pl.lit(None, pl.String), unlisted=pl.lit(None, pl.Date))
    since = _SETTLED.fill_null(EARLIEST)
    rows = (
        planned.join(settled(terms, earlier), on=SUPPLY)
        .join(_strays(terms, earlier), on=SUPPLY, how="left")
        .filter(pl.when(IS_ADVANCE).then(START >= since).otherwise(END > since))
        .with_columns(pl.col("start", "closing_start").clip(lower_bound=since))
        .with_row_index("period")
    )
    old = old_months(terms, earlier)
    # An old advance for several months stands for each of them.
    covered = rows.filter(~IS_CLOSING).join(
        old.select(*SUPPLY, "period_start", "period_end"), SUPPLY
    )
    covered = covered.filter(START.is_between("period_start", "period_end", closed="left"))
    is_listed, was_due = pl.col("period").is_in(covered["period"].implode()), _was_due(on)
    # Without a word on it, a supply that ended before the take-over was closed by the old system.
    is_over = (IS_CLOSING & was_due & (END == pl.col("supply_end"))).any().over(SUPPLY)
    is_unknown = _SETTLED.is_null() & (was_due & (IS_CLOSING | ~pl.col("has_bills"))).any().over(
        SUPPLY
    )
    is_last_closed = END == END.filter(IS_CLOSING & was_due).max().over(SUPPLY)
    rows = rows.with_columns(
        lacks=pl.when(_CLOSED > _SETTLED)
        .then(
            pl.format(
                "The contract is settled until {}, but an earlier closing bill runs to {}.",
                _SETTLED,
                _CLOSED,
            )
        )
        .when(pl.col("stray").is_not_null())
        .then(pl.format("Earlier bill {}, who has no contract on this connection.", "stray"))
        .when(is_unknown)
        .then(
            pl.format(
                f"The supply began on {{}}, before the take-over on {on}, and nothing says how "
                "far it was billed.",
                "supply_start",
            )
        ),
        unlisted=pl.when((IS_ADVANCE | IS_MONTH) & was_due & ~is_listed)
        .then(START)
        .min()
        .over("ean", "closing_start"),
    )
    is_ours = (
        pl.when(_SETTLED.is_null() & is_over & ~pl.col("has_bills"))
        .then(False)
        .when(IS_CLOSING)
        # One held closing bill says it for all the years before.
        .then(_SETTLED.is_not_null() | ~was_due | is_last_closed)
        .otherwise(~was_due & ~is_listed)
    )
    return rows.filter(is_ours).select(*planned.columns, "lacks", "unlisted")


def _was_due(on: date | None) -> pl.Expr:
    return pl.col("due_on") < (on or EARLIEST)


def with_overreach(
    periods: pl.DataFrame, terms: pl.DataFrame, earlier: pl.DataFrame, on: date | None
) -> pl.DataFrame:
    """A `settled_until` after the take-over must not undo what Settle billed: see `lacks`."""
    undone = periods.filter("cancelled")
    if undone.is_empty():
        return periods
    passed = (
        undone.select(*_CUSTOMER, "start")
        .join(settled(terms, earlier), on=_CUSTOMER)
        .filter(
            START.is_between("supply_start", _SETTLED, closed="left"), _SETTLED > (on or EARLIEST)
        )
        .group_by(_CUSTOMER)
        .agg(passed=_SETTLED.max())
    )
    words = (
        "The supply is settled until {}, but Settle has billed days before it. If the old system "
        "did too, move `on` under [takeover] to that day."
    )
    rows = periods.join(passed, on=_CUSTOMER, how="left", maintain_order="left")
    return rows.with_columns(lacks=pl.coalesce("lacks", pl.format(words, "passed"))).drop("passed")


def lacking_history(periods: pl.DataFrame) -> pl.DataFrame:
    remedy = (
        "Give the contract its true settled_until, and load the earlier bills from that day on."
    )
    return fault(periods.drop_nulls("lacks"), pl.col("lacks"), remedy)


def settlement_due(periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts, as_of: date) -> Due:
    """`charges_due` of these accounts, less the earlier bills that a closing one deducts."""
    due = charges_due(periods.with_columns(closing=IS_CLOSING), terms, facts, as_of)
    closings = periods.filter(IS_CLOSING)
    if closings.is_empty() or (earlier := facts.earlier_bills(closings["ean"])).is_empty():
        return due
    rows = (
        closings.join(due.holds, on="bill", how="anti")
        .select("bill", *_CUSTOMER, "start", "end")
        .join(to_deduct(terms, earlier), on=_CUSTOMER)
        .filter(pl.col("day").is_between(START, END, closed="left"))
        .sort("period_start", "number")
    )
    lines = pl.concat([due.lines, as_lines(_deductions(rows))])
    return replace(due, lines=lines.sort("bill", maintain_order=True))


def _deductions(rows: pl.DataFrame) -> pl.DataFrame:
    """Each gives back the VAT that was billed. What bore none of it gets a line outside VAT."""
    net, vat, rate = count("net_eur").abs(), count("vat_eur").abs(), count("vat_rate")
    # The largest base that rounds to that VAT, and the smallest.
    most = ((2 * vat + 1) * ONE_VAT - 1) // (2 * rate.clip(1))
    least = ((2 * vat - 1) * ONE_VAT - 1) // (2 * rate.clip(1)) + 1
    taxed = pl.when(rate == 0).then(net).otherwise(net.clip(least, most)) * count("net_eur").sign()
    cents = pl.col("cents")
    both = pl.concat(
        [
            rows.with_columns(cents=taxed, vat=rate, variant=pl.lit(None, pl.String)),
            rows.with_columns(
                cents=count("net_eur") - taxed, vat=0 * rate, variant=pl.lit("rounding")
            ),
        ]
    )
    lines = both.filter(cents != 0).with_columns(
        component=pl.lit("advance"),
        start="period_start",
        end="period_end",
        quantity=-ONE_UNIT,
        unit=pl.lit("each"),
        price=cents * CENT_PRICE,
        cents=0 - cents,
        source=pl.format("{} {} of {}, by the earlier system", "kind", "number", "issued_on"),
        working=pl.format("-({})", as_decimal(cents, EUR)),
        self_billed=pl.col("kind") == "self_billing",
        provisional=False,
    )
    charged = CHARGED.conform(lines, ("register", "area", "option", *OF_AN_INDEX))
    return charged.with_columns(earlier_bill=lines["number"])


def old_regularisations(terms: pl.DataFrame, facts: Facts, after: date) -> pl.DataFrame:
    """What the old system's last year measured, where its reads are loaded: for an estimate."""
    eans = terms["ean"].unique()
    supplies = settled(terms, facts.earlier_bills(eans)).filter(_SETTLED > after)
    since = supplies.group_by("ean").agg(since=_SETTLED.min().dt.offset_by("-1y"))
    closed = (
        schedule(
            terms, facts.long_readings(eans), since, max(supplies["settled_until"], default=after)
        )
        .join(supplies, on=SUPPLY)
        .filter(END <= _SETTLED, kind="regularisation")
        .with_columns(bill=pl.int_range(pl.len()), closing=True)
    )
    return closed.join(volumes_of(closed, terms, facts), on="bill")
