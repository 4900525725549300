"""A report in words: the one outline that both the terminal and the page show."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from tariffs.outputs import COMPONENTS, SECTIONS
from warehouse.explaining.reports import Report
from warehouse.readers.reading import counted

KINDS = {
    "advance": "Advance",
    "monthly": "Monthly bill",
    "regularisation": "Regularisation",
    "final": "Final bill",
    "correction": "Correction",
    "self_billing": "Self-billed invoice",
}
_CAUSES = {
    "reads": "Meter reads",
    "contract": "Contract",
    "prices": "Market prices",
    "profiles": "Profiles",
    "published_index": "Published index",
    "rates": "Rates",
    "card": "Tariff card",
    "settings": "Settings",
    "calculation": "Another version of Settle",
    "due": "Charges not billed before",
    "deducted": "Earlier bills deducted",
    "withdrawn": "No longer supplied on these days",
    "vat_rounding": "VAT rounding",
}
_ORDINARY = {"due", "deducted", "vat_rounding"}
_NAMES = {"chp_certificates": "CHP certificates", "capacity_fixed": "Fixed capacity term"}
# What the numbers of a working stand for: by variant, else component, else unit.
_LEGENDS = {
    "variable": "kWh × (factor × index + adder) / 1000",
    "dynamic": "factor × EUR at Epex prices + adder × kWh / 1000",
    "rounding": "the cent that VAT cannot reach",
    "capacity": "mean peak in kW × days / days in the year × EUR per kW",
    "subscription": "months × the card's price less its VAT",
    "maximum_tariff": "the maximum less what was charged",
    "advance": "amount with VAT / (1 + VAT)",
    "kW-year": "share of the year × inverter power × EUR per kW",
    "kWh": "kWh × EUR per kWh",
    "year": "days / days in the year × EUR a year",
    "month": "months × EUR a month",
}
_MOST_INPUTS = 4
_REPLAY = (
    "The period was priced again after each change, in this order. The amounts include VAT, "
    "and add up to the document."
)


@dataclass(frozen=True)
class Item:
    label: str
    days: str = ""
    value: str = ""
    working: str = ""
    notes: tuple[str, ...] = ()
    # A hash, path or id, which is copied rather than read.
    code: str = ""
    is_reversal: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    items: list[Item]
    note: str = ""
    total: str = ""


@dataclass(frozen=True)
class Outline:
    title: str
    subtitles: list[str]
    verdict: str
    amount: str = ""
    # Why there is a correction or a hold; then the arithmetic; then what it rests on.
    why: list[Section] = field(default_factory=list)
    arithmetic: list[Section] = field(default_factory=list)
    inputs: list[Section] = field(default_factory=list)


def euros(amount: str | Decimal) -> str:
    return f"{Decimal(amount):,.2f}"


def days(start: str | date, end: str | date | None) -> str:
    """With the last day included, as people say it."""
    first = date.fromisoformat(str(start))
    if end is None:
        return f"from {day_name(first)}"
    last = date.fromisoformat(str(end)) - timedelta(days=1)
    if first == last:
        return day_name(first)
    if first.year != last.year:
        return f"{day_name(first)} – {day_name(last)}"
    month = "" if first.month == last.month else f" {first:%b}"
    return f"{first.day}{month} – {day_name(last)}"


def day_name(day: str | date) -> str:
    day = date.fromisoformat(str(day))
    return f"{day.day} {day:%b %Y}"


def cause_name(cause: str) -> str:
    return " + ".join(_CAUSES[each] for each in cause.split(" + "))


def some_inputs(inputs: list[str]) -> tuple[str, ...]:
    if len(inputs) <= _MOST_INPUTS + 1:
        return tuple(inputs)
    return (*inputs[:_MOST_INPUTS], f"and {len(inputs) - _MOST_INPUTS} more")


def outline(report: Report) -> Outline:
    return _of_document(report) if "number" in report else _of_connection(report)


def _of_document(report: Report) -> Outline:
    total = Decimal(report["total_eur"])
    issued = [f"Issued {day_name(report['issued_on'])}"]
    issued += [f"corrects {report['corrects']}"] if report["corrects"] else []
    issued += [f"corrected by {', '.join(report['corrected_by'])}"] * bool(report["corrected_by"])
    charges = _charges(report)
    summary = Section(
        "In all",
        [
            *(Item(section.title, value=section.total) for section in charges),
            *(
                Item(f"VAT {_percent(row['vat_rate'])}", "", euros(row["vat_eur"]), row["working"])
                for row in report["vat"]
                if Decimal(row["vat_rate"])
            ),
        ],
        total=euros(total),
    )
    return Outline(
        f"{KINDS[report['kind']]} {report['number']}",
        [
            f"{report['name']} ({report['customer_id']}) · {report['commodity']} · "
            f"EAN {report['ean']}",
            f"{days(report['period_start'], report['period_end'])} · {report['product']}",
            " · ".join(issued),
        ],
        "To the customer, VAT included" if total < 0 else "To pay, VAT included",
        euros(abs(total)),
        _filled([_causes(report)]),
        [summary, *charges],
        _filled([*_inputs(report), _run(report)]),
    )


def _of_connection(report: Report) -> Outline:
    held = [
        Item(
            KINDS.get(row["kind"], "Every bill"),
            days(row["period_start"], row["period_end"]) if row["period_start"] else "",
            euros(row["total_eur"]) if row["total_eur"] else "",
            notes=(row["reason"], f"Remedy: {row['remedy']}"),
        )
        for row in report["held"]
    ]
    issued = [
        Item(
            f"{KINDS[row['kind']]} {row['number']}",
            days(row["period_start"], row["period_end"]),
            euros(row["total_eur"]),
        )
        for row in report["documents"]
    ]
    waiting = len(report["unread_files"])
    note = "As the last run found. A held bill goes out by itself once its reasons are gone."
    note += f" The next run loads {counted(waiting, 'file')} from the inbox." * bool(waiting)
    has_period = "period_start" in report
    return Outline(
        f"Connection {report['ean']}",
        [f"{counted(len(issued), 'document')} issued"],
        f"{counted(len(held), 'bill')} held" if held else "The last run held nothing",
        why=_filled([Section("Held", held, note)]),
        arithmetic=_charges(report) if has_period else [],
        inputs=_filled([*(_inputs(report) if has_period else []), Section("Documents", issued)]),
    )


def _filled(sections: Iterable[Section]) -> list[Section]:
    return [section for section in sections if section.items]


def _causes(report: Report) -> Section:
    rows = report["causes"]
    if not report["corrects"] and {row["cause"] for row in rows} <= _ORDINARY:
        rows = []
    remarks = {
        "reads": [
            f"{row['direction'].capitalize()} went from {row['before_kwh']} to {row['kwh']} kWh"
            for row in report["changed_kwh"]
        ],
        "vat_rounding": ["The document rounds its VAT once, and each cause rounded its own."],
    }
    items = [
        Item(
            cause_name(row["cause"]),
            value=euros(row["total_eur"]),
            notes=(*remarks.get(row["cause"], ()), *some_inputs(row["inputs"])),
        )
        for row in rows
    ]
    return Section("What changed", items, _REPLAY, euros(report["total_eur"]))


def _charges(report: Report) -> list[Section]:
    def account(line: Report) -> tuple[str, ...]:
        return line["account"], line["account_start"], line["account_end"]

    def place(line: Report) -> tuple[object, ...]:
        order = COMPONENTS.index(line["component"])
        return order, line["start"], line["register"] or "", not line["reverses"]

    charged = {account(line) for line in report["lines"] if not line["reverses"]}
    own, deducted = [], defaultdict(list)
    for line in report["lines"]:
        if account(line) in charged or report.get("kind") == "correction":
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
    return _filled([*sections, Section("Billed before", earlier, note, _sum(every))])


def _sum(lines: list[Report]) -> str:
    return euros(sum((Decimal(line["amount_eur"]) for line in lines), Decimal(0)))


def _spaced(name: str) -> str:
    return name.replace("_", " ")


def _percent(rate: str) -> str:
    return f"{(Decimal(rate) * 100).normalize():f}%"


def _line(line: Report) -> Item:
    label = _NAMES.get(line["component"], _spaced(line["component"]).capitalize())
    if line["register"] not in (None, "single"):
        label += f", {_spaced(line['register'])}"
    period, amount = days(line["start"], line["end"]), euros(line["amount_eur"])
    if line["reverses"]:
        label = f"{label}, reversed"
        note = f"Line {line['reverses_position']} of {line['reverses']}"
        return Item(label, period, amount, line["working"], (note,), is_reversal=True)
    legends = (_LEGENDS.get(line[name]) for name in ("variant", "component", "unit"))
    about = [
        next(filter(None, legends), ""),
        f"VAT {_percent(line['vat_rate'])}" if Decimal(line["vat_rate"]) else "no VAT",
        *(name for name in ("provisional", "estimated") if line[name]),
    ]
    rate = " ".join(part for part in (line["area"], line["variant"]) if part and part != "all")
    source = f"Rate {rate}, from {line['source']}" if line["area"] else _capital(line["source"])
    return Item(label, period, amount, line["working"], (" · ".join(filter(None, about)), source))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _inputs(report: Report) -> list[Section]:
    peaks = [
        Item(f"{date.fromisoformat(row['month']):%B %Y}", row["basis"], f"{row['kw']} kW")
        for row in report["peaks"]
    ]
    return [
        Section("Indices", list(map(_index, report["indices"]))),
        Section("Energy metered", _metered(report)),
        Section("Readings", list(map(_reading, report["readings"]))),
        Section("Peaks", peaks, "A month is billed on the mean of its peak and the eleven before."),
        Section("Contract", [*map(_contract, report["contract"]), *map(_card, report["cards"])]),
        Section(
            "Files",
            _files(report["files"]),
            "A later file replaces an earlier one's values. warehouse/raw/ keeps each under its "
            "SHA-256.",
        ),
    ]


def _index(row: Report) -> Item:
    if row["basis"] == "published":
        how = "As published by the supplier"
    elif row["profile"] is None:
        how = f"Sum of the prices / {counted(row['prices'], 'gas day')}"
    else:
        how = (
            f"Sum of weight × Epex price / sum of weights, over {row['prices']:,} quarter-hours "
            f"of the {row['profile'].upper()} profile ({row['area']})"
        )
    so_far = (
        [f"Provisional: known through {day_name(row['last_day'])}"] if row["provisional"] else []
    )
    return Item(
        f"{row['index']}, {row['register']}",
        days(row["start"], row["end"]),
        f"{row['eur_per_mwh']} EUR/MWh",
        row.get("working", ""),
        (how, *so_far),
    )


def _metered(report: Report) -> list[Item]:
    streams: dict[tuple[str, str], list[Report]] = defaultdict(list)
    for row in report["days"]:
        streams[row["direction"], row["register"]].append(row)
    words = {
        "intervals": "from intervals",
        "reading": "from daily readings",
        "spread": "spread from a reading by profile",
    }
    items = []
    for (direction, register), rows in sorted(
        streams.items(), key=lambda each: each[0][0] != "offtake"
    ):
        notes = [
            f"{_kwh(part)} {text}, on {counted(len({row['day'] for row in part}), 'day')}"
            for basis, text in words.items()
            if (part := [row for row in rows if row["basis"] == basis and Decimal(row["kwh"])])
        ]
        if estimated := {row["day"] for row in rows if row["estimated"]}:
            notes.append(f"Partly estimated on {counted(len(estimated), 'day')}")
        spot = [row["spot_eur"] for row in rows if row["basis"] == "intervals"]
        if spot and None not in spot and any(ln["variant"] == "dynamic" for ln in report["lines"]):
            cost = sum(map(Decimal, spot), Decimal(0))
            notes.append(f"{cost.normalize():f} EUR at each quarter-hour's Epex price")
        label = f"{direction.capitalize()}, {_spaced(register)}"
        items.append(Item(label, value=_kwh(rows), notes=tuple(notes)))
    return items


def _kwh(rows: list[Report]) -> str:
    return f"{sum((Decimal(row['kwh']) for row in rows), Decimal(0)):,} kWh"


def _reading(row: Report) -> Item:
    label = f"{row['direction'].capitalize()}, {_spaced(row['register'])}"
    origin = f"File {row['file']}" + ", estimated" * row["estimated"]
    return Item(label, days(row["start"], row["end"]), _kwh([row]), notes=(origin,))


def _contract(row: Report) -> Item:
    facts = (
        f"{name} {str(value).lower()}"
        for name, value in row.items()
        if value is not None and name not in ("start", "end", "file")
    )
    label = f"Row of file {row['file']}"
    return Item(label, days(row["start"], row["end"]), notes=(" · ".join(facts),))


def _card(card: Report) -> Item:
    formulas = [
        re.sub(
            r"\+ -",
            "- ",
            "{0}: {factor} × {index} + {adder_eur_per_mwh} EUR/MWh".format(side, **card[side]),
        )
        for side in ("offtake", "injection")
        if side in card
    ]
    subscription = (
        f"Subscription: {card['subscription_eur_per_month']} EUR a month, "
        f"with {_percent(card['vat_included'])} VAT"
    )
    notes = (*map(_capital, formulas), subscription, f"From {card['source']}")
    return Item(f"Card {card['id']}", notes=notes)


def _files(rows: list[Report]) -> list[Item]:
    uses: dict[int, list[Report]] = defaultdict(list)
    for row in rows:
        uses[row["file"]].append(row)
    return [
        Item(
            own[0]["name"],
            f"file {number}",
            notes=tuple(f"{_capital(r['use'])}, {days(r['start'], r['end'])}" for r in own),
            code=own[0]["sha256"],
        )
        for number, own in uses.items()
    ]


def _run(report: Report) -> Section:
    knew = f"Ledger batch {report['batch']}; it knew files 1 to {report['last_file']}"
    return Section(
        "Issued by",
        [
            Item("Dagster run", notes=(knew,), code=report["run_id"]),
            Item("Cards, rates and settings as they stood", code=report["tariff_file"]),
        ],
    )
