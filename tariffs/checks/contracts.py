"""Contract rows that can be billed, but probably not as they were meant."""

from datetime import date

import polars as pl

from tariffs.billing.covers import IBAN, IS_DEBITED
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.periods import END, OPEN_END, START


def on_other_class(contracts: pl.LazyFrame, tariffs: TariffSet, today: date) -> pl.DataFrame:
    """The current and future rows whose card is for another `card_class` of customer."""
    classes = {card.id: card.customer_class for card in tariffs.cards.values()}
    card_class = pl.col("card").replace_strict(classes, default=None, return_dtype=pl.String)
    return (
        contracts.filter(END.fill_null(OPEN_END) > today)
        .select("ean", "start", "customer_id", "customer_class", "card", card_class=card_class)
        .filter(pl.col("customer_class") != pl.col("card_class"))
        .sort("ean", "start")
        .collect()
    )


def split_accounts(contracts: pl.LazyFrame, today: date) -> pl.DataFrame:
    """The accounts whose running contracts cannot share one payment, and what `differs`."""
    ways = {"customer_id": pl.col("customer_id"), "iban": IBAN, "mandate_id": IS_DEBITED}
    differing = (pl.when(way.n_unique() > 1).then(pl.lit(name)) for name, way in ways.items())
    return (
        contracts.filter(START <= today, END.fill_null(OPEN_END) > today)
        .drop_nulls("account")
        .group_by("account")
        .agg(differs=pl.coalesce(differing))
        .drop_nulls("differs")
        .sort("account")
        .collect()
    )
