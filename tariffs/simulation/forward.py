"""A card's estimated annual price: its formula on the mean of a year of forward prices."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import polars as pl

from tariffs.catalogue.cards import Card
from tariffs.checks.cards import recomputed
from tariffs.errors import SettleError
from tariffs.market.indices import COMPUTED, FLAT_PROFILES, PROFILE, SPELLING
from tariffs.periods import END, START, each_day
from tariffs.schema import Table
from tariffs.units import EUR, as_decimal, count, market_cents, wide

ANNUAL_PRICES = Table(
    "annual_prices",
    "One row per card and direction. Among like cards, the customer's best comes first.",
    {
        "card": (pl.String, "Its id"),
        "commodity": (pl.String, "electricity or gas"),
        "customer_class": (pl.String, "household or business"),
        "direction": (pl.String, "offtake or injection"),
        "start": (pl.Date, "First day of the year"),
        "index": (pl.String, "The index of the card's formula"),
        "weighted_by": (pl.String, "A profile, or days"),
        "index_eur_per_mwh": (EUR, "Its forward mean"),
        "cents_per_kwh": (EUR, "With the VAT that the card prints: none on injection"),
        "working": (pl.String, "The arithmetic"),
    },
)


def annual_prices(cards: Iterable[Card], curve: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """`curve` has a `series` (a market or an index), days from `start` to `end`, `eur_per_mwh`.

    `sums` are daily sums of any years; the latest gives each calendar day its weight.
    """
    rows = []
    for card in cards:
        for direction, formula in (("offtake", card.offtake), ("injection", card.injection)):
            single = formula and formula.of("single")
            if not (single and single.index):
                continue
            profile = _profile(single.index, card.commodity, direction)
            if not (mean := _forward_mean(single.index, profile, curve, sums)):
                continue
            vat = card.vat_included if direction == "offtake" else Decimal(0)
            price, working = recomputed(single, mean["index_eur_per_mwh"], vat)
            rounded = price.quantize(Decimal("0.01"), "ROUND_HALF_UP")
            rows.append(
                mean
                | {"card": card.id, "commodity": card.commodity, "direction": direction}
                | {"customer_class": card.customer_class}
                | {"cents_per_kwh": rounded, "working": working}
            )
    cents = pl.col("cents_per_kwh")
    return pl.DataFrame(rows, ANNUAL_PRICES.schema).sort(
        "commodity",
        pl.col("customer_class") != "household",
        pl.col("direction") != "offtake",
        pl.when(direction="offtake").then(cents).otherwise(-cents),
        maintain_order=True,
    )


def _profile(index: str, commodity: str, direction: str) -> str:
    """What weighs the year's days: the index's profile, else the one that the energy follows."""
    own = COMPUTED[index].profile if index in COMPUTED else None
    # Synergrid's RLP took the place of S21.
    if own and own not in (*FLAT_PROFILES, "s21"):
        return own
    return "rlp_gas" if commodity == "gas" else "spp" if direction == "injection" else "rlp"


def _stand_ins(index: str) -> list[str]:
    """For an index without forward values: its nearest kin, then its market. Published: none."""
    if index not in COMPUTED:
        return []
    kin = re.sub(r"_(rlp|spp)_.*", r"_\1", index.replace("s21", "rlp"))
    return [kin, COMPUTED[index].market]


def _forward_mean(
    index: str, profile: str, curve: pl.DataFrame, sums: pl.DataFrame
) -> dict[str, Any] | None:
    spelled = pl.DataFrame({"index": [index]}).select(SPELLING).item()
    curve = curve.with_columns(index="series").with_columns(index=SPELLING)
    given = (
        curve.filter((pl.col("index") == name) | (pl.col("series") == name))
        for name in (spelled, *_stand_ins(index))
    )
    if (own := next((rows for rows in given if rows.height), None)) is None:
        return None
    series = own["series"][0]
    # The shortest product that covers a day prices it: a month before its quarter.
    own = own.sort(END - START, maintain_order=True)
    days = each_day(own).unique("day", keep="first")
    first = days.select(pl.min("day")).item()
    year = pl.select(day=pl.date_range(first, pl.lit(first).dt.offset_by("1y"), closed="left"))
    days = year.join(days, on="day", how="left")
    if (missing := days.filter(pl.col("eur_per_mwh").is_null())).height:
        problem = f"The forward curve has no {series} price for {missing['day'].min()!s}."
        raise SettleError(problem, f"Give it a whole year from its first day, {first}.")
    days = days.with_columns(date=_calendar_day()).join(
        _weights(profile, sums), on="date", how="left"
    )
    has_profile = days["weight"].null_count() == 0 and days["weight"].sum() > 0
    weight = wide("weight") if has_profile else pl.repeat(1, pl.len(), dtype=pl.Int128)
    cents = market_cents((weight * count("eur_per_mwh")).sum(), weight.sum())
    return {
        "start": first,
        "index": index,
        "weighted_by": profile if has_profile else "days",
        "index_eur_per_mwh": days.select(as_decimal(cents, EUR)).item(),
    }


def _calendar_day() -> pl.Expr:
    """A leap day weighs as the day before it."""
    return pl.col("day").dt.strftime("%m-%d").replace("02-29", "02-28")


def _weights(profile: str, sums: pl.DataFrame) -> pl.DataFrame:
    return (
        sums.filter(profile=pl.lit(profile, PROFILE), clock="single")
        .drop_nulls("weight")
        .sort("day")
        .select(date=_calendar_day(), weight=count("weight"))
        .unique("date", keep="last")
    )
