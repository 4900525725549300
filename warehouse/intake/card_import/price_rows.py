"""Finds a card's formulas, indices and printed prices, and the register that each belongs to."""

import re
from dataclasses import dataclass, field

from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.text import FIGURE

# Direction and register.
Slot = tuple[str, str]

_REGISTERS = {
    "exclusive_night": r"excl(?:\.|usif|usief)? ?(?:nuit|nacht?)",
    "single": "simple|enkelvoudig",
    "day": "jour|dag",
    "night": "nuit|nacht",
    "eco": "eco",
    "medium": "medium",
    "pic": "pic|piek",
}
_REGISTER = "|".join(_REGISTERS.values())
_INJECTION = "injecti(?:on|e)"
_LABEL = (
    rf"\b(?:(?:eco|medium|pic|piek) (?:consommation|verbruik|afname|{_INJECTION})"
    rf"|(?:{_INJECTION} )?(?:{_REGISTER})|{_INJECTION}(?: \(mini-[a-z]+\))?)(?![a-z])"
)
_FORMULA = (
    rf"\b(?:belpex|ttf|tff) ?[*x] ?(?P<factor>{FIGURE}) ?(?P<sign>[+-]) ?(?P<adder>{FIGURE})"
    r"(?![.,]?\d)"
)
# What stands between a row's start and its formula. Only Impact rows hold a price.
_ROW_START = (
    rf"(?P<label>{_LABEL})(?: (?P<price>{FIGURE})(?= {FIGURE}))?"
    rf"(?: (?P<index>{FIGURE})(?: ?€ ?/ ?mwh)?)? $"
)
_RUN = rf"((?: {FIGURE}(?!\S))+)"
_COLUMNS = ("single", "day", "night", "exclusive_night")


@dataclass(frozen=True)
class PrintedFormula:
    factor: str
    adder: str

    def __str__(self) -> str:
        return f"{self.factor} x index {self.adder[0]} {self.adder[1:]}"


@dataclass
class Rows:
    """Figures as they are printed, damage included."""

    formulas: dict[Slot, PrintedFormula] = field(default_factory=dict)
    indices: dict[Slot, str] = field(default_factory=dict)
    prices: dict[Slot, str] = field(default_factory=dict)
    # The one index of a card that has none per register.
    common_index: str | None = None
    fixed: bool = False

    def index(self, slot: Slot) -> str | None:
        direction, register = slot
        night = self.indices.get((direction, "night")) if register == "exclusive_night" else None
        return self.indices.get(slot) or night or self.common_index


def read_rows(text: str, doubts: Doubts) -> Rows:
    rows = Rows()
    _formula_table(text, rows, doubts)
    _labelled_prices(text, rows, doubts)
    _price_grids(text, rows, doubts)
    _injection_table(text, rows, doubts)
    _fixed_bands(text, doubts)
    common = re.search(
        rf"\b(?:de|van)\b[^€]{{0,60}}\bq[1-4] 20\d\d[^€]{{0,60}}? ({FIGURE}) ?€?/mwh", text
    )
    if common and not rows.indices:
        rows.common_index = common[1]
    rows.fixed = bool(re.search(r"\b(?:simple|enkelvoudig) (?:fixe|vast)\b", text))
    return rows


def _slot(label: str) -> Slot:
    named = (name for name, words in _REGISTERS.items() if re.search(rf"\b(?:{words})\b", label))
    return "injection" if "injecti" in label else "offtake", next(named, "single")


def _put(figures: dict, slot: Slot, value: object, doubts: Doubts) -> None:
    if figures.setdefault(slot, value) != value:
        doubts.block(" ".join(slot), f"printed twice, as {figures[slot]} and as {value}.")


def _formula_table(text: str, rows: Rows, doubts: Doubts) -> None:
    detached = []
    for found in re.finditer(_FORMULA, text):
        formula = PrintedFormula(found["factor"], found["sign"] + found["adder"])
        row = re.search(_ROW_START, text[max(0, found.start() - 70) : found.start()])
        if not row:
            detached.append((found.start(), formula))
            continue
        slot = _slot(row["label"])
        _put(rows.formulas, slot, formula, doubts)
        for figures, group in ((rows.indices, "index"), (rows.prices, "price")):
            if row[group]:
                _put(figures, slot, row[group], doubts)
    if detached:
        # OCR reads a table column by column: first all labels, then all formulas.
        column = re.split(r"compteur|type meter", text[: detached[0][0]])[-1]
        labels = re.findall(_LABEL, column)
        if len(labels) != len(detached):
            doubts.block("formulas", f"{detached[0][1]} stands by no register that can be read.")
            return
        for label, (_, formula) in zip(labels, detached, strict=True):
            _put(rows.formulas, _slot(label), formula, doubts)


def _fixed_bands(text: str, doubts: Doubts) -> None:
    """Some fixed cards have kept the Impact prices of the variable card, index and all."""
    band = rf"\b((?:eco|medium|pic|piek) (?:consommation|verbruik|afname)) ({FIGURE})"
    for label, price in re.findall(rf"{band}(?: {FIGURE})? (?:fixe|vast)\b", text):
        problem = f"{price} is marked as fixed, and may be the variable card's. It is left out."
        doubts.block(f"{' '.join(_slot(label))} price", problem)


def _labelled_prices(text: str, rows: Rows, doubts: Doubts) -> None:
    """The layout until early 2026: `Jour c€9,34/kWh`."""
    for label, price in re.findall(rf"({_LABEL}) c ?€ ?({FIGURE}) ?/ ?kwh", text):
        _put(rows.prices, _slot(label), price, doubts)


def _price_grids(text: str, rows: Rows, doubts: Doubts) -> None:
    """The later layout: a row of monthly prices for offtake, then one for injection."""
    grids = re.findall(rf"(?:prix mensuel|maandprijs|maandelijkse prijs){_RUN}", text)
    # The two middle columns can come out further down, each pair under its yearly estimates.
    middles = (run.split()[-2:] for run in re.findall(rf"(?:jour nuit|dag nacht){_RUN}", text))
    for direction, grid in zip(("offtake", "injection"), grids, strict=False):
        prices = grid.split()
        if len(prices) == 2:
            prices[1:1] = next(middles, [])
        if len(prices) not in (1, len(_COLUMNS)):
            doubts.block(f"{direction} prices", f"{grid.strip()} is not one price per register.")
            continue
        for register, price in zip(_COLUMNS, prices, strict=False):
            _put(rows.prices, (direction, register), price, doubts)


def _injection_table(text: str, rows: Rows, doubts: Doubts) -> None:
    """Three prices: per register where a row of indices goes with them, else per region."""
    three = rf" ({FIGURE}) ({FIGURE}) ({FIGURE})(?!\S)"
    prices = re.search(rf"{_INJECTION} \(c€/kwh\){three}", text)
    indices = re.search(rf"belpex q[1-4] 20\d\d \(€/mwh\){three}", text)
    if not prices:
        return
    for column, price in enumerate(prices.groups()):
        slot = ("injection", _COLUMNS[column] if indices else "single")
        _put(rows.prices, slot, price, doubts)
        if indices:
            _put(rows.indices, slot, indices[column + 1], doubts)
