"""A report's lines, as arithmetic with a legend and a source."""

from collections import defaultdict
from decimal import Decimal

from tariffs.catalogue.price_lists import DAILY
from tariffs.outputs import COMPONENTS, SECTIONS
from warehouse.reports.explaining.outline import Item, Section, filled
from warehouse.reports.explaining.reports import Report
from warehouse.reports.explaining.wording import capital, days, euros, percent, spaced

_NAMES = {"chp_certificates": "CHP certificates", "capacity_fixed": "Fixed capacity term"}
# What the numbers of a working stand for: by index, else variant, component or unit.
_LEGENDS = {
    DAILY: "factor × EUR at TTF prices + adder × kWh / 1000",
    "variable": "kWh × (factor × index + adder) / 1000",
    "dynamic": "factor × EUR at Epex prices + adder × kWh / 1000",
    "fixed": "kWh × the fixed price per MWh / 1000",
    "minimum": "what is left of the card's minimum months after the supply ended × its fee",
    "share": "the energy cost × the card's share",
    "social_tariff": "kWh × CREG's price for energy and network",
    "rounding": "the cent that VAT cannot reach",
    "capacity": "mean peak in kW × days / days in the year × EUR per kW",
    "maximum_tariff": "the maximum less what was charged",
    "advance": "amount with VAT / (1 + VAT)",
    "kW-year": "share of the year × inverter power × EUR per kW",
    "kWh": "kWh × EUR per kWh",
    "year": "days / days in the year × EUR a year",
    "month": "months × EUR a month, before VAT",
}


def charge_sections(report: Report) -> list[Section]:
    def account(line: Report) -> tuple[str, ...]:
        return line["account"], line["account_start"], line["account_end"]

    def place(line: Report) -> tuple[object, ...]:
        order = COMPONENTS.index(line["component"])
        return order, line["start"], line["register"] or "", not line["reverses"]

    charged = {account(line) for line in report["lines"] if not line["reverses"]}
    own, deducted = [], defaultdict(list)
    for line in report["lines"]:
        if account(line) in charged or line["adjustment_id"] or report.get("kind") == "correction":
            own.append(line)
        else:
            deducted[line["reverses"]].append(line)
    sections = []
    for name, components in SECTIONS.items():
        lines = sorted((line for line in own if line["component"] in components), key=place)
        sections.append(Section(name.capitalize(), list(map(_line, lines)), total=_sum(lines)))
    earlier = [
        Item(
            number,
            days(lines[0]["account_start"], lines[0]["account_end"]),
            _sum(lines),
            " + ".join(line["amount_eur"] for line in lines).replace("+ -", "- ")
            * (len(lines) > 1),
        )
        for number, lines in deducted.items()
    ]
    every = [line for lines in deducted.values() for line in lines]
    note = "What these documents billed for the same days, before VAT."
    return filled([*sections, Section("Billed before", earlier, note, _sum(every))])


def _sum(lines: list[Report]) -> str:
    return euros(sum((Decimal(line["amount_eur"]) for line in lines), Decimal(0)))


def charge_name(line: Report) -> str:
    label = _NAMES.get(line["component"], spaced(line["component"]).capitalize())
    label = line["description"] or label
    if line["register"] not in (None, "single"):
        label += f", {spaced(line['register'])}"
    return label


def _line(line: Report) -> Item:
    label, place = charge_name(line), line["position"]
    period, amount = days(line["start"], line["end"]), euros(line["amount_eur"])
    if line["reverses"]:
        label = f"{label}, reversed"
        note = f"Line {line['reverses_position']} of {line['reverses']}"
        return Item(label, period, amount, line["working"], (note,), is_reversal=True, line=place)
    legends = (_LEGENDS.get(line[name]) for name in ("index", "variant", "component", "unit"))
    about = [
        next(filter(None, legends), ""),
        f"VAT {percent(line['vat_rate'])}" if Decimal(line["vat_rate"]) else "no VAT",
        *(name for name in ("provisional", "estimated") if line[name]),
    ]
    rate = ", ".join(part for part in (line["area"], line["variant"]) if part and part != "all")
    source = (
        f"Rate for {rate}. Source: {line['source']}" if line["area"] else capital(line["source"])
    )
    notes = (" · ".join(filter(None, about)), source)
    return Item(label, period, amount, line["working"], notes, line=place)
