"""Weighted price indices. Any mean over whole days is a small sum of daily sums."""

from datetime import date

import polars as pl

from tariffs.catalogue.thresholds import rule
from tariffs.inputs import REGISTER
from tariffs.market.grid import ELECTRICITY_PROFILES
from tariffs.market.time_bands import (
    CLOCK,
    CLOCK_REGISTERS,
    IMPACT_BANDS,
    INDEX_CLOCK,
    WALLOON_REFORM,
    banded_slots,
    clock_of,
)
from tariffs.outputs import INDICES
from tariffs.periods import each_day, quarter_label
from tariffs.schema import Table
from tariffs.units import EUR, as_decimal, count, market_cents

# The plain TTF mean is a weighted mean on a flat curve.
INDEX_PROFILES = {"belpex_rlp": "rlp", "belpex_spp": "spp", "belpex_s21": "s21", "ttf_mean": "flat"}
PROFILE = pl.Enum([*ELECTRICITY_PROFILES, "rlp_gas", "flat"])
S21_ENDS = rule("s21_profile").valid_until
BAND = ("profile", "clock", "register")

DAILY_SUMS = Table(
    "daily_sums",
    "One row per profile, day, clock and register. A sum is empty if a slot of it is missing.",
    {
        "profile": (PROFILE, "rlp, spp, s21, rlp_gas, or flat for the plain TTF mean"),
        "day": (pl.Date, "Brussels day, or gas day"),
        "clock": (CLOCK, "The hours that define the register"),
        "register": (REGISTER, "single, day, night or an Impact band"),
        "slots": (pl.Int32, "Quarter-hours of that register on that day"),
        "weight": (pl.Decimal(38, 0), "Sum of weights, in 10^-15"),
        "weighted_price": (pl.Decimal(38, 0), "Sum of weight x price, price in 10^-6 EUR/MWh"),
    },
)


def daily_sums(
    electricity: pl.DataFrame, gas: pl.DataFrame, start: date, end: date
) -> pl.DataFrame:
    """From the two grids of `tariffs.market`."""
    slots = banded_slots(start, end).join(electricity.drop("day", "hour", "slot"), on="start")
    bands = pl.DataFrame(
        [(clock, name) for clock, names in CLOCK_REGISTERS.items() for name in names],
        schema={"clock": CLOCK, "register": REGISTER},
        orient="row",
    ).join(gas.select("day"), how="cross")
    parts = [_electricity_sums(slots, bands, profile) for profile in ELECTRICITY_PROFILES]
    gas = gas.with_columns(clock=pl.lit("single"), register=pl.lit("single"))
    parts.append(gas.with_columns(profile=pl.lit("rlp_gas"), weight="rlp_gas", weighted_price=None))
    parts.append(gas.with_columns(profile=pl.lit("flat"), weight=1, weighted_price="price"))
    return pl.concat(map(DAILY_SUMS.conform, parts)).sort("day", *BAND)


def _electricity_sums(slots: pl.DataFrame, bands: pl.DataFrame, profile: str) -> pl.DataFrame:
    key = ("day", "clock", "register")
    sums = (
        slots.select(*key, weight=profile, weighted_price=pl.col(profile) * pl.col("price"))
        .group_by(key)
        .agg(_whole_sum("weight"), _whole_sum("weighted_price"), slots=pl.len())
    )
    # A Sunday has no day slots, and that is a known nil.
    nil = pl.when(pl.col("slots").is_null()).then(0)
    return bands.join(sums, on=key, how="left").with_columns(
        *(nil.otherwise(name).alias(name) for name in ("slots", "weight", "weighted_price")),
        profile=pl.lit(profile),
    )


def _whole_sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum()).alias(name)


def weighted_means(wanted: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """For each distinct `index`, `register`, `start` and `end`: the mean over the known days.

    Adds `cents` (per MWh; null without any weight), `first_missing` and `last_known` (days),
    and `lacks_profile`, which tells a missing profile from a missing price.
    """
    key = ("index", "register", "start", "end")
    known = pl.col("weighted_price").is_not_null()
    has_slots = pl.col("slots") > 0
    weight = count("weight").filter(known).sum()
    return (
        each_day(wanted.select(key).unique())
        .with_columns(
            profile=pl.col("index").replace_strict(INDEX_PROFILES, return_dtype=PROFILE),
            clock=clock_of(pl.col("register"), pl.lit(INDEX_CLOCK, CLOCK)),
        )
        .join(sums, on=["day", *BAND], how="left")
        .group_by(key)
        .agg(
            weight=weight,
            weighted_price=count("weighted_price").sum(),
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
    return published.select(
        "index",
        "quarter",
        pl.col("register").cast(REGISTER),
        published=market_cents(count("eur_per_mwh")),
    )


def quarterly_indices(sums: pl.DataFrame, published: pl.DataFrame) -> pl.DataFrame:
    """Every index of every quarter that has a known day or a published value.

    Bills use the published value where there is one, and else ours.
    """
    register, start = pl.col("register"), pl.col("start")
    registers = pl.Series("register", ["single", "day", "night", *IMPACT_BANDS], REGISTER)
    wanted = (
        sums.select(start=pl.col("day").dt.truncate("1q").unique())
        .with_columns(end=start.dt.offset_by("1q"))
        .join(pl.DataFrame({"index": list(INDEX_PROFILES)}), how="cross")
        .join(registers.to_frame(), how="cross")
        .filter((pl.col("index") != "ttf_mean") | (register == "single"))
        .filter(~register.is_in(IMPACT_BANDS) | (start >= WALLOON_REFORM))
    )
    key = ["index", "quarter", "register"]
    is_final = pl.col("first_missing").is_null() | pl.col("published").is_not_null()
    return INDICES.conform(
        weighted_means(wanted, sums)
        .filter(pl.col("cents").is_not_null())
        .with_columns(quarter=quarter_label(start))
        .join(published_cents(published), on=key, how="full", coalesce=True)
        .sort("quarter", "index", "register")
        .with_columns(
            eur_per_mwh=as_decimal("cents", EUR),
            published_eur_per_mwh=as_decimal("published", EUR),
            billed_eur_per_mwh=as_decimal(pl.coalesce("published", "cents"), EUR),
            status=pl.when(is_final).then(pl.lit("final")).otherwise(pl.lit("provisional")),
        )
    )


def final_cents(indices: pl.DataFrame) -> pl.DataFrame:
    """The final quarterly indices, in the columns that price a line."""
    is_ours = pl.col("published_eur_per_mwh").is_null()
    return indices.filter(status="final").select(
        "index",
        "quarter",
        index_register=pl.col("register").cast(REGISTER),
        index_cents=count("billed_eur_per_mwh").cast(pl.Int64),
        index_basis=pl.when(is_ours).then(pl.lit("quarter")).otherwise(pl.lit("published")),
    )
