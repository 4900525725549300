"""Cards, rates and rules together: all that prices a bill besides the loaded data."""

import hashlib
from datetime import date
from functools import cached_property

import polars as pl

from tariffs.catalogue.cards import Card, shipped_cards
from tariffs.catalogue.carried_rates import awaiting_successor, carried_on
from tariffs.catalogue.own_rates import RateDoubt
from tariffs.catalogue.price_lists import PriceTables, price_tables
from tariffs.catalogue.rates import Rate, operator_regions, rate_table, shipped_rates
from tariffs.catalogue.rules import Rules
from tariffs.periods import OPEN_END
from tariffs.validation import Strict


class TariffSet(Strict):
    cards: dict[str, Card]
    rates: tuple[Rate, ...]
    rules: Rules = Rules()
    # The day from which Settle bills, if an earlier system billed before.
    takeover_on: date | None = None
    doubts: tuple[RateDoubt, ...] = ()

    @classmethod
    def shipped(cls) -> "TariffSet":
        return cls(cards=shipped_cards(), rates=shipped_rates())

    def changed(self, **parts: object) -> "TariffSet":
        """A copy with other `cards`, `rates` or `rules`; `model_copy` would keep the caches."""
        own = {name: getattr(self, name) for name in TariffSet.model_fields}
        return TariffSet.model_validate(own | parts)

    @cached_property
    def snapshot(self) -> str:
        return self.model_dump_json(by_alias=True)

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.snapshot.encode()).hexdigest()[:16]

    @cached_property
    def rate_table(self) -> pl.DataFrame:
        """The published rates and, marked `provisional`, those that are carried on."""
        ending = rate_table(awaiting_successor(self.rates))
        carried = carried_on(ending, self.rules.carry_rates_months).with_columns(provisional=True)
        return pl.concat([rate_table(self.rates).with_columns(provisional=False), carried])

    @cached_property
    def prices(self) -> PriceTables:
        return price_tables(self.cards.values())

    @cached_property
    def change_days(self) -> list[date]:
        """Every day on which a rate starts or ends, in order."""
        return sorted(
            {*self.rate_table["valid_from"], *self.rate_table["valid_until"]} - {OPEN_END}
        )

    @cached_property
    def regions(self) -> dict[str, str]:
        return operator_regions(self.rates)
