"""Finds the figures of a card's network and levy tables, and names the rate that each shows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tariffs.catalogue.rates import REGIONS
from warehouse.intake.card_import.doubts import Doubts

_ORES = ("brabant wallon", "est", "hainaut", "luxembourg", "mouscron", "namur", "verviers")
_FLUVIUS = (
    *("antwerpen", "gaselwest", "imea", "imewo", "intergem", "iveg", "iveka", "iverlek"),
    *("kempen", "pbe", "sibelgas", "west"),
)
_REGIONS = {"fluvius": "flanders", "sibelga": "brussels"}
_OPERATORS = {
    **{f"fluvius_{name}": name for name in _FLUVIUS},
    "fluvius_halle_vilvoorde": "halle-v[a-z]+",
    "fluvius_limburg": "lim(?:burg)?",
    "fluvius_midden_vlaanderen": "midden-v[a-z]+",
    "fluvius_zenne_dijle": "zenne-dijle",
    **{f"ores_{name.replace(' ', '_')}": rf"ores \({name}[a-z ]*" for name in _ORES},
    **{name: name for name in ("aieg", "aiesh", "resa", "wavre", "sibelga")},
}


def _columns(*names: str) -> list[tuple[str, str]]:
    return [(name.split()[0], name.split()[1]) for name in names]


_REGISTERS = [("distribution", name) for name in ("single", "day", "night", "exclusive_night")]
_IMPACT = [("distribution", f"impact_{band}") for band in ("pic", "medium", "eco")]
_WALLOON = _columns("transport all", "fixed_term all", "prosumer all")
_FLEMISH = _columns(
    *("metering standard", "capacity digital", "distribution digital_normal"),
    *("distribution digital_exclusive_night", "capacity_fixed classic"),
    *("distribution classic_normal", "distribution classic_exclusive_night", "prosumer all"),
)
_GAS = _columns(
    *("distribution t1", "fixed_term t1", "distribution t2", "fixed_term t2"),
    *("transport all", "metering standard"),
)
# Headings do not survive extraction, so a row's layout is told by its number of cells.
_LAYOUTS = {
    "flanders": [_FLEMISH],
    "wallonia": [_REGISTERS + _WALLOON, _REGISTERS + _IMPACT + _WALLOON],
    "brussels": [_REGISTERS + _columns("transport all", "metering standard", "prosumer all")],
}
_CELL = r"(?:\d[\d.,]*[a-z]?|-)(?!\S)"
_CELLS = rf"((?: {_CELL})+)"
# Units, stars and footnote numbers between a levy's name and its figures.
_MARKS = r"(?: ?(?:\((?:c?€/[a-z]+|[* ]*)\)|[*/]+|\d(?!\S)))*"
_LEVIES = {
    "excise": r"droit d'a[cs]+ise special|bijzondere accijns|accise federale|federale accijns",
    "energy_contribution": r"contribution sur l'energie|bijdrage op de energie",
    "connection_fee": r"redevance de raccordement|aansluitingsvergoeding",
    "energy_fund": r"non-residentiel|niet-residentieel",
    "green_certificates": r"certificats verts|groene certificaten",
    "chp_certificates": r"cogeneration|wkk",
}
_KVA_BANDS = ("0_1.44", "1.44_6", "6_9.6", "9.6_13", "13_18", "18_36", "36_56", "56_up")
_GAS_METERS = ("10_small", "10_large", "16", "25", "40", "65", "100", "160")
_FOOTNOTES = {
    ("maximum_tariff", "digital"): r"(?:tarif maximal de|maximumtarief van) (\d[\d,]+)",
    ("metering", "quarter_hour"): r"(?:donnees s'eleve a|databeheer) (\d+,\d+)",
}


@dataclass(frozen=True)
class Cell:
    component: str
    area: str
    variant: str
    printed: str


def read_cells(text: str, commodity: str, customer_class: str, doubts: Doubts) -> list[Cell]:
    network = list(_network(text, commodity, doubts))
    cells = [
        *network,
        *_levies(text, commodity, customer_class, doubts),
        *_public_service(text, commodity, doubts),
    ]
    # The footnotes hold for every Flemish operator; one of them stands for all.
    flemish = next((cell.area for cell in network if cell.component == "capacity"), None)
    for (component, variant), pattern in _FOOTNOTES.items():
        if flemish and (found := re.search(pattern, text)):
            cells.append(Cell(component, flemish, variant, found[1]))
    return cells


def _network(text: str, commodity: str, doubts: Doubts) -> Iterator[Cell]:
    unread, regions = [], set()
    for area, name in _OPERATORS.items():
        row = re.search(rf"\b{name}\b\)?{_CELLS}?(?!\S)", text)
        if not row:
            continue
        printed, region = (row[1] or "").split(), _REGIONS.get(area.split("_")[0], "wallonia")
        regions.add(region)
        layouts = [_GAS] if commodity == "gas" else _LAYOUTS[region]
        layout = next((columns for columns in layouts if len(columns) == len(printed)), None)
        if layout is None:
            unread.append(area)
        elif printed[0] != "-":  # Operators that no longer exist keep a row of dashes.
            for (component, variant), cell in zip(layout, printed, strict=True):
                if cell != "-":
                    yield Cell(component, area, variant, cell)
    if unread:
        doubts.note("network table", f"rows with cells missing or added: {', '.join(unread)}.")
    if absent := [region for region in REGIONS if region not in regions]:
        doubts.note("network table", f"no rows found for {', '.join(absent)}.")


def _levies(text: str, commodity: str, customer_class: str, doubts: Doubts) -> Iterator[Cell]:
    first_band = {
        ("electricity", "household"): "0_3000",
        ("electricity", "business"): "0_20000",
        ("gas", "household"): "0_12000",
        ("gas", "business"): "0_1000000",
    }[commodity, customer_class]
    # Per levy: its variant, and the area of each regional column, None where it is not levied.
    columns: dict[str, tuple[str, tuple[str | None, ...]]] = {
        "excise": (f"{customer_class}_{first_band}", ("belgium",) * 3),
        "energy_contribution": (customer_class, ("belgium",) * 3),
        "connection_fee": ("above_100_kwh", (None, "wallonia")),
    }
    if commodity == "electricity":
        columns["energy_fund"] = ("not_domiciled", ("flanders",))
        columns["green_certificates"] = ("all", REGIONS)
        columns["chp_certificates"] = ("all", ("flanders",))
    for component, (variant, areas) in columns.items():
        row = re.search(rf"(?:{_LEVIES[component]}){_MARKS}{_CELLS}", text)
        if not row:
            doubts.note("levy table", f"no row found for {component}.")
            continue
        # Extraction can split a figure's decimals: 0,19 26.
        printed = re.sub(r"(,\d+) (\d\d)(?!\S)", r"\1\2", row[1]).split()
        for area, cell in zip(areas, printed, strict=False):
            if area:
                yield Cell(component, area, variant, "0" if cell == "-" else cell)


def _public_service(text: str, commodity: str, doubts: Doubts) -> Iterator[Cell]:
    if commodity == "gas":
        variants = [f"m3h_{size}" for size in _GAS_METERS]
        printed = re.findall(r"m3/h\*?(?: \d)? (\d+[.,]\d+)", text)
    else:
        variants = [f"kva_{band}" for band in _KVA_BANDS]
        printed = re.findall(r"\d ?kva (\d[\d.,]*)(?![\d.,]| ?k?va)", text)
    # OCR can set the amounts apart from their bands, and lose the lone 0 of the first.
    if not printed and (column := re.search(rf"€/(?:an|jaar)((?: {_CELL}){{7,8}})(?! \d)", text)):
        printed = column[1].split()
        variants = variants[-len(printed) :]
    if len(printed) != len(variants):
        doubts.note("levy table", "the Brussels public service levy could not be read.")
        return
    for variant, cell in zip(variants, printed, strict=True):
        yield Cell("public_service", "sibelga", variant, cell)
