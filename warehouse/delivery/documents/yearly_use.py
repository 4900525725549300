"""The last three years of use, from the documents of the same supply."""

from datetime import date
from decimal import Decimal
from typing import Any

from tariffs.periods import add_months
from warehouse.delivery.documents.chart import standing
from warehouse.delivery.documents.document import Document, Volume
from warehouse.delivery.documents.language import Language, short_period
from warehouse.delivery.documents.layout import row, table

YEARS = 3


def three_years(document: Document, say: Language) -> dict[str, Any]:
    """Years count back from the period's end. A year without any document has no row."""
    bill = document.bill
    years: list[list[Volume]] = [[] for _ in range(YEARS)]
    for direction in ("offtake", "injection"):
        for volumes in standing(document, direction).values():
            for volume in volumes:
                if (age := _years_back(volume, bill.period_end)) < YEARS:
                    years[age].append(volume)
    injects = any(each.kwh and each.direction == "injection" for year in years for each in year)
    rows = []
    for year in filter(None, years):
        pieces = {each.days for each in year}
        start, end = min(start for start, _ in pieces), max(end for _, end in pieces)
        days = sum((until - since).days for since, until in pieces)
        kwh = [_kwh(year, "offtake", say), _kwh(year, "injection", say) if injects else ""]
        remark = say("years.gaps") if days < (end - start).days else ""
        rows.append(row("plain", short_period(start, end), str(days), *kwh, remark=remark))
    head = [say("detail.period"), say("years.days"), f"{say('chart.offtake')} (kWh)"]
    head.append(f"{say('chart.injection')} (kWh)" if injects else "")
    notes = [] if all(years) else [say("years.no_more")]
    averages = {str(name): kwh for name, kwh in document.supplier.average_yearly_kwh.items()}
    if bill.customer_class == "household" and bill.commodity in averages:
        notes.append(say("years.average", kwh=say.kwh(Decimal(averages[bill.commodity]))))
    return table("years", say("years.title"), head, rows, notes)


def _years_back(volume: Volume, end: date) -> int:
    """A month that straddles an anniversary goes where most of its days are."""
    start, until = volume.days
    middle, age = start + (until - start) // 2, 0
    while middle < add_months(end, -12 * (age + 1)) + (end - add_months(end, 0)):
        age += 1
    return age


def _kwh(year: list[Volume], direction: str, say: Language) -> str:
    kwh = [each.kwh for each in year if each.direction == direction]
    return say.number(sum(kwh, Decimal(0)), 0) if kwh else ""
