"""A card checked against itself: its printed prices must follow from formula, index and VAT."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from tariffs.catalogue.cards import Card, Formula, Price, PrintedPrice
from tariffs.catalogue.price_lists import versions
from tariffs.market.indices import COMPUTED
from tariffs.units import MARKET_DECIMALS, PRICE_DECIMALS, formula_price, scaled, wide

CENTS_PER_KWH = Decimal("0.1")  # of one EUR/MWh
_INDEX_ROUNDING = Decimal("0.005")


@dataclass(frozen=True)
class CheckedPrice:
    printed: PrintedPrice
    # None where there is nothing to compute it from; `working` says why.
    recomputed_cents_per_kwh: Decimal | None
    tolerance_cents_per_kwh: Decimal
    working: str

    @property
    def name(self) -> str:
        return f"{self.printed.direction} {self.printed.meter_register}"

    @property
    def agrees(self) -> bool:
        if self.recomputed_cents_per_kwh is None:
            return False
        gap = abs(self.recomputed_cents_per_kwh - self.printed.cents_per_kwh)
        return gap <= self.tolerance_cents_per_kwh

    def __str__(self) -> str:
        return f"{self.name}: printed {self.printed.cents_per_kwh} c/kWh, but {self.working}"


def check_card(card: Card) -> list[CheckedPrice]:
    """One entry per printed price, in the card's order."""
    checked = []
    for printed in card.printed:
        own = card.in_force(card.first_day, printed.region)
        if printed.direction == "offtake":
            checked.append(check_price(printed, own.offtake, card.vat_included))
        else:
            checked.append(check_price(printed, own.injection, Decimal(0)))
    return checked


def check_price(printed: PrintedPrice, formula: Formula | None, vat: Decimal) -> CheckedPrice:
    if formula is None:
        return CheckedPrice(printed, None, Decimal(0), "the card has no injection formula")
    price, index = formula.of(printed.meter_register), printed.index_eur_per_mwh
    if index is None and price.index:
        return CheckedPrice(printed, None, Decimal(0), "it lacks its index_eur_per_mwh")
    if index is not None and abs(index) >= 10**6:
        return CheckedPrice(printed, None, Decimal(0), f"{index} EUR/MWh is no index")
    cents, working = recomputed(price, index or Decimal(0), vat)
    # The supplier computed the price from the unrounded index, then rounded both for print.
    from_index = abs(price.figures[0]) * _INDEX_ROUNDING * CENTS_PER_KWH * (1 + vat)
    tolerance = rounding(printed.cents_per_kwh) * (2 if printed.cut_off else 1) + from_index
    return CheckedPrice(printed, cents, tolerance, working)


def recomputed(formula: Price, index: Decimal, vat: Decimal) -> tuple[Decimal, str]:
    """c/kWh and its working. The engine's own arithmetic, so a check vouches for what bills use."""
    factor, adder = (wide(scaled(figure, MARKET_DECIMALS)) for figure in formula.figures)
    price = pl.select(formula_price(factor, adder, wide(scaled(index, 2)))).item()
    cents = Decimal(price).scaleb(-PRICE_DECIMALS) * 100 * (1 + vat)
    with_vat = f" x {1 + vat}" if vat else ""
    per_mwh = f"({formula.factor} x {index} + {formula.adder_eur_per_mwh})"
    per_mwh = per_mwh.replace("+ -", "- ") if formula.index else str(formula.eur_per_mwh)
    return (
        cents,
        f"{per_mwh}{with_vat} / 10 = {cents:.4f}",
    )


def rounding(printed: Decimal) -> Decimal:
    """Half the last digit. Cards print two decimals or more, so 14 stands for 14.00."""
    return Decimal(5).scaleb(min(int(printed.as_tuple().exponent), -2) - 1)


def remarks(card: Card) -> list[str]:
    """What a card may not mean: it is valid, but a slip would read just so."""
    found = []
    for *_, version in versions(card):
        for formula in filter(None, (version.offtake, version.injection)):
            names = {formula.of(register).index for register in (None, *formula.registers)}
            found += [
                f"Settle does not compute {name}: load its published values by month or quarter."
                for name in sorted(filter(None, names - set(COMPUTED)))
            ]
        own = version.offtake.registers
        if "night" in own and "exclusive_night" not in own:
            found.append(
                "Exclusive night has no entry, so it takes the general price, not the night's."
            )
    return list(dict.fromkeys(found))
