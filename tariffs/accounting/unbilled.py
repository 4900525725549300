"""Energy that was delivered by a month end and not yet billed."""

from datetime import date

import polars as pl

from tariffs.billing.billed import LINE_ACCOUNT, live_lines
from tariffs.billing.drafts import Draft
from tariffs.billing.schedule import IS_METERED
from tariffs.contracts import SUPPLY
from tariffs.outputs import CHARGED_SECTIONS, SECTIONS
from tariffs.periods import END, START
from tariffs.receivables.books import cents, euros
from tariffs.schema import Table
from tariffs.units import EUR, KWH, as_decimal

_CHARGED = CHARGED_SECTIONS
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
        "estimated": (pl.Boolean, "Some of its days are unread, and their energy is estimated"),
        "estimated_kwh": (KWH, "The offtake that is estimated"),
        "estimate_basis": (pl.String, "The yearly volume: from history, as stated or the default"),
    },
)


def periods(supplied: pl.DataFrame, lines: pl.LazyFrame, end: date) -> pl.DataFrame:
    """The days before `end` that are `supplied` (ean, start, end) and that no live line covers."""
    billed = (
        live_lines(lines.filter(IS_METERED))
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


def per_supply(spans: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """`periods` as drafts: each customer's own days of them."""
    return (
        spans.join(terms.select(*SUPPLY, "supply_end").unique(), on="ean")
        .select(
            "ean",
            "customer_id",
            start=pl.max_horizontal("period_start", "supply_start"),
            end=pl.min_horizontal("period_end", "supply_end"),
            closing=True,
        )
        .filter(START < END)
    )


def valued(draft: Draft) -> pl.DataFrame:
    """A period that is held gets a reason and no amount."""
    amount, component = cents("amount_eur"), pl.col("component")
    sums = (
        draft.lines.filter(component != "advance")
        .rename({"account_start": "period_start", "account_end": "period_end"})
        .group_by(_KEY)
        .agg(
            *((amount * component.is_in(SECTIONS[name])).sum().alias(name) for name in _CHARGED),
            unbilled=amount.sum(),
        )
        .select(
            *_KEY,
            *(euros(name).alias(f"{name}_eur") for name in (*_CHARGED, "unbilled")),
            estimated=False,
        )
    )
    return pl.concat(map(UNBILLED.pad, (sums, draft.held.select(*_KEY, "reason", "remedy"))))


def marked(rows: pl.DataFrame, estimates: pl.DataFrame) -> pl.DataFrame:
    """`rows` were drafted with these `ESTIMATES`."""
    wh, has_amount = pl.col("wh"), pl.col("unbilled_eur").is_not_null()
    lacking = pl.col("profile").filter(wh.is_null()).first()
    made = estimates.group_by(_KEY[:3]).agg(
        wh.filter(pl.col("direction") == "offtake").sum(),
        pl.col("basis").unique().sort().str.join(", "),
        lacking,
    )
    no_profile = pl.format(" Or load the {} profile, for an estimate.", "profile").fill_null("")
    return UNBILLED.conform(
        rows.join(made, on=_KEY[:3], how="left").with_columns(
            estimated=pl.when(has_amount).then(wh.is_not_null()),
            estimated_kwh=pl.when(has_amount).then(as_decimal("wh", KWH)),
            estimate_basis=pl.when(has_amount).then("basis"),
            remedy=pl.col("remedy") + no_profile,
        )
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
