"""Days that lack a price or profile which some contract needs."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from tariffs.catalogue.cards import Card
from tariffs.catalogue.price_lists import versions
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.checks.spans import union
from tariffs.contracts import terms_of
from tariffs.market.grid import RLP_CURVES
from tariffs.market.indices import COMPUTED, S21_ENDS
from tariffs.periods import (
    END,
    OPEN_END,
    START,
    each_day,
    month_label,
    plus_days,
    quarter_label,
)

_DAY, _INDEX = pl.col("day"), pl.col("index")
# A published value of either stands in for the prices of both.
_RLP_FOR_S21 = _INDEX.replace("belpex_s21", "belpex_rlp")
_ASKED = {
    **{"card": pl.String, "since": pl.Date, "until": pl.Date, "index": pl.String},
    **{"period": pl.String, "injects": pl.Boolean, "dynamic": pl.String},
}


def needs(contracts: pl.LazyFrame, tariffs: TariffSet) -> pl.DataFrame:
    """The spans in which a contract needs a `series`, and the `index` whose published values,
    `by_month` or by quarter, can stand in for it.

    A fixed price and a published index need no market prices. A profile of another area than the
    home's is named like rlp/flanders.
    """
    rows = (
        _on_their_cards(contracts, tariffs)
        # At the social tariff, only injection follows the market.
        .filter(pl.col("social_tariff").ne_missing(True) | (pl.col("inverter_kva") > 0))
        .select(
            START,
            END.fill_null(OPEN_END),
            "card",
            gas=pl.col("commodity") == "gas",
            chosen=pl.col("pricing") == "dynamic",
            classic=pl.col("meter") == "classic",
            solar=(pl.col("inverter_kva") > 0).fill_null(False),
        )
        .unique()
        .collect()
    )
    asked = {row for card in tariffs.cards.values() for row in _asked(card)}
    gas, classic, injects, offered = map(pl.col, ("gas", "classic", "injects", "dynamic"))
    by_day = (pl.col("period") == "day") & _INDEX.is_not_null()
    rows = rows.join(pl.DataFrame(list(asked), _ASKED, orient="row"), on="card").with_columns(
        start=pl.max_horizontal(START, "since"),
        end=pl.min_horizontal(END, "until"),
        each_slot=(pl.col("chosen") & (offered != "never")) | by_day,
        by_month=pl.col("period") == "month",
        s21=_INDEX.eq_missing("belpex_s21"),
    )
    is_computed = _INDEX.is_in(list(COMPUTED)).fill_null(False)
    on_market = rows.filter(is_computed | pl.col("each_slot") | (offered == "with_quarter_hours"))
    # Injection counts where offtake needs no prices: a published offtake index speaks for both.
    on_market = on_market.filter(
        ~injects | (injects.all().over("card", "since", "chosen") & pl.col("solar") & ~classic)
    ).with_columns(index=pl.when(~pl.col("each_slot"), is_computed).then(_RLP_FOR_S21))
    indexed = rows.filter(~pl.col("each_slot"))

    def weighted_by(*profiles: str) -> pl.Expr:
        return _INDEX.is_in([name for name, each in COMPUTED.items() if each.profile in profiles])

    spread = indexed.filter(~gas, (classic & ~injects) | weighted_by("rlp", "s21"))
    profiles = [
        ("rlp_gas", rows.filter(gas, classic | weighted_by("rlp_gas"))),
        (
            "rlp",
            spread.with_columns(start=pl.when("s21").then(START.clip(S21_ENDS)).otherwise(START)),
        ),
        ("s21", spread.filter("s21").with_columns(END.clip(upper_bound=S21_ENDS))),
        ("spp", indexed.filter("solar", ~classic, weighted_by("spp"))),
        *(
            (f"rlp/{area}", indexed.filter(weighted_by(curve)))
            for curve, areas in RLP_CURVES.items()
            for area in areas
        ),
    ]
    wanting = [
        ("epex_be", on_market.filter(~gas)),
        ("ttf", on_market.filter(gas)),
        *((name, some.with_columns(index=pl.lit(None, pl.String))) for name, some in profiles),
    ]
    spans = pl.concat(some.with_columns(series=pl.lit(name)) for name, some in wanting)
    spans = spans.with_columns(_INDEX.fill_null(""))
    return union(spans.filter(START < END), ["series", "index", "by_month"])


def _on_their_cards(contracts: pl.LazyFrame, tariffs: TariffSet) -> pl.LazyFrame:
    """With the card that follows a term."""
    columns = (
        *("start", "end", "card", "commodity", "pricing", "meter", "inverter_kva"),
        "social_tariff",
    )
    if not (ending := [card.id for card in tariffs.cards.values() if card.next_card]):
        return contracts
    moves = pl.col("card").is_in(ending).any().over("ean")
    moved = terms_of(contracts.filter(moves).collect(), tariffs).lazy()
    return pl.concat(each.select(columns) for each in (contracts.filter(~moves), moved))


def _asked(card: Card) -> Iterator[tuple[object, ...]]:
    """In the order of `_ASKED`."""
    for _, since, until, version in versions(card):
        for injects, formula in ((False, version.offtake), (True, version.injection)):
            if formula is None:
                continue
            period = formula.index_period or version.index_period
            for register in (None, *formula.registers):
                index = formula.of(register).index
                dynamic = (formula.dynamic or version.dynamic) if index else "never"
                yield card.id, since, until, index, period, injects, dynamic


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
    # A published index prices its period without day-ahead prices, but not a dynamic contract.
    replaced = published.select(_RLP_FOR_S21, period="quarter")
    period = pl.when("by_month").then(month_label(_DAY)).otherwise(quarter_label(_DAY))
    missing = (
        each_day(bounded.filter(START < END))
        .join(whole, on=["series", "day"], how="anti")
        .with_columns(period=period, start=_DAY, end=plus_days(_DAY, 1))
        .join(replaced, on=replaced.columns, how="anti")
    )
    return union(missing, ["series"])
