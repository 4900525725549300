"""Bars per month: a customer's use, and what the whole book was billed."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from tariffs.periods import add_months, months_between, plus_days
from warehouse.delivery.plot import Plot
from warehouse.reports.explaining.charts import COLOURS, INK, PALE, Chart
from warehouse.reports.explaining.reports import Report

WIDTH = 370
_MOST_MONTHS, _FEWEST_MONTHS, _MOST_LABELS, _MOST_CONNECTIONS = 24, 12, 5, 6


class _Bar(NamedTuple):
    month: date
    value: Decimal
    colour: str
    hint: str


def _by_month(bars: list[_Bar], *, signed: bool) -> str:
    end = add_months(max(bar.month for bar in bars), 1)
    first = min(add_months(end, -_FEWEST_MONTHS), *(bar.month for bar in bars))
    months = months_between(first, end)[-_MOST_MONTHS:]
    bars = [bar for bar in bars if bar.month in months]
    plot = Plot.with_grid(len(months), [float(b.value) for b in bars], WIDTH, INK, signed=signed)
    for month in months[:: -len(months) // _MOST_LABELS]:
        plot.label(months.index(month) + 0.5, plot.low, f"{month:%b} ’{month:%y}", INK, down=18)
    for month, value, colour, hint in bars:
        plot.bar(months.index(month) + 0.1, 0.8, float(value), colour, f"{month:%b %Y}: {hint}")
    return plot.svg()


def use(report: Report, only_ean: str | None = None) -> list[Chart]:
    bars, legends = defaultdict(list), defaultdict[str, dict[str, str]](dict)
    for row in report["use"]:
        ean, side, kwh = row["ean"], row["direction"], Decimal(row["kwh"])
        if side in COLOURS and only_ean in (None, ean):
            is_estimated = Decimal(row["estimated_kwh"]) > 0
            colour = (PALE if is_estimated else COLOURS)[side]
            value, month = -kwh if side == "injection" else kwh, date.fromisoformat(row["month"])
            bars[ean].append(_Bar(month, value, colour, f"{kwh:,.0f} kWh {side}"))
            legends[ean][colour] = side.capitalize() + ", partly estimated" * is_estimated
    commodities = {row["ean"]: row["commodity"] for row in report["contracts"]}
    return [
        Chart(
            f"Billed {commodities.get(ean, 'energy')}",
            f"kWh a month, on {ean}",
            _by_month(bars[ean], signed=False),
            legends[ean],
        )
        for ean in list(bars)[:_MOST_CONNECTIONS]
    ]


def billed(bills: pl.LazyFrame) -> list[Chart]:
    ends = bills.group_by("period_end").agg(pl.sum("total_eur"))
    month = plus_days(pl.col("period_end"), -1).dt.month_start()
    if not (sums := ends.group_by(month).agg(pl.sum("total_eur")).collect().rows()):
        return []
    largest = max(abs(total) for _, total in sums)
    # Longer figures do not fit beside the grid.
    power = next(power for power in (6, 3, 0) if largest >= 10 ** (power + 1) or not power)
    unit = {0: "EUR", 3: "thousand EUR", 6: "million EUR"}[power]
    bars = [
        _Bar(month, total.scaleb(-power), COLOURS["offtake"], f"EUR {total:,}")
        for month, total in sums
    ]
    unit += " with VAT, by the period’s last month"
    return [Chart("Billed", unit, _by_month(bars, signed=True), {})]
