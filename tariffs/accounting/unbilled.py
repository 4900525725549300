"""Energy that was delivered by a month end and not yet billed."""

from datetime import date

import polars as pl

from tariffs.billing.billed import LINE_ACCOUNT, live_lines
from tariffs.outputs import SECTIONS
from tariffs.receivables.books import cents, euros
from tariffs.schema import Table
from tariffs.units import EUR

_CHARGED = [section for section in SECTIONS if section != "advance"]
_KEY = ["ean", "customer_id", "period_start", "period_end"]

UNBILLED = Table(
    "unbilled",
    "One row per connection, customer and run of days that no bill covers. Ex VAT.",
    {
        "ean": (pl.String, "The connection"),
        "customer_id": (pl.String, "The customer"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        **{f"{name}_eur": (EUR, f"Drafted lines of the section {name}") for name in _CHARGED},
        "unbilled_eur": (EUR, "Their sum; empty where the period cannot be drafted"),
        "advances_eur": (EUR, "Advances invoiced for it and not yet deducted"),
        "reason": (pl.String, "Why it cannot be drafted"),
        "remedy": (pl.String, "What would allow it"),
    },
)


def periods(supplied: pl.DataFrame, lines: pl.LazyFrame, end: date) -> pl.DataFrame:
    """The days before `end` that are `supplied` (ean, start, end) and that no live line covers."""
    billed = (
        live_lines(lines.filter(pl.col("account") != "advance"))
        .group_by(LINE_ACCOUNT)
        .agg(pl.col("start").min(), pl.col("end").max())
        .select(
            "ean",
            # A discount's line reaches over other periods.
            period_start=pl.col("start").clip("account_start", "account_end"),
            period_end=pl.col("end").clip("account_start", "account_end"),
        )
        .collect(engine="streaming")
    )
    until = pl.col("end").fill_null(end)
    edges = pl.concat(
        frame.select("ean", day=day.clip(upper_bound=end), supplied=on, billed=off)
        for frame, day, on, off in (
            (supplied, pl.col("start"), 1, 0),
            (supplied, until, -1, 0),
            (billed, pl.col("period_start"), 0, 1),
            (billed, pl.col("period_end"), 0, -1),
        )
    )
    state = pl.col("is_open")
    return (
        edges.group_by("ean", "day")
        .sum()
        .sort("ean", "day")
        .with_columns(pl.col("supplied", "billed").cum_sum().over("ean"))
        .with_columns(is_open=(pl.col("supplied") > 0) & (pl.col("billed") == 0))
        .filter(state != state.shift(fill_value=False).over("ean"))
        .with_columns(period_end=pl.col("day").shift(-1).over("ean"))
        .filter(state)
        .select("ean", "period_end", period_start="day")
    )


def valued(lines: pl.DataFrame, held: pl.DataFrame, start: date, end: date) -> pl.DataFrame:
    """One draft's rows. A customer of whom any part is held gets a reason and no amount."""
    who = ["ean", "customer_id"]
    amount, component = cents("amount_eur"), pl.col("component")
    sums = (
        lines.filter(component != "advance")
        .group_by(who)
        .agg(
            *((amount * component.is_in(SECTIONS[name])).sum().alias(name) for name in _CHARGED),
            unbilled=amount.sum(),
        )
        .join(held, on=who, how="anti")
        .select(*who, *(euros(name).alias(f"{name}_eur") for name in (*_CHARGED, "unbilled")))
    )
    reasons = held.group_by(who).agg(
        pl.col("reason", "remedy").unique(maintain_order=True).str.join(" ")
    )
    return pl.concat(
        UNBILLED.pad(rows.with_columns(period_start=start, period_end=end))
        for rows in (sums, reasons)
    )


def with_advances(rows: pl.DataFrame, lines: pl.LazyFrame, old: pl.DataFrame) -> pl.DataFrame:
    """`lines` are those issued before the month end; a deducted advance cancels out in them.

    `old` are the advances of an earlier system.
    """
    start = pl.col("start")
    own = lines.filter(component="advance").select("ean", "customer_id", "start", "amount_eur")
    earlier = old.lazy().select("ean", "customer_id", start="period_start", amount_eur="net_eur")
    advances = (
        pl.concat([own, earlier])
        .join(rows.lazy().select(_KEY), on=["ean", "customer_id"])
        .filter(start >= pl.col("period_start"), start < pl.col("period_end"))
        .group_by(_KEY)
        .agg(advances=cents("amount_eur").sum())
        .collect()
    )
    return UNBILLED.conform(
        rows.join(advances, on=_KEY, how="left")
        .with_columns(advances_eur=euros(pl.col("advances").fill_null(0)))
        .sort("ean", "period_start", "customer_id")
    )
