"""The page's charts: energy and prices per day. Their colours are variables of page.css."""

import math
from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

from warehouse.delivery.plot import Plot
from warehouse.reports.explaining.reports import Report
from warehouse.reports.explaining.wording import day_name

_MOST_DAY_LABELS = 5
INK, _MISSING = "var(--soft)", "var(--red)"
COLOURS = {"offtake": "var(--blue)", "injection": "var(--gold)"}
PALE = {"offtake": "var(--pale-blue)", "injection": "var(--pale-gold)"}


class Chart(NamedTuple):
    title: str
    unit: str
    svg: str
    # What each colour stands for.
    legend: dict[str, str]


def charts(report: Report) -> list[Chart]:
    if not report.get("days") and not report.get("prices"):
        return []
    first, end = (date.fromisoformat(report[name]) for name in ("period_start", "period_end"))
    days = [first + timedelta(days=number) for number in range((end - first).days)]
    return [_usage(report, days), *([_prices(report, days)] if report["prices"] else [])]


def _plot(days: list[date], values: list[float], *, signed: bool) -> Plot:
    plot = Plot.with_grid(len(days), values, 370, INK, signed=signed)
    if len(days) > 100:
        marks = [(n, f"{day:%b} ’{day:%y}") for n, day in enumerate(days) if day.day == 1]
    else:
        every = 7 if len(days) > 10 else 1
        marks = [(n, f"{day.day} {day:%b}") for n, day in enumerate(days) if n % every == 0]
    for number, name in marks[:: math.ceil(len(marks) / _MOST_DAY_LABELS)]:
        plot.label(number + 0.5, plot.low, name, INK, down=18)
    return plot


def _usage(report: Report, days: list[date]) -> Chart:
    kwh: dict[tuple[str, str], float] = defaultdict(float)
    unmeasured = set()
    for row in report["days"]:
        kwh[row["day"], row["direction"]] += float(row["kwh"])
        if row["basis"] == "spread" or row["estimated"]:
            unmeasured.add((row["day"], row["direction"]))
    signs = {"offtake": 1, "injection": -1}
    plot = _plot(days, [each * signs.get(side, 0) for (_, side), each in kwh.items()], signed=False)
    gap, legend = 0.2 if len(days) <= 100 else 0, {}
    for number, day in enumerate(days):
        across = number + gap / 2, 1 - gap
        if (str(day), "offtake") not in kwh:
            plot.bar(*across, plot.high, _MISSING, f"{day_name(day)}: no complete reads", plot.low)
            legend[_MISSING] = "No complete reads"
        for side, sign in signs.items():
            if value := kwh.get((str(day), side)):
                is_derived = (str(day), side) in unmeasured
                colour = (PALE if is_derived else COLOURS)[side]
                plot.bar(*across, value * sign, colour, f"{day_name(day)}: {value:,.3f} kWh {side}")
                legend[colour] = side.capitalize() + ", spread or estimated" * is_derived
    return Chart("Energy", "kWh a day", plot.svg(), legend)


def _prices(report: Report, days: list[date]) -> Chart:
    def place(day: str) -> int:
        return min(max((date.fromisoformat(day) - days[0]).days, 0), len(days))

    means = {place(row["day"]): float(row["eur_per_mwh"]) for row in report["prices"]}
    billed = [
        (line, float(line["index_eur_per_mwh"]))
        for line in report["lines"]
        if line["index_eur_per_mwh"] and not line["reverses"]
        if place(line["start"]) < place(line["end"])
    ]
    plot = _plot(days, [*means.values(), *(index for _, index in billed)], signed=True)
    for number, value in means.items():
        step = [(number, means.get(number - 1, value)), (number, value), (number + 1, value)]
        plot.line(step, INK, 0.6)
    legend = {INK: "Day’s mean market price"}
    is_dynamic = any(line["variant"] == "dynamic" for line in report["lines"])
    for line, index in billed:
        side = "offtake" if line["component"] == "energy" else "injection"
        plot.line([(place(line[edge]), index) for edge in ("start", "end")], COLOURS[side], 2.5)
        legend[COLOURS[side]] = f"{'Own mean price' if is_dynamic else 'Index'} of the {side}"
    for number, value in means.items():
        hint = f"{day_name(days[number])}: {value:,.2f} EUR/MWh"
        plot.bar(number, 1, plot.high, "transparent", hint, plot.low)
    return Chart("Price", "EUR/MWh", plot.svg(), legend)
