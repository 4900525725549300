"""How far back a correction may charge. One that credits the customer knows neither limit."""

from datetime import date

import polars as pl

from tariffs.billing.billed import IS_REVERSAL, LINE_ACCOUNT, Billed, Ledger
from tariffs.billing.difference import FORMULA, account_keys, changed_lines
from tariffs.billing.earlier_lines import with_price_facts
from tariffs.billing.rating import Due
from tariffs.billing.schedule import IS_CLOSING, IS_METERED
from tariffs.catalogue.rules import Rules
from tariffs.facts import of_eans, overlaps
from tariffs.outputs import FORGONE
from tariffs.periods import END, START, add_months

_PERIOD = ["ean", "customer_id", "period_start", "period_end"]
# No read moves these.
_BY_CONTRACT = ("subscription", "prosumer", "prosumer_fee", "capacity_fixed", "energy_fund")
_NO_BILLS = FORGONE.empty().with_columns(bill=pl.lit(0, pl.Int64))


def forgone(
    periods: pl.DataFrame, due: Due, billed: Billed, ledger: Ledger, rules: Rules, day: date
) -> pl.DataFrame:
    """`FORGONE`, each with its `bill`: the billed periods that would cost more, but too late."""
    reads, errors = rules.back_billing_reads_months, rules.back_billing_errors_months
    # No bill falls due before its period ends, so most nights stop here.
    is_old = END <= add_months(day, 1 - min(reads, reads if errors is None else errors))
    closing_now = periods.filter(IS_CLOSING, ~pl.col("billed"))
    old = (
        periods.filter(is_old, IS_METERED, "billed", ~pl.col("cancelled"))
        .join(closing_now, on=["ean", "closing_start"], how="anti")
        .join(due.holds, on="bill", how="anti")
    )
    if old.is_empty():
        return _NO_BILLS
    changes = changed_lines(old, due.lines, billed.lines, rules.min_correction_eur)
    more = changes.group_by("bill").agg(net_eur=pl.sum("amount_eur")).filter(pl.col("net_eur") > 0)
    if more.is_empty():
        return _NO_BILLS
    old = old.join(more, on="bill").with_columns(period_start=START, period_end=END)
    since = old.select(START.min()).item()
    originals = (
        account_keys(old, "bill")
        .join(billed.originals, on=LINE_ACCOUNT)
        .sort("self_billed", descending=True)
        .unique("bill", keep="last")
        .select("bill", number="original")
    )
    bills = ledger.bills(since).filter(of_eans(old["ean"]))
    dues = bills.select("number", was_due="due_on").collect()
    remeasured = _remeasured(old, changes, due, bills, ledger.volumes(since))
    repriced = pl.concat([_repriced(changes), _on_dearer_terms(changes)])
    is_remeasured, is_repriced = (
        pl.col("bill").is_in(some.implode()) for some in (remeasured, repriced)
    )
    # Where both came together, both limits apply: one may not carry the other in.
    reads_until = pl.when(is_remeasured).then(END.dt.offset_by(f"{reads}mo"))
    errors_until = pl.when((is_repriced | ~is_remeasured) & (errors is not None)).then(
        pl.col("was_due").dt.offset_by(f"{errors or 0}mo")
    )
    rows = (
        old.join(originals, on="bill")
        .join(dues, on="number")
        .with_columns(
            last_day=pl.min_horizontal(reads_until, errors_until),
            cause=pl.when(reads_until < day).then(pl.lit("reads")).otherwise(pl.lit("error")),
        )
        .filter(pl.col("last_day") < day)
        .sort(_PERIOD)
    )
    return FORGONE.conform(rows).with_columns(rows["bill"])


def _remeasured(
    periods: pl.DataFrame,
    changes: pl.DataFrame,
    due: Due,
    bills: pl.LazyFrame,
    volumes: pl.LazyFrame,
) -> pl.Series:
    """The bills whose kWh or peaks are not those of their period's last document."""
    was = (
        bills.join(periods.lazy().select("bill", *_PERIOD), on=_PERIOD)
        .select("bill", "batch", "number")
        .join(volumes, on="number")
        .filter(pl.col("batch") == pl.col("batch").max().over("bill"))
        # A bill and its self-billed twin state the same volumes.
        .unique(["bill", "month", "direction", "register"])
        .collect()
    )
    now = due.volumes.join(periods, on="bill", how="semi")
    key, kwh = ["bill", "direction"], pl.col("kwh")
    both = pl.concat(
        rows.select(*key, "register", kwh=kwh * sign, is_now=rows is now)
        for rows, sign in ((was, -1), (now, 1))
    )
    # Registers that only one of them has come from another contract, not from other reads.
    is_shared = pl.col("is_now").n_unique().over(*key, "register") == 2
    moved = both.group_by(*key, pl.when(is_shared).then("register")).agg(kwh.sum())
    peaks = changes.filter(component="capacity").group_by("bill").agg(pl.sum("quantity"))
    # A line that a new rate cuts in two rounds its quantity twice.
    peaks = peaks.filter(pl.col("quantity").abs() * 10_000 > 1)
    return pl.concat([moved.filter(kwh != 0)["bill"], peaks["bill"]])


def _repriced(changes: pl.DataFrame) -> pl.Series:
    """The bills on which a price went up. A dynamic line's mean price moves with its kWh."""
    lines = with_price_facts(changes).with_columns(formula=pl.struct(FORMULA))
    key = ["bill", "component", "register", "variant"]
    was = lines.filter(IS_REVERSAL, pl.col("unit") != "each").select(
        *key, since=START, until=END, price="unit_price_eur", old_formula="formula"
    )
    rose = (pl.col("unit_price_eur") - pl.col("price")) * pl.col("quantity") > 0
    is_dynamic = pl.col("variant").eq_missing("dynamic")
    return (
        lines.filter(~IS_REVERSAL)
        .join(was, on=key, nulls_equal=True)
        .filter(overlaps(pl.col("since"), pl.col("until")), rose)
        .filter(~is_dynamic | (pl.col("formula") != pl.col("old_formula")))
    )["bill"]


def _on_dearer_terms(changes: pl.DataFrame) -> pl.Series:
    """The bills on which a fixed charge came or grew."""
    fixed = changes.filter(pl.col("component").is_in(_BY_CONTRACT))
    sums = fixed.group_by("bill", "component").agg(pl.sum("amount_eur"))
    return sums.filter(pl.col("amount_eur") > 0)["bill"]
