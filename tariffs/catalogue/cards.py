"""A tariff card: the prices, fees and discount that a supplier sets. See docs/prices.md."""

import re
from datetime import date
from decimal import Decimal
from importlib.resources import files
from itertools import pairwise, product, starmap
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from tariffs.validation import Strict, parse_toml, validated

Register = Literal["single", "day", "night", "exclusive_night", "eco", "medium", "pic"]
BandName = Literal["peak", "offpeak", "super_offpeak"]
# What can have a price of its own.
RegisterOrBand = Literal[Register, BandName]
Region = Literal["flanders", "wallonia", "brussels"]
# One that `market/indices.py` works out, or any that is loaded as published.
IndexName = Annotated[
    str,
    Field(pattern=r"^[a-z][a-z0-9_]*$"),
    BeforeValidator(
        lambda name: re.sub(r"[\W_]+", "_", name.lower()) if isinstance(name, str) else name
    ),
]
IndexPeriod = Literal["line_days", "whole_quarter", "month", "day"]
Dynamic = Literal["never", "on_request", "with_quarter_hours"]
# Six decimals keep every unit price exact at the engine's twelve.
Figure = Annotated[Decimal, Field(decimal_places=6, gt=-100_000, lt=100_000)]
Months = Annotated[int, Field(ge=1, le=120)]
Hour = Annotated[int, Field(ge=0, le=24)]
Month = Annotated[int, Field(ge=1, le=12)]
_FEES = ("subscription_eur_per_month", "fee_eur_per_year")
# The only daily gas prices that can be loaded are TTF's.
_ON_TTF = ("ttf_mean", "ttf_rlp")


class Price(Strict):
    """EUR/MWh, ex VAT: fixed, or factor x index + adder."""

    eur_per_mwh: Figure | None = None
    index: IndexName | None = None
    factor: Figure | None = None
    adder_eur_per_mwh: Figure | None = None

    @property
    def figures(self) -> tuple[Decimal, Decimal]:
        """Factor and adder. A fixed price is an adder alone."""
        return self.factor or Decimal(0), self.adder_eur_per_mwh or self.eur_per_mwh or Decimal(0)


class Formula(Price):
    """The price of one direction. Its `index_period` and `dynamic` go before the card's."""

    registers: dict[RegisterOrBand, Price] = {}
    index_period: IndexPeriod | None = None
    dynamic: Dynamic | None = None

    @property
    def bands(self) -> set[str]:
        """Those that it prices. Without any, its lines keep the contract's registers."""
        return {name for name in self.registers if name in get_args(BandName)}

    def of(self, register: str | None) -> Price:
        """A register's entry takes what it leaves out of a formula from the general one."""
        general = Price(**self.model_dump(include=set(Price.model_fields)))
        own = next((price for name, price in self.registers.items() if name == register), general)
        if own.eur_per_mwh is not None or general.eur_per_mwh is not None:
            return own
        return general.model_copy(update=own.model_dump(exclude_none=True))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for register in (None, *self.registers):
            given = set(self.of(register).model_dump(exclude_none=True))
            if given not in ({"eur_per_mwh"}, {"index", "factor", "adder_eur_per_mwh"}):
                whose = f"registers.{register} needs" if register else "give"
                raise ValueError(
                    f"{whose} either eur_per_mwh, or index, factor and adder_eur_per_mwh"
                )
        return self


class Band(Strict):
    """Hours of the Brussels clock that a formula can price apart. The first that fits wins."""

    name: BandName
    hours: tuple[tuple[Hour, Hour], ...] = Field(min_length=1)
    days: Literal["all", "weekdays", "weekend", "working_days"] = "all"
    months: tuple[Month, ...] = Field(tuple(range(1, 13)), min_length=1)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if any(first >= end for first, end in self.hours):
            raise ValueError("hours run from early to late; write a night as [[0, 7], [22, 24]]")
        return self


class Discount(Strict):
    """For contracts signed in the card's month."""

    regions: Annotated[tuple[Region, ...], Field(min_length=1)] = get_args(Region)
    # Granted once, after so many unbroken months.
    lump_eur: Figure = Decimal(0)
    lump_vat_included: Figure = Decimal(0)
    injection_bonus_eur_per_kwh: Figure = Decimal(0)
    injection_bonus_cap_kwh: int = 0
    after_months: Months = 12
    # Granted on every bill, for the first so many months.
    eur_per_mwh: Annotated[Figure, Field(ge=0)] = Decimal(0)
    share: Annotated[Figure, Field(ge=0, le=1)] = Decimal(0)
    for_months: Months = 12

    @model_validator(mode="after")
    def _names_its_vat(self) -> Self:
        if self.lump_eur and "lump_vat_included" not in self.model_fields_set:
            raise ValueError("lump_eur needs lump_vat_included")
        return self


class Prices(Strict):
    """The keys of a card that a region or a revision can replace."""

    subscription_eur_per_month: Figure | None = None
    fee_eur_per_year: Figure | None = None
    offtake: Formula | None = None
    injection: Formula | None = None
    index_period: IndexPeriod | None = None
    index_registers: Literal["single", "dual", "impact"] | None = None
    dynamic: Dynamic | None = None
    dynamic_minutes: Literal[15, 60] | None = None
    energy_sharing_eur_per_mwh: Figure | None = None
    prosumer_eur_per_kva_year: Figure | None = None
    green_certificates_eur_per_mwh: dict[Region, Figure] | None = None
    chp_certificates_eur_per_mwh: dict[Literal["flanders"], Figure] | None = None

    @property
    def given(self) -> dict[str, object]:
        """The keys that it sets. One kind of fee replaces the other."""
        own = {
            name: value
            for name in Prices.model_fields
            if (value := getattr(self, name)) is not None
        }
        return dict.fromkeys(_FEES) | own if own.keys() & _FEES else own

    @model_validator(mode="after")
    def _has_one_fee(self) -> Self:
        if all(getattr(self, name) is not None for name in _FEES):
            raise ValueError("give subscription_eur_per_month or fee_eur_per_year, not both")
        return self


class Revision(Prices):
    """New prices for everyone on the card, from a day of delivery on."""

    since: date = Field(alias="from")
    region: dict[Region, Prices] | None = None


class PrintedPrice(Strict):
    """An illustration on the card. It checks the card and prices no consumption."""

    direction: Literal["offtake", "injection"] = "offtake"
    meter_register: RegisterOrBand = Field(alias="register")
    # A fixed price has none.
    index_eur_per_mwh: Decimal | None = None
    region: Region | None = None
    # Some of Luminus's cards drop the further decimals instead of rounding.
    cut_off: bool = False
    cents_per_kwh: Decimal


class LatePayment(Strict):
    """The card's own terms, before consumer law and regional rules cap them."""

    reminder_eur: dict[Region, Decimal] = {}
    formal_notice_eur: Decimal = Decimal(0)
    penalty_share: Decimal = Decimal(0)
    penalty_minimum_eur: Decimal = Decimal(0)


class Card(Prices):
    id: str = Field(pattern=r"^[a-z0-9][a-z0-9._-]*$")
    product: str
    month: str = Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")
    commodity: Literal["electricity", "gas"]
    customer_class: Literal["household", "business"]
    source: str
    # The VAT inside the fees and the printed offtake prices. Injection is printed without.
    vat_included: Figure
    offtake: Formula
    index_period: IndexPeriod = "line_days"
    index_registers: Literal["single", "dual", "impact"] = "single"
    dynamic: Dynamic = "never"
    dynamic_minutes: Literal[15, 60] = 15
    band: tuple[Band, ...] = ()
    region: dict[Region, Prices] = {}
    revision: tuple[Revision, ...] = ()
    minimum_fee_months: Months | None = None
    term_months: Months | None = None
    next_card: str | None = None
    discount: Discount | None = None
    fallback_card: str | None = None
    late_payment: LatePayment = LatePayment()
    printed_quarter: str | None = None
    printed: tuple[PrintedPrice, ...] = ()

    @property
    def first_day(self) -> date:
        return date.fromisoformat(f"{self.month}-01")

    def in_force(self, day: date, region: str | None = None) -> "Card":
        """The card with the prices of that day and region."""
        card, regions = self, self.region
        for revision in self.revision:
            if revision.since <= day:
                card = card.model_copy(update=revision.given)
                regions = regions if revision.region is None else revision.region
        own = next((prices.given for name, prices in regions.items() if name == region), {})
        return card.model_copy(update=own | {"region": {}, "revision": ()})

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.given.keys() & _FEES:
            raise ValueError('give subscription_eur_per_month or fee_eur_per_year, if need be "0"')
        if (self.term_months is None) != (self.next_card is None) or self.next_card == self.id:
            raise ValueError("term_months and next_card go together, and next_card is another card")
        if any(one.since >= later.since for one, later in pairwise(self.revision)):
            raise ValueError("list the revisions by their `from`, each on another day")
        regions = self.region
        for revision in self.revision:
            regional = {key for prices in regions.values() for key in prices.given}
            if revision.region is not None:
                regions = revision.region
            elif regional & revision.given.keys():
                raise ValueError(
                    f"the revision from {revision.since} changes a key that a region sets "
                    "itself, so it must give the regions' prices too"
                )
        return self

    @model_validator(mode="after")
    def _can_be_timed(self) -> Self:
        if self.band and self.commodity == "gas":
            raise ValueError("a gas card has no bands")
        named = set[str](get_args(BandName)) & {shown.meter_register for shown in self.printed}
        days = (date.min, *(revision.since for revision in self.revision))
        for card in starmap(self.in_force, product(days, get_args(Region))):
            for formula in filter(None, (card.offtake, card.injection)):
                named |= formula.bands
                is_daily = (formula.index_period or card.index_period) == "day"
                index = formula.of("single").index
                if is_daily and (self.commodity != "gas" or index not in (None, *_ON_TTF)):
                    raise ValueError('index_period = "day" is for gas, on ttf_mean or ttf_rlp')
        if undefined := named - {band.name for band in self.band}:
            raise ValueError(f"{min(undefined)} has a price, but no [[band]] gives its hours")
        return self


def parse_card(text: str, place: str) -> Card:
    return validated(Card, parse_toml(text, place), place)


def shipped_cards() -> dict[str, Card]:
    folder = files("tariffs") / "data" / "cards"
    cards = [parse_card(file.read_text("utf-8"), file.name) for file in folder.iterdir()]
    return {card.id: card for card in sorted(cards, key=lambda card: card.id)}
