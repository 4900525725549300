"""Cards as tables: one price list per card, region and revision, and the formulas in them."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple, get_args

import polars as pl

from tariffs.catalogue.cards import Band, Card, Region, RegisterOrBand
from tariffs.inputs import DIRECTION, REGISTER_OR_BAND
from tariffs.periods import EARLIEST, OPEN_END
from tariffs.schema import Table
from tariffs.units import KILO, MARKET_DECIMALS, PRICE_DECIMALS, scaled

# The prices that a dynamic line follows: by the quarter-hour, the hour or the gas day.
QUARTER_HOURLY, HOURLY, DAILY = "epex_be", "epex_be_hourly", "ttf"
MARKET = pl.Enum([QUARTER_HOURLY, HOURLY, DAILY])

CARD_PRICES = Table(
    "card_prices",
    "What a card asks on a day and in a region. Prices are ex VAT, and empty if it sets none.",
    {
        "formulas": (pl.Int64, "The key of its `FORMULAS`"),
        "subscription_price": (pl.Int64, "Per month"),
        "yearly_fee_price": (pl.Int64, "Per year, in its place"),
        "sharing_price": (pl.Int64, "Per kWh received by energy sharing"),
        "prosumer_fee_price": (pl.Int64, "Per kVA and year, for those who net"),
        "green_certificates_price": (pl.Int64, "Per kWh"),
        "chp_certificates_price": (pl.Int64, "Per kWh"),
    },
)
PRICE_LISTS = Table(
    "price_lists",
    "One row per card, region and revision.",
    {
        "card": (pl.String, "Its id"),
        "region": (pl.String, "flanders, wallonia or brussels"),
        "listed_from": (pl.Date, "First day"),
        "listed_until": (pl.Date, "Day after the last"),
        **CARD_PRICES.columns,
    },
)
FORMULAS = Table(
    "formulas",
    "One row per set of formulas, direction and register. An unpaid direction has none.",
    {
        "formulas": (pl.Int64, "Price lists with the same formulas share it"),
        "direction": (DIRECTION, "offtake or injection"),
        "register": (REGISTER_OR_BAND, "The contract's register, or the card's band"),
        "index": (pl.String, "Empty for a fixed price"),
        "factor": (pl.Int64, "Nil for a fixed price"),
        "adder": (pl.Int64, "The adder per MWh, or the fixed price"),
        "index_period": (pl.String, "line_days, whole_quarter, month or day"),
        "index_registers": (pl.String, "The registers that have an index of their own"),
        "card_dynamic": (pl.String, "When it prices each quarter-hour"),
        "market": (MARKET, "The prices of its dynamic lines; the same throughout a set"),
        "banded": (pl.Boolean, "This direction is priced by the card's bands"),
    },
)


class PriceTables(NamedTuple):
    lists: pl.DataFrame
    formulas: pl.DataFrame
    # Per `card`, whether it ever `pays_injection` or `offers_dynamic` pricing,
    # and whether its offtake `is_fixed` throughout.
    offers: pl.DataFrame
    # Of the cards that have any.
    bands: dict[str, tuple[Band, ...]]

    def on_market(self, market: str) -> pl.Series:
        """The keys of the formulas that follow it."""
        return self.formulas.filter(market=market)["formulas"].unique()


def ex_vat(printed: Decimal, vat_included: Decimal = Decimal(0), per: int = 1) -> int:
    return scaled(Fraction(printed) / (1 + Fraction(vat_included)) / per, PRICE_DECIMALS)


def versions(card: Card) -> Iterator[tuple[str, date, date, Card]]:
    """The card in each region, from one day until another."""
    days = [EARLIEST, *(revision.since for revision in card.revision), OPEN_END]
    for region, (since, until) in product(get_args(Region), pairwise(days)):
        yield region, since, until, card.in_force(since, region)


def price_tables(cards: Iterable[Card]) -> PriceTables:
    cards = list(cards)
    keys: dict[tuple[tuple[object, ...], ...], int] = {}
    lists = [
        (
            *(card.id, region, since, until),
            keys.setdefault(tuple(_formulas(version)), len(keys)),
            *_fees(version, region),
        )
        for card in cards
        for region, since, until, version in versions(card)
    ]
    rows = [(key, *row) for rows, key in keys.items() for row in rows]
    listed = pl.DataFrame(lists, PRICE_LISTS.schema, orient="row")
    formulas = pl.DataFrame(rows, FORMULAS.schema, orient="row")
    offers = (
        listed.join(formulas, on="formulas")
        .group_by("card")
        .agg(
            pays_injection=(pl.col("direction") == "injection").any(),
            offers_dynamic=(pl.col("card_dynamic") != "never").any(),
            is_fixed=pl.col("index").filter(direction="offtake").is_null().all(),
        )
    )
    return PriceTables(
        listed, formulas, offers, {card.id: card.band for card in cards if card.band}
    )


def _fees(card: Card, region: str) -> Iterator[int | None]:
    """In the order of `CARD_PRICES`."""
    for fee, per in (
        (card.subscription_eur_per_month, 1),
        (card.fee_eur_per_year, 1),
        (card.energy_sharing_eur_per_mwh, KILO),
        (card.prosumer_eur_per_kva_year, 1),
    ):
        yield None if fee is None else ex_vat(fee, card.vat_included, per)
    for costs in (card.green_certificates_eur_per_mwh, card.chp_certificates_eur_per_mwh):
        own = (cost for name, cost in (costs or {}).items() if name == region)
        yield next((ex_vat(cost, per=KILO) for cost in own), None)


def _formulas(card: Card) -> Iterator[tuple[object, ...]]:
    """In the order of `FORMULAS`."""
    for direction, formula in (("offtake", card.offtake), ("injection", card.injection)):
        if formula is None:
            continue
        for register in get_args(RegisterOrBand):
            price = formula.of(register)
            yield (
                *(direction, register, price.index),
                *(scaled(figure, MARKET_DECIMALS) for figure in price.figures),
                formula.index_period or card.index_period,
                card.index_registers,
                (formula.dynamic or card.dynamic) if price.index else "never",
                _market(card),
                bool(formula.bands),
            )


def _market(card: Card) -> str:
    is_daily = (card.offtake.index_period or card.index_period) == "day"
    if is_daily and card.offtake.of("single").index:
        return DAILY
    return HOURLY if card.dynamic_minutes == 60 else QUARTER_HOURLY
