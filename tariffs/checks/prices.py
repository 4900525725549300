"""Days that lack a price or profile which some contract needs."""

from datetime import date

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.checks.spans import union
from tariffs.market.indices import S21_ENDS
from tariffs.periods import END, OPEN_END, START, each_day, plus_days, quarter_label

_DAY = pl.col("day")
_PRICE_OF_INDEX = {"belpex_rlp": "epex_be", "belpex_s21": "epex_be", "ttf_mean": "ttf"}


def needs(contracts: pl.LazyFrame, tariffs: TariffSet) -> pl.DataFrame:
    """The spans in which a contract needs a `series`, and whether it needs `each_slot`."""
    on_s21 = [card.id for card in tariffs.cards.values() if card.offtake.index == "belpex_s21"]
    rows = (
        contracts.select(
            START,
            END.fill_null(OPEN_END),
            gas=pl.col("commodity") == "gas",
            each_slot=pl.col("pricing") == "dynamic",
            classic=pl.col("meter") == "classic",
            solar=(pl.col("inverter_kva") > 0).fill_null(False),
            s21=pl.col("card").is_in(on_s21),
        )
        .unique()
        .collect()
    )
    gas, classic = pl.col("gas"), pl.col("classic")
    indexed = rows.filter(~gas, ~pl.col("each_slot"))
    wanting = {
        "epex_be": rows.filter(~gas),
        "ttf": rows.filter(gas),
        "rlp_gas": rows.filter(gas, classic),
        "rlp": indexed.with_columns(
            start=pl.when("s21").then(START.clip(S21_ENDS)).otherwise(START)
        ),
        "s21": indexed.filter("s21").with_columns(END.clip(upper_bound=S21_ENDS)),
        "spp": indexed.filter("solar", ~classic),
    }
    spans = pl.concat(some.with_columns(series=pl.lit(name)) for name, some in wanting.items())
    return union(spans.filter(START < END), ["series", "each_slot"])


def uncovered(
    needed: pl.DataFrame, days: pl.DataFrame, published: pl.DataFrame, as_of: date
) -> pl.DataFrame:
    """Spans that a `series` lacks: in months that have ended, or before a later value."""
    whole = days.filter("whole")
    last = whole.group_by("series").agg(last=_DAY.max().clip(upper_bound=as_of))
    until = pl.max_horizontal("last", as_of.replace(day=1))
    bounded = needed.join(last, on="series", how="left").with_columns(
        end=pl.min_horizontal(END, until)
    )
    # A published index prices its quarter without day-ahead prices, but not a dynamic contract.
    replaced = published.select(
        "quarter",
        series=pl.col("index").replace_strict(_PRICE_OF_INDEX, default=None),
        each_slot=False,
    )
    missing = (
        each_day(bounded.filter(START < END))
        .join(whole, on=["series", "day"], how="anti")
        .with_columns(quarter=quarter_label(_DAY), start=_DAY, end=plus_days(_DAY, 1))
        .join(replaced, on=replaced.columns, how="anti")
    )
    return union(missing, ["series"])
