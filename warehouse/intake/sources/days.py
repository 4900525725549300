"""Which days have a price for every slot, and the periods to ask for."""

from collections.abc import Iterable
from datetime import date, timedelta

import polars as pl

from tariffs.periods import END, SLOT, START, each_day, gas_day, local, slot_calendar
from tariffs.wording import shortened

DAY = timedelta(days=1)
Period = tuple[date, date]


def days_of(start: date, end: date) -> set[date]:
    return {start + DAY * n for n in range((end - start).days)}


def complete_days(prices: pl.LazyFrame, market: str) -> set[date]:
    spans = prices.filter(pl.col("market") == market).select(START, END).unique().collect()
    if spans.is_empty():
        return set()
    if market == "ttf":
        return set(each_day(spans.select(start=gas_day(START), end=gas_day(END)))["day"])
    slots = spans.select(pl.datetime_ranges(START, END, SLOT, closed="left")).explode("start")
    day = local(START).dt.date()
    first, last = slots.select(first=day.min(), last=day.max()).row(0)
    unpriced = slot_calendar(first, last + DAY).join(slots, on="start", how="anti")
    return days_of(first, last + DAY) - set(unpriced["day"])


def periods(days: Iterable[date], within: str = "") -> list[Period]:
    """Runs of consecutive days, cut wherever the date format `within` changes: "%Y" by year."""
    runs: list[Period] = []
    for day in sorted(days):
        if runs and runs[-1][1] == day and f"{runs[-1][0]:{within} }" == f"{day:{within} }":
            runs[-1] = (runs[-1][0], day + DAY)
        else:
            runs.append((day, day + DAY))
    return runs


def in_words(days: Iterable[date]) -> str:
    runs = [f"{a}" if b == a + DAY else f"{a} to {b - DAY}" for a, b in periods(days)]
    listed, more = ", ".join(runs[:5]), shortened(runs, 5)[5:]
    return " ".join([f"{listed}.", *more])
