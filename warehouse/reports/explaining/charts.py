"""The geometry of the page's charts. A day is one unit wide, and a chart `HEIGHT` high."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta

from warehouse.reports.explaining.reports import Report
from warehouse.reports.explaining.wording import day_name

HEIGHT = 100
_MOST_DAY_LABELS = 5


@dataclass(frozen=True)
class Bar:
    day: int
    top: float
    height: float
    kind: str
    hint: str


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    days: int
    # Each a place in percent, from the top or the left, and its label.
    levels: list[tuple[float, str]]
    dates: list[tuple[float, str]]
    legend: dict[str, str]
    bars: list[Bar] = field(default_factory=list)
    # By kind, the `d` of a path.
    paths: dict[str, str] = field(default_factory=dict)


class _Scale:
    """From nil to round numbers beyond the values."""

    def __init__(self, values: list[float]) -> None:
        low, high = min(0, *values), max(0, *values)
        rough = (high - low or 1) / 4
        power = 10 ** math.floor(math.log10(rough))
        step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
        steps = range(math.floor(low / step), (math.ceil(high / step) or (low == 0)) + 1)
        self._marks = [number * step for number in steps]

    def __call__(self, value: float) -> float:
        low, high = self._marks[0], self._marks[-1]
        return round((high - value) / (high - low) * HEIGHT, 2)

    def levels(self, *, signed: bool) -> list[tuple[float, str]]:
        return [(self(mark), f"{mark if signed else abs(mark):,.6g}") for mark in self._marks]


def charts(report: Report) -> list[Chart]:
    if not report.get("days") and not report.get("prices"):
        return []
    first, end = (date.fromisoformat(report[name]) for name in ("period_start", "period_end"))
    days = [first + timedelta(days=number) for number in range((end - first).days)]
    return [_usage(report, days), *([_prices(report, days)] if report["prices"] else [])]


def _dates(days: list[date]) -> list[tuple[float, str]]:
    if len(days) > 100:
        marks = [(n, f"{day:%b} ’{day:%y}") for n, day in enumerate(days) if day.day == 1]
    else:
        every = 7 if len(days) > 10 else 1
        marks = [(n, f"{day.day} {day:%b}") for n, day in enumerate(days) if n % every == 0]
    marks = marks[:: math.ceil(len(marks) / _MOST_DAY_LABELS)]
    return [(round((n + 0.5) / len(days) * 100, 2), label) for n, label in marks]


def _usage(report: Report, days: list[date]) -> Chart:
    kwh: dict[tuple[str, str], float] = defaultdict(float)
    unmeasured = set()
    for row in report["days"]:
        kwh[row["day"], row["direction"]] += float(row["kwh"])
        if row["basis"] == "spread" or row["estimated"]:
            unmeasured.add((row["day"], row["direction"]))
    signs = {"offtake": 1, "injection": -1}
    scale = _Scale([0, *(value * signs.get(side, 0) for (_, side), value in kwh.items())])
    bars = []
    for number, day in enumerate(days):
        if (str(day), "offtake") not in kwh:
            bars.append(Bar(number, 0, HEIGHT, "missing", f"{day_name(day)}: no complete reads"))
        for side, sign in signs.items():
            if value := kwh.get((str(day), side)):
                top, bottom = sorted((scale(0), scale(value * sign)))
                kind = f"{side}-derived" if (str(day), side) in unmeasured else side
                hint = f"{day_name(day)}: {value:,.3f} kWh {side}"
                bars.append(Bar(number, top, round(bottom - top, 2), kind, hint))
    names = {
        "offtake": "Offtake",
        "offtake-derived": "Offtake, spread or estimated",
        "injection": "Injection",
        "injection-derived": "Injection, spread or estimated",
        "missing": "No complete reads",
    }
    legend = {kind: name for kind, name in names.items() if any(bar.kind == kind for bar in bars)}
    levels = scale.levels(signed=False) if kwh else []
    return Chart("Energy", "kWh a day", len(days), levels, _dates(days), legend, bars)


def _prices(report: Report, days: list[date]) -> Chart:
    def place(day: str) -> int:
        return min(max((date.fromisoformat(day) - days[0]).days, 0), len(days))

    means = {place(row["day"]): float(row["eur_per_mwh"]) for row in report["prices"]}
    billed = [
        (
            place(line["start"]),
            place(line["end"]),
            float(line["index_eur_per_mwh"]),
            line["component"],
        )
        for line in report["lines"]
        if line["index_eur_per_mwh"] and not line["reverses"]
    ]
    billed = [each for each in billed if each[0] < each[1]]
    scale = _Scale([*means.values(), *(value for _, _, value, _ in billed)])
    paths: dict[str, str] = defaultdict(str)
    for number, value in means.items():
        paths["market"] += f"{'L' if number - 1 in means else 'M'}{number} {scale(value)}h1"
    for start, end, value, component in billed:
        paths["offtake" if component == "energy" else component] += f"M{start} {scale(value)}H{end}"
    hints = [
        Bar(number, 0, HEIGHT, "hint", f"{day_name(days[number])}: {value:,.2f} EUR/MWh")
        for number, value in means.items()
    ]
    is_dynamic = any(line["variant"] == "dynamic" for line in report["lines"])
    mean = "Own mean price" if is_dynamic else "Index"
    names = {
        "market": "Day’s mean market price",
        "offtake": f"{mean} of the offtake",
        "injection": f"{mean} of the injection",
    }
    legend = {kind: name for kind, name in names.items() if kind in paths}
    levels = scale.levels(signed=True)
    return Chart("Price", "EUR/MWh", len(days), levels, _dates(days), legend, hints, dict(paths))
