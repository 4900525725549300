"""Options: other cards, pricing, registers or prices, laid over contract rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import product

import polars as pl

from tariffs.catalogue.cards import Card
from tariffs.errors import SettleError
from tariffs.inputs import CONTRACT_CHOICES
from tariffs.market.time_bands import WALLOON_REFORM
from tariffs.periods import END, OPEN_END, START

MOST_SHOCK_PERCENT = 1000
_IS_ELECTRICITY = pl.col("commodity") == "electricity"


@dataclass(frozen=True)
class Option:
    """What is left empty stays as each contract has it."""

    card: str | None = None
    pricing: str | None = None
    registers: str | None = None
    shock_percent: Decimal = Decimal(0)

    @property
    def name(self) -> str:
        shock = f"prices {self.shock_percent.normalize():+f}%" if self.shock_percent else None
        parts = (self.card, self.pricing, self.registers, shock)
        return ", ".join(filter(None, parts)) or "as contracted"


@dataclass(frozen=True)
class Choices:
    """Every combination of these is an option."""

    cards: Sequence[str] = ()
    pricing: Sequence[str] = ()
    registers: Sequence[str] = ()
    shocks: Sequence[Decimal] = ()

    def check(self, cards: Mapping[str, Card]) -> None:
        for what, given, known in (
            ("card", self.cards, cards),
            ("pricing", self.pricing, CONTRACT_CHOICES["pricing"]),
            ("choice of registers", self.registers, CONTRACT_CHOICES["registers"]),
        ):
            if unknown := [name for name in given if name not in known]:
                remedy = f"Take one of {', '.join(known)}."
                raise SettleError(f"There is no {what} {unknown[0]!r}.", remedy)
        for shock in self.shocks:
            is_in_range = shock.is_finite() and -100 <= shock <= MOST_SHOCK_PERCENT
            if not is_in_range or shock != round(shock, 2):
                remedy = f"Take a percentage from -100 to {MOST_SHOCK_PERCENT}, such as 25 or -7.5."
                raise SettleError(f"{shock} is no price shock.", remedy)

    def options(self) -> list[Option]:
        unchanged: Sequence[str | None] = [None]
        combinations = product(
            self.cards or unchanged,
            self.pricing or unchanged,
            self.registers or unchanged,
            self.shocks or [Decimal(0)],
        )
        return list(dict.fromkeys(Option(*each) for each in combinations))


def offers(cards: Iterable[Card], *, has_intervals: bool = True) -> list[Option]:
    """Each card, with each pricing that it really has."""
    return [
        Option(card.id, pricing) for card in cards for pricing in _pricings(card, has_intervals)
    ]


def _pricings(card: Card, has_intervals: bool) -> tuple[str, ...]:
    if card.dynamic == "never" or not has_intervals:
        return ("variable",)
    return ("variable", "dynamic") if card.dynamic == "on_request" else ("dynamic",)


def is_open_to(option: Option, cards: Mapping[str, Card]) -> pl.Expr:
    """Whether a contract row's customer could take the option. Their own terms they always can."""
    column, conditions = pl.col, [pl.col("ean").is_not_null()]
    if option.card:
        card = cards[option.card]
        is_meant = (column("commodity") == card.commodity) & (
            column("customer_class") == card.customer_class
        )
        conditions.append(is_meant | (column("card") == card.id))
    if option.pricing == "dynamic":
        has_the_meter = _IS_ELECTRICITY & (column("meter") == "digital")
        conditions.append(has_the_meter | (column("pricing") == "dynamic"))
    if option.registers not in (None, "single"):
        conditions.append(_IS_ELECTRICITY)
    return pl.all_horizontal(conditions)


def applied(
    option: Option, contracts: pl.DataFrame, cards: Mapping[str, Card], start: date, end: date
) -> pl.DataFrame:
    """The contract rows on the option's terms, for the period from `start` to `end`."""
    changes = {"card": option.card, "pricing": option.pricing}
    if option.card and not option.pricing and cards[option.card].dynamic == "never":
        changes["pricing"] = "variable"
    rows = contracts.with_columns(**{k: pl.lit(name) for k, name in changes.items() if name})
    if option.card and cards[option.card].term_months:
        # Its term would be long over, had an old contract begun on it.
        rows = _from_day(start, contracts, rows)
    if not option.registers:
        return rows
    if option.registers != "impact" or end <= WALLOON_REFORM:
        return rows.with_columns(registers=pl.lit(option.registers))
    # Impact cannot start earlier, so the days before it keep their registers.
    return _from_day(WALLOON_REFORM, rows, rows.with_columns(registers=pl.lit("impact")))


def _from_day(day: date, rows: pl.DataFrame, changed: pl.DataFrame) -> pl.DataFrame:
    until = END.fill_null(OPEN_END)
    before = rows.filter(START < day).with_columns(end=until.clip(upper_bound=day))
    after = changed.filter(until > day).with_columns(START.clip(day))
    return pl.concat([before, after])
