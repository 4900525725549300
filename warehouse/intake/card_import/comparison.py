"""A card's network and levy figures beside the dated rates. It changes no rate."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from tariffs.catalogue.cards import Card
from tariffs.catalogue.rates import Rate
from tariffs.checks.cards import rounding
from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.rate_tables import Cell
from warehouse.intake.card_import.text import number


@dataclass(frozen=True)
class Compared:
    """Both figures are in the card's unit, and with VAT where the card's prices are."""

    component: str
    area: str
    variant: str
    printed: Decimal
    ours: Decimal | None
    unit: str | None
    source: str | None
    agrees: bool


def compare(
    cells: Iterable[Cell], card: Card, rates: Iterable[Rate], doubts: Doubts
) -> list[Compared]:
    in_force = {
        (rate.component, rate.area, rate.variant): rate
        for rate in rates
        if rate.commodity == card.commodity and rate.valid_from <= card.first_day < rate.valid_until
    }
    areas = {area for _, area, _ in in_force}
    compared = []
    for cell in cells:
        # Cards still print a row per ORES sector, though all have had one tariff since 2024.
        area = "ores" if cell.area.startswith("ores") and cell.area not in areas else cell.area
        if re.fullmatch(r"\d{1,4}[.,]\d{1,8}|\d\d?", cell.printed):
            key = (cell.component, area, cell.variant)
            compared.append(_beside(key, number(cell.printed), in_force.get(key), card))
        else:
            name = f"{cell.component} {area} {cell.variant}"
            doubts.note(name, f"{cell.printed} is damaged, so it is not compared.")
    return list(dict.fromkeys(compared))


def _beside(key: tuple[str, str, str], printed: Decimal, rate: Rate | None, card: Card) -> Compared:
    if rate is None:
        return Compared(*key, printed, None, None, None, agrees=False)
    in_cents = rate.unit == "EUR/kWh" and rate.component != "maximum_tariff"
    vat = card.vat_included if rate.vat == "standard" else 0
    ours = rate.value * (1 + vat) * (100 if in_cents else 1)
    last_digit = (rounding(printed) * 2).normalize()
    # Most rates were derived from another card's rounded figure, so the last digit can be one off.
    agrees = ours == 0
    if printed:
        ours = ours.quantize(last_digit, "ROUND_HALF_UP")
        agrees = abs(ours - printed) <= last_digit
    else:
        ours = Decimal(f"{ours.normalize():f}")
    unit = "c/kWh" if in_cents else rate.unit
    return Compared(*key, printed, ours, unit, rate.source, agrees)
