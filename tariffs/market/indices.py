"""Weighted price indices. Any mean over whole days is a small sum of daily sums."""

from collections.abc import Iterable
from datetime import date
from math import lcm
from typing import NamedTuple

import polars as pl

from tariffs.catalogue.cards import Card
from tariffs.catalogue.price_lists import price_tables
from tariffs.catalogue.thresholds import rule
from tariffs.inputs import REGISTER
from tariffs.market.grid import ELECTRICITY_PROFILES, RLP_CURVES
from tariffs.market.time_bands import (
    CLOCK,
    CLOCK_REGISTERS,
    IMPACT_BANDS,
    INDEX_CLOCK,
    WALLOON_REFORM,
    banded_slots,
    clock_of,
)
from tariffs.outputs import INDICES, MONTHLY_INDICES
from tariffs.periods import END, START, each_day, month_label, quarter_label, with_period_days
from tariffs.schema import Table
from tariffs.units import EUR, as_decimal, count, divide, market_cents, wide


class Index(NamedTuple):
    """A mean of one market's prices."""

    market: str
    # The weights, as `DAILY_SUMS` names them. A plain mean is a weighted one on a flat curve.
    profile: str
    # Each quarter-hour takes the mean price of its hour.
    hourly: bool = False
    # Each day counts once, however many hours it has.
    by_day: bool = False


# Any other index is known only as published. docs/prices.md says who bills on which.
COMPUTED = {
    **{
        f"belpex_{profile}{suffix}": Index("epex_be", profile, hourly=bool(suffix))
        for profile in ("rlp", *RLP_CURVES, "spp")
        for suffix in ("", "_hourly")
    },
    "belpex_s21": Index("epex_be", "s21"),
    "belpex_mean": Index("epex_be", "flat_epex"),
    "belpex_daily_mean": Index("epex_be", "flat_epex", by_day=True),
    "ttf_mean": Index("ttf", "flat"),
    "ttf_rlp": Index("ttf", "rlp_gas"),
}
INDEX_PROFILES = {name: index.profile for name, index in COMPUTED.items()}
_MAIN = ("belpex_rlp", "belpex_spp", "belpex_s21", "ttf_mean")
FLAT_PROFILES = ("flat", "flat_epex")
# No reading is spread by these, so they are summed on the clocks of indices alone.
_INDEX_ONLY = (*RLP_CURVES, "flat_epex")
_INDEX_CLOCKS = ("single", "impact", INDEX_CLOCK)
PROFILE = pl.Enum([*ELECTRICITY_PROFILES, "rlp_gas", "flat", *_INDEX_ONLY])
S21_ENDS = rule("s21_profile").valid_until
BAND = ("profile", "clock", "register")
_SUMS = ("weight", "weighted_price", "weighted_hourly_price")
# The quarter-hours of any register on any day divide this, so a mean of daily means is exact.
_A_DAY = 4 * lcm(*range(1, 26))
_INDEX = pl.col("index")
IS_COMPUTED = _INDEX.is_in(list(COMPUTED))
# By this a card finds a published value: ZTP 101, ztp_101 and ZTP101 are one index.
SPELLING = pl.when(IS_COMPUTED).then(_INDEX).otherwise(_INDEX.str.replace_all("_", ""))

DAILY_SUMS = Table(
    "daily_sums",
    "One row per profile, day, clock and register. A sum is empty if a slot of it is missing.",
    {
        "profile": (PROFILE, "The weights; flat and flat_epex give plain means of TTF and Epex"),
        "day": (pl.Date, "Brussels day, or gas day"),
        "clock": (CLOCK, "The hours that define the register"),
        "register": (REGISTER, "single, day, night or an Impact band"),
        "slots": (pl.Int32, "Quarter-hours of that register on that day"),
        "weight": (pl.Decimal(38, 0), "Sum of weights, in 10^-15"),
        "weighted_price": (pl.Decimal(38, 0), "Sum of weight x price, price in 10^-6 EUR/MWh"),
        "weighted_hourly_price": (pl.Decimal(38, 0), "The same at each hour's mean Epex price"),
    },
)


def daily_sums(
    electricity: pl.DataFrame, gas: pl.DataFrame, start: date, end: date
) -> pl.DataFrame:
    """From the `index_grid` and the `gas_grid`."""
    # Clocks change register on the hour, so each hour is summed once for all of them.
    places = electricity.select("start").gather_every(4).with_row_index("place")
    hours = banded_slots(start, end).join(places, on="start")
    bands = pl.DataFrame(
        [(clock, name) for clock, names in CLOCK_REGISTERS.items() for name in names],
        schema={"clock": CLOCK, "register": REGISTER},
        orient="row",
    ).join(gas.select("day"), how="cross")
    parts = [_electricity_sums(electricity, hours, bands, name) for name in ELECTRICITY_PROFILES]
    hours, bands = (each.filter(pl.col("clock").is_in(_INDEX_CLOCKS)) for each in (hours, bands))
    parts += [_electricity_sums(electricity, hours, bands, name) for name in _INDEX_ONLY]
    gas = gas.with_columns(
        clock=pl.lit("single"), register=pl.lit("single"), weighted_hourly_price=None
    )
    parts += [
        gas.with_columns(profile=pl.lit(name), weight=weight, weighted_price=weight * wide("price"))
        for name, weight in (("rlp_gas", wide("rlp_gas")), ("flat", wide(1)))
    ]
    return pl.concat(map(DAILY_SUMS.conform, parts)).sort("day", *BAND)


def _electricity_sums(
    grid: pl.DataFrame, hours: pl.DataFrame, bands: pl.DataFrame, profile: str
) -> pl.DataFrame:
    key, weight, price = ("day", "clock", "register"), pl.col(profile), pl.col("price")
    by_hour = grid.select(
        weight=_each_hour(weight),
        weighted_price=_each_hour(weight * price),
        weighted_hourly_price=_each_hour(weight) * divide(_each_hour(price), 4),
    )
    sums = (
        hours.select(key)
        .hstack(by_hour[hours["place"]])
        .group_by(key)
        .agg(*map(_whole_sum, _SUMS), slots=pl.len() * 4)
    )
    # A Sunday has no day slots, and that is a known nil.
    nil = pl.when(pl.col("slots").is_null()).then(0)
    return bands.join(sums, on=key, how="left").with_columns(
        *(nil.otherwise(name).alias(name) for name in ("slots", *_SUMS)), profile=pl.lit(profile)
    )


def _each_hour(slots: pl.Expr) -> pl.Expr:
    """The sums of four in a row; null if one is missing."""
    return pl.sum_horizontal((slots.gather_every(4, step) for step in range(4)), ignore_nulls=False)


def _whole_sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum()).alias(name)


def index_days(wanted: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """Each `day` of each row's `index` and `register`, with its `weight` and `weighted_price`."""
    hourly = [name for name, index in COMPUTED.items() if index.hourly]
    price = pl.when(_INDEX.is_in(hourly)).then("weighted_hourly_price").otherwise("weighted_price")
    return (
        each_day(wanted)
        .with_columns(
            profile=_INDEX.replace_strict(INDEX_PROFILES, default=None, return_dtype=PROFILE),
            clock=clock_of(pl.col("register"), pl.lit(INDEX_CLOCK, CLOCK)),
        )
        .join(sums, on=["day", *BAND], how="left")
        .with_columns(weight=count("weight"), weighted_price=count(price))
    )


def weighted_means(wanted: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """For each distinct `index`, `register`, `start` and `end`: the mean over the known days.

    Adds `cents` (per MWh; null without any weight), `first_missing` and `last_known` (days),
    and `lacks_profile`, which tells a missing profile from a missing price.
    """
    key = ("index", "register", "start", "end")
    known = pl.col("weighted_price").is_not_null()
    has_slots = pl.col("slots") > 0
    by_day = _INDEX.is_in([name for name, index in COMPUTED.items() if index.by_day])
    share = pl.when(by_day).then(wide(_A_DAY) // pl.col("slots").clip(1)).otherwise(1)
    return (
        index_days(wanted.select(key).unique(), sums)
        .with_columns(pl.col("weight", "weighted_price") * share)
        .group_by(key)
        .agg(
            weight=pl.col("weight").filter(known).sum(),
            weighted_price=pl.col("weighted_price").sum(),
            first_missing=pl.col("day").filter(~known).min(),
            last_known=pl.col("day").filter(known & has_slots).max(),
            lacks_profile=pl.col("weight").is_null().any(),
        )
        .with_columns(
            cents=pl.when(pl.col("weight") > 0).then(
                market_cents("weighted_price", pl.col("weight").clip(1))
            )
        )
        .drop("weight", "weighted_price")
    )


def published_cents(published: pl.DataFrame) -> pl.DataFrame:
    return published.filter(pl.struct(SPELLING, "quarter", "register").is_last_distinct()).select(
        "index",
        pl.col("register").cast(REGISTER),
        period="quarter",
        published=market_cents(count("eur_per_mwh")),
    )


def quarterly_indices(sums: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    """Every index of every quarter that has a known day or a published value.

    Bills use the published value where there is one, and else ours.
    """
    own = published.filter(pl.col("quarter").str.contains("Q"))
    rows = _indices(sums, own, "1q", quarter_label(START))
    return INDICES.conform(rows.rename({"period": "quarter"}))


def monthly_indices(sums: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    """The same for every month."""
    own = published.filter(~pl.col("quarter").str.contains("Q"))
    rows = _indices(sums, own, "1mo", month_label(START))
    return MONTHLY_INDICES.conform(rows.rename({"period": "month"}))


def _indices(
    sums: pl.DataFrame, published: pl.DataFrame, length: str, label: pl.Expr
) -> pl.DataFrame:
    register = pl.col("register")
    registers = pl.Series("register", ["single", "day", "night", *IMPACT_BANDS], REGISTER)
    gas = [name for name, index in COMPUTED.items() if index.market == "ttf"]
    wanted = (
        sums.select(start=pl.col("day").dt.truncate(length).unique())
        .with_columns(end=START.dt.offset_by(length))
        .join(pl.DataFrame({"index": list(COMPUTED)}), how="cross")
        .join(registers.to_frame(), how="cross")
        .filter(~_INDEX.is_in(gas) | (register == "single"))
        .filter(~register.is_in(IMPACT_BANDS) | (START >= WALLOON_REFORM))
    )
    key = ["period", "index", "register"]
    is_final = pl.col("first_missing").is_null() | pl.col("published").is_not_null()
    return (
        weighted_means(wanted, sums)
        .filter(pl.col("cents").is_not_null())
        .with_columns(period=label)
        .join(published_cents(published), on=key, how="full", coalesce=True)
        .sort(key)
        .with_columns(
            eur_per_mwh=as_decimal("cents", EUR),
            published_eur_per_mwh=as_decimal("published", EUR),
            billed_eur_per_mwh=as_decimal(pl.coalesce("published", "cents"), EUR),
            status=pl.when(is_final).then(pl.lit("final")).otherwise(pl.lit("provisional")),
        )
    )


def in_use(indices: pl.DataFrame, cards: Iterable[Card]) -> pl.DataFrame:
    """The rows of the main indices, of those that a card names, and of published values."""
    named = price_tables(cards).formulas["index"].drop_nulls().unique()
    is_published = pl.col("published_eur_per_mwh").is_not_null()
    return indices.filter(_INDEX.is_in([*_MAIN, *named]) | is_published)


def published_in(published: pl.DataFrame, quarters: list[date]) -> pl.DataFrame:
    """The values for the quarters that start on these days, and for their months."""
    return published.filter(with_period_days(published)["start"].dt.truncate("1q").is_in(quarters))


def final_cents(indices: pl.DataFrame) -> pl.DataFrame:
    """The final quarterly or monthly indices, in the columns that price a line."""
    is_ours = pl.col("published_eur_per_mwh").is_null()
    ours, theirs = (
        ("month", "published_month") if "month" in indices.columns else ("quarter", "published")
    )
    return indices.filter(status="final").select(
        spelling=SPELLING,
        index_label=ours,
        index_register=pl.col("register").cast(REGISTER),
        index_cents=count("billed_eur_per_mwh").cast(pl.Int64),
        index_basis=pl.when(is_ours).then(pl.lit(ours)).otherwise(pl.lit(theirs)),
    )


def span_of(basis: pl.Expr) -> dict[str, pl.Expr]:
    """The `start` and `end` of the days that a line's index is taken over."""
    lengths = {"quarter": "1q", "published": "1q", "month": "1mo", "published_month": "1mo"}
    length = basis.replace_strict(lengths, default="1d", return_dtype=pl.String)
    start = START.dt.truncate(length)
    is_period = basis.is_in(list(lengths))
    return {
        "start": start,
        "end": pl.when(is_period).then(start.dt.offset_by(length)).otherwise(END),
    }
