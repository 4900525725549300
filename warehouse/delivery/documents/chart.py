"""The chart of energy per month: this document's period, after what came before it."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from tariffs.inputs import REGISTERS
from tariffs.periods import add_months, months_between
from warehouse.delivery.documents.document import Document, Volume
from warehouse.delivery.documents.language import NO_BREAK, Language, last_day
from warehouse.delivery.plot import Plot

MOST_MONTHS = 25
# Energy of earlier documents is faded. The offtake of this one has the supplier's colour.
_INJECTION, _FADED = "#e39a12", {"offtake": "#b9c2c6", "injection": "#f1dcb2"}
_INK, _MUTED = "#1c2529", "#5a666c"
_WIDTH_MM, _HEIGHT_MM = 174, 26


def standing(document: Document, direction: str) -> dict[date, list[Volume]]:
    bill = document.bill
    # What was billed for days before the supply may have turned out to be another's use.
    first = bill.supply_start or date.min
    usable = [
        each
        for each in document.volumes
        if each.direction == direction
        and (
            each.number == bill.number
            or first <= each.period_start < each.period_end <= bill.period_start
        )
    ]
    return newest(usable)


def newest(volumes: list[Volume]) -> dict[date, list[Volume]]:
    """Per month, the volumes to add up: where documents overlap, the newest counts."""
    months: dict[date, list[Volume]] = defaultdict(list)
    for volume in sorted(volumes, key=lambda each: each.number, reverse=True):
        kept = months[add_months(volume.month, 0)]
        if not any(
            volume.number != other.number
            and volume.period_start < other.period_end
            and other.period_start < volume.period_end
            for other in kept
        ):
            kept.append(volume)
    return months


def chart(document: Document, say: Language) -> dict[str, Any] | None:
    bill = document.bill
    own = [each for each in document.volumes if each.number == bill.number]
    drawn = ("injection",) if document.is_self_billed else ("offtake", "injection")
    series = {direction: standing(document, direction) for direction in drawn}
    series = {
        direction: months
        for direction, months in series.items()
        if any(each.kwh for volumes in months.values() for each in volumes)
    }
    if not own or not series:
        return None
    earliest = add_months(last_day(bill.period_end), 1 - MOST_MONTHS)
    first = max(min(min(months) for months in series.values()), earliest)
    columns: list[dict[str, Any]] = [
        {
            "name": say.month(day, short=True),
            "year": str(day.year) if day.month == 1 or day == first else "",
            "bars": [_bar(bill.number, way, kwh.get(day), say) for way, kwh in series.items()],
        }
        for day in months_between(first, bill.period_end)
    ]
    colours = {"offtake": document.supplier.colour, "injection": _INJECTION}
    legend = [
        (
            colours[way],
            say(f"chart.{way}"),
            *_totals([each for each in own if each.direction == way], say),
        )
        for way in series
    ]
    if any(bar["earlier"] for month in columns for bar in month["bars"]):
        legend.append((_FADED[next(iter(series))], say("chart.earlier"), "", ""))
    return {
        "title": say("chart.title_injection" if document.is_self_billed else "chart.title"),
        "unit": say("chart.unit"),
        "legend": legend,
        "note": _on_profile(document, own, say),
        "months": columns,
        "svg": _drawn(columns, colours),
    }


def _on_profile(document: Document, own: list[Volume], say: Language) -> str:
    """Names the months whose kWh are a profile's share of a reading that reaches beyond them."""

    def is_measured(start: date, end: date) -> bool:
        touching = [(a, b) for a, b in document.background.readings if a < end and b > start]
        within = [(a, b) for a, b in touching if start <= a and b <= end]
        days = {day for a, b in within for day in range(a.toordinal(), b.toordinal())}
        return bool(within) and (within == touching or len(days) == (end - start).days)

    months = sorted({each.month for each in own if each.spread_kwh and not is_measured(*each.days)})
    if not months:
        return ""
    if len(months) == len({each.month for each in own}):
        return say("chart.spread")
    runs = []
    for month in months:
        name = f"{say.month(month, short=True)}{NO_BREAK}{month.year}"
        if add_months(month, -1) not in months:
            runs.append(name)
        elif add_months(month, 1) not in months:
            runs[-1] += f" – {name}"
    return say("chart.partly_spread", months=", ".join(runs))


def _drawn(columns: list[dict[str, Any]], colours: dict[str, str]) -> str:
    """In millimetres. Fewer than twelve months leave the rest of the width empty."""
    most = max(1, *(bar["kwh"] for month in columns for bar in month["bars"]))
    plot = Plot(max(len(columns), 12), 0, most, _WIDTH_MM, _HEIGHT_MM)
    mm, count = plot.slots / _WIDTH_MM, len(columns[0]["bars"])
    thick = min(0.84 / count, 9 * mm)
    span, size = thick - 0.3 * mm, 1.76 if thick < 4 * mm else 2.47
    for column, month in enumerate(columns):
        for rank, bar in enumerate(month["bars"]):
            left = column + 0.5 + thick * (rank - count / 2)
            for kwh, palette in ((bar["kwh"], colours), (bar["earlier"], _FADED)):
                if kwh > 0 and (palette is _FADED or kwh != bar["earlier"]):
                    plot.bar(left, span, kwh, palette[bar["direction"]])
            plot.label(left + span / 2, bar["kwh"], bar["label"], _INK, size * 0.66 - 2.5, size)
        for text, down in ((month["name"], 3.25), (month["year"], 6.45)):
            plot.label(column + 0.5, 0, text, _MUTED, down, size=2.65)
    plot.line([(0, 0), (len(columns), 0)], _MUTED, 0.18)
    return plot.svg(left=6, top=6, right=6, bottom=7)


def _totals(volumes: list[Volume], say: Language) -> tuple[str, str]:
    """In all and per register."""
    by_register: dict[str | None, Decimal] = defaultdict(Decimal)
    for each in volumes:
        by_register[each.register] += each.kwh
    whole = f"{say.number(sum(by_register.values(), Decimal(0)), 0)}{NO_BREAK}kWh"
    parts = [
        f"{say(f'chart.{name}' if name == 'single' else f'register.{name}')} "
        f"{say.number(by_register[name], 0)}"
        for name in REGISTERS
        if name in by_register
    ]
    return whole if volumes else "", f"({', '.join(parts)})" if len(parts) > 1 else ""


def _bar(
    number: str, direction: str, volumes: list[Volume] | None, say: Language
) -> dict[str, Any]:
    """A month without volumes gets no figure: unknown is not zero."""
    total = sum((each.kwh for each in volumes or ()), Decimal(0))
    earlier = sum((each.kwh for each in volumes or () if each.number != number), Decimal(0))
    return {
        "direction": direction,
        "kwh": float(total),
        "earlier": float(earlier),
        "label": say.number(total, 0) if volumes else "",
    }
