"""The longest run of days that can be priced, for when nobody names a period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from tariffs.billing.drafts import draft_periods
from tariffs.catalogue.cards import Card
from tariffs.contracts import terms_of
from tariffs.facts import Facts
from tariffs.periods import START, plus_days
from tariffs.simulation.options import Option, applied


@dataclass(frozen=True)
class Run:
    start: date
    end: date
    # Why the days just before and after it cannot be priced.
    reasons: list[str]


def priceable_run(
    contract: pl.DataFrame,
    facts: Facts,
    options: Sequence[Option],
    within: tuple[date, date],
    as_of: date,
) -> Run | None:
    """On every kind of pricing among the options, except one that can price no day at all."""
    cards = facts.tariffs.cards
    days = contract.select("ean", "customer_id").join(
        pl.select(start=pl.date_range(*within, closed="left")), how="cross"
    )
    days = days.with_columns(end=plus_days(START, 1), closing=False)
    probes = (
        draft_periods(
            days, terms_of(applied(each, contract, cards, *within), facts.tariffs), facts, as_of
        )
        for each in _one_per_pricing(options, cards)
    )
    holds = [probe.held for probe in probes if probe.lines.height]
    if not holds:
        return None
    held = pl.concat(holds)
    free = days.join(held, left_on="start", right_on="period_start", how="anti").sort("start")
    if free.is_empty():
        return None
    runs = free.group_by(run=START.cast(pl.Int64) - pl.int_range(pl.len())).agg(
        START.min(), pl.max("end"), pl.len()
    )
    _, start, end, _ = runs.sort("len", "end").row(-1)
    edges = held.filter(pl.col("period_start").is_in([start - timedelta(days=1), end]))
    reasons = edges.unique("period_start", keep="first").sort("period_start")["reason"]
    return Run(start, end, reasons.unique(maintain_order=True).to_list())


def _one_per_pricing(options: Sequence[Option], cards: Mapping[str, Card]) -> list[Option]:
    """The newest card stands for the others."""
    by_age = sorted(options, key=lambda each: cards[each.card].month if each.card else "")
    return list({each.pricing: Option(each.card, each.pricing) for each in by_age}.values())
