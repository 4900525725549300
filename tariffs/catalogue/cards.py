"""A tariff card: the formulas, subscription and discount that a supplier fixes."""

from datetime import date
from decimal import Decimal
from importlib.resources import files
from typing import Annotated, Literal

from pydantic import Field

from tariffs.validation import Strict, parse_toml, validated

Register = Literal["single", "day", "night", "exclusive_night", "eco", "medium", "pic"]
IndexName = Literal["belpex_rlp", "belpex_spp", "belpex_s21", "ttf_mean"]
# Six decimals keep every unit price exact at the engine's twelve.
Figure = Annotated[Decimal, Field(decimal_places=6, gt=-100_000, lt=100_000)]


class Formula(Strict):
    """EUR/MWh, ex VAT = factor x index + adder."""

    index: IndexName
    factor: Figure
    adder_eur_per_mwh: Figure


class Discount(Strict):
    """Granted once, after an unbroken first year, on contracts signed in the card's month."""

    lump_eur: Figure
    lump_vat_included: Figure
    injection_bonus_eur_per_kwh: Figure = Decimal(0)
    injection_bonus_cap_kwh: int = 0


class PrintedPrice(Strict):
    """An illustration on the card. It checks the card and prices no consumption."""

    direction: Literal["offtake", "injection"] = "offtake"
    meter_register: Register = Field(alias="register")
    index_eur_per_mwh: Decimal
    cents_per_kwh: Decimal


class LatePayment(Strict):
    """The card's own terms, before consumer law and regional rules cap them."""

    reminder_eur: dict[Literal["flanders", "wallonia", "brussels"], Decimal] = {}
    formal_notice_eur: Decimal = Decimal(0)
    penalty_share: Decimal = Decimal(0)
    penalty_minimum_eur: Decimal = Decimal(0)


class Card(Strict):
    id: str = Field(pattern=r"^[a-z0-9][a-z0-9._-]*$")
    product: str
    month: str = Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")
    commodity: Literal["electricity", "gas"]
    customer_class: Literal["household", "business"]
    source: str
    # The VAT inside the printed subscription and offtake prices. Injection is printed without.
    vat_included: Figure
    subscription_eur_per_month: Figure
    offtake: Formula
    injection: Formula | None = None
    index_period: Literal["line_days", "whole_quarter"] = "line_days"
    index_registers: Literal["single", "dual", "impact"] = "single"
    dynamic: Literal["never", "on_request", "with_quarter_hours"] = "never"
    energy_sharing_eur_per_mwh: Figure | None = None
    discount: Discount | None = None
    fallback_card: str | None = None
    late_payment: LatePayment = LatePayment()
    printed_quarter: str | None = None
    printed: tuple[PrintedPrice, ...] = ()

    @property
    def first_day(self) -> date:
        return date.fromisoformat(f"{self.month}-01")


def parse_card(text: str, place: str) -> Card:
    return validated(Card, parse_toml(text, place), place)


def shipped_cards() -> dict[str, Card]:
    folder = files("tariffs") / "data" / "cards"
    cards = [parse_card(file.read_text("utf-8"), file.name) for file in folder.iterdir()]
    return {card.id: card for card in sorted(cards, key=lambda card: card.id)}
