"""A card's text in; the card, its check, the doubts and the rate differences out."""

import re
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from tariffs.catalogue.cards import Card
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.checks.cards import check_card
from tariffs.errors import SettleError
from tariffs.validation import validated
from warehouse.intake.card_import import conditions, term
from warehouse.intake.card_import.comparison import Compared, compare
from warehouse.intake.card_import.discount import read_discount
from warehouse.intake.card_import.doubts import Doubt, Doubts
from warehouse.intake.card_import.formulas import (
    BY_HAND,
    fixed_formula,
    printed_prices,
    variable_formula,
)
from warehouse.intake.card_import.heading import Heading, Stated, card_id, read_heading
from warehouse.intake.card_import.price_rows import Rows, read_rows
from warehouse.intake.card_import.rate_tables import read_cells
from warehouse.intake.card_import.text import flatten


@dataclass(frozen=True)
class Imported:
    card: Card
    doubts: list[Doubt]
    rates: list[Compared]

    @property
    def billable(self) -> bool:
        return not any(doubt.blocks for doubt in self.doubts)

    @property
    def differences(self) -> list[Compared]:
        return [rate for rate in self.rates if not rate.agrees]

    def summary(self) -> dict[str, Any]:
        """The card's own keys, with the findings beside them."""
        return self.card.model_dump(mode="json", by_alias=True) | {
            "billable": self.billable,
            "doubts": [asdict(doubt) for doubt in self.doubts],
            "rates_compared": len(self.rates),
            "rate_differences": [asdict(rate) for rate in self.differences],
        }


def read_card(text: str, source: str, tariffs: TariffSet, stated: Stated) -> Imported:
    text, doubts = flatten(text), Doubts()
    heading = read_heading(text, stated, doubts)
    rows = read_rows(text, doubts)
    has_formula = any(direction == "offtake" for direction, _ in rows.formulas)
    rows.fixed = not has_formula and (rows.fixed or "Fixed" in heading.product)
    if has_formula and "Fixed" in heading.product:
        doubts.block("product", f"{heading.product} has a formula, not a fixed price.")
    vat_rate = _vat_rate(heading, rows.fixed, tariffs, doubts)
    fallback = conditions.fallback_product(text, doubts)
    quarter = re.search(r"\bq([1-4]) (20\d\d)", text)
    fields = {
        "id": stated.id or card_id(heading, tariffs.cards),
        "product": heading.product,
        "month": heading.month,
        "commodity": heading.commodity,
        "customer_class": heading.customer_class,
        "source": source,
        **_pricing(text, rows, heading, vat_rate if heading.with_vat else Decimal(0), doubts),
        "subscription_eur_per_month": conditions.subscription(text, doubts),
        "energy_sharing_eur_per_mwh": conditions.energy_sharing(text, doubts),
        "minimum_fee_months": term.minimum_fee_months(text, doubts),
        "discount": read_discount(text, vat_rate, heading.customer_class, doubts),
        "fallback_card": fallback and card_id(heading.sibling(fallback), tariffs.cards),
        "late_payment": conditions.late_payment(text, doubts),
        "printed_quarter": quarter and f"{quarter[2]}-Q{quarter[1]}",
    }
    if rows.fixed:
        following = term.following_product(text)
        next_card = following and card_id(heading.sibling(following), tariffs.cards)
        is_renewal = following and heading.sibling(following) == heading
        fields |= term.fixed_term(text, None if is_renewal else next_card, doubts)
    card = validated(Card, fields, "the card")
    for price in check_card(card):
        if not price.agrees:
            problem = f"printed {price.printed.cents_per_kwh}, but {price.working}."
            doubts.block(f"{price.name} price", problem)
    cells = read_cells(text, card.commodity, card.customer_class, doubts)
    rates = compare(cells, card, tariffs.rates, doubts)
    return Imported(card, list(dict.fromkeys(doubts)), rates)


def _pricing(
    text: str, rows: Rows, heading: Heading, vat: Decimal, doubts: Doubts
) -> dict[str, Any]:
    settlement = conditions.settlement(text, heading.commodity, rows.fixed, doubts)
    index = settlement.pop("index")
    printed = printed_prices(rows, doubts)
    offtake = (
        fixed_formula(rows, vat, doubts)
        if rows.fixed
        else variable_formula("offtake", rows, printed, index, vat, doubts)
    )
    if offtake is None:
        raise SettleError("no formula such as `Belpex * 1,1 + 10` was found.", BY_HAND)
    injection = variable_formula("injection", rows, printed, "belpex_spp", Decimal(0), doubts)
    if injection is None and heading.commodity == "electricity" and "injecti" in text:
        doubts.block("injection formula", "the card speaks of injection, but none was found.")
    if injection and not re.search(r"\bspp\b", text):
        doubts.block("injection index", "the card does not say that SPP weighs it.")
    registers = {register for _, register in rows.indices}
    impact, dual = registers & {"eco", "medium", "pic"}, registers & {"day", "night"}
    return settlement | {
        "vat_included": vat,
        "offtake": offtake,
        "injection": injection,
        "index_registers": "impact" if impact else "dual" if dual else "single",
        "printed": tuple(printed.values()),
    }


def _vat_rate(heading: Heading, fixed: bool, tariffs: TariffSet, doubts: Doubts) -> Decimal:
    """Cards do not print the rate. The card check confirms it, unless the price is fixed."""
    report = doubts.block if fixed else doubts.note
    if heading.with_vat != (heading.customer_class == "household"):
        basis = "with" if heading.with_vat else "without"
        report("vat_included", f"prices are marked {basis} VAT on a {heading.customer_class} card.")
    day = date.fromisoformat(f"{heading.month}-01")
    key = ("vat", heading.commodity, "belgium", heading.customer_class)
    rates = [rate for rate in tariffs.rates if rate.key == key]
    earlier = [rate for rate in rates if rate.valid_from <= day]
    rate = max(earlier, key=lambda rate: rate.valid_from, default=rates[0])
    if heading.with_vat and not rate.valid_from <= day < rate.valid_until:
        problem = f"no VAT rate is known for {heading.month}; took {rate.value}. Add it to rates/."
        report("vat_included", problem)
    return rate.value
