"""Prices and profiles on one grid: quarter-hours for electricity, gas days for gas."""

from datetime import date

import polars as pl

from tariffs.catalogue.rules import ProfileAreas
from tariffs.inputs import PRICES, PROFILES
from tariffs.periods import (
    END,
    GAS_DAY_STARTS,
    SLOT_MICROSECONDS,
    START,
    gas_day,
    instant_of,
    plus_days,
    slot_calendar,
)
from tariffs.units import INSTANT, WEIGHT, as_decimal, count, divide, share_of

ELECTRICITY_PROFILES = ("rlp", "spp", "s21")
# RLP curves that a card can choose in place of the home's: each is the mean of these areas.
# The RLP of `belgium` is the mean of all operator columns in Synergrid's workbook.
RLP_CURVES = {
    "rlp_flanders": ("flanders",),
    "rlp_operators": ("belgium",),
    "rlp_regions": ("flanders", "wallonia", "brussels"),
}


def each_slot(frame: pl.DataFrame) -> pl.DataFrame:
    """A row for every quarter-hour of a row: number `step`, from 0, of its `steps`."""
    micros = START.cast(pl.Int64) + pl.col("step") * SLOT_MICROSECONDS
    return (
        frame.with_columns(steps=(END.cast(pl.Int64) - START.cast(pl.Int64)) // SLOT_MICROSECONDS)
        .with_columns(step=pl.int_ranges("steps"))
        .explode("step")
        .with_columns(start=micros.cast(INSTANT), end=(micros + SLOT_MICROSECONDS).cast(INSTANT))
    )


def even_share(total: pl.Expr) -> pl.Expr:
    """After `each_slot`: the quarter-hour's equal part of a whole number."""
    return share_of(total, 1, pl.col("step") + 1, pl.col("steps"))


def gridded_prices(prices: pl.DataFrame) -> pl.DataFrame:
    """An hourly price serves four quarter-hours; a weekend's gas price serves both days."""
    slots = each_slot(prices)
    is_gas = pl.col("market") == "ttf"
    gas = _whole_gas_days(slots.filter(is_gas), ["market"], pl.col("eur_per_mwh").first())
    return pl.concat(map(PRICES.conform, (slots.filter(~is_gas), gas)))


def gridded_profiles(profiles: pl.DataFrame) -> pl.DataFrame:
    slots = each_slot(profiles).with_columns(weight=as_decimal(even_share(count("weight")), WEIGHT))
    is_gas = pl.col("profile") == "rlp_gas"
    gas = _whole_gas_days(slots.filter(is_gas), ["profile", "area"], pl.col("weight").sum())
    return pl.concat(map(PROFILES.conform, (slots.filter(~is_gas), gas)))


def _whole_gas_days(slots: pl.DataFrame, series: list[str], value: pl.Expr) -> pl.DataFrame:
    day = pl.col("day")
    return (
        slots.group_by(*series, day=gas_day(START))
        .agg(value, covered=START.n_unique())
        .with_columns(**_gas_day_bounds(day))
        .filter(pl.col("covered") == (END - START).dt.total_minutes() // 15)
    )


def _gas_day_bounds(day: pl.Expr) -> dict[str, pl.Expr]:
    return {
        "start": instant_of(day, GAS_DAY_STARTS),
        "end": instant_of(plus_days(day, 1), GAS_DAY_STARTS),
    }


def electricity_grid(
    prices: pl.DataFrame, profiles: pl.DataFrame, areas: ProfileAreas, start: date, end: date
) -> pl.DataFrame:
    """The slot calendar with `price` and a column per profile, as integers; null if missing."""
    grid = _with_price(slot_calendar(start, end), prices, "epex_be")
    for profile in ELECTRICITY_PROFILES:
        grid = _with_weight(grid, profiles, profile, areas)
    return grid


def index_grid(
    prices: pl.DataFrame, profiles: pl.DataFrame, areas: ProfileAreas, start: date, end: date
) -> pl.DataFrame:
    """The `electricity_grid`, with the weights that only indices use."""
    grid = electricity_grid(prices, profiles, areas, start, end)
    rlp = profiles.filter(profile="rlp")
    for area in sorted(set().union(*RLP_CURVES.values())):
        series = rlp.filter(area=area).select("start", count("weight").alias(area))
        grid = grid.join(series, on="start", how="left", maintain_order="left")
    return grid.with_columns(
        flat_epex=pl.lit(1, pl.Int128),
        **{
            name: divide(pl.sum_horizontal(*own, ignore_nulls=False), len(own))
            for name, own in RLP_CURVES.items()
        },
    )


def gas_grid(
    prices: pl.DataFrame, profiles: pl.DataFrame, areas: ProfileAreas, start: date, end: date
) -> pl.DataFrame:
    """One row per gas `day`, with its `slots`, `price` and `rlp_gas` weight."""
    days = (
        pl.select(day=pl.date_range(start, end, closed="left"))
        .with_columns(**_gas_day_bounds(pl.col("day")))
        .with_columns(slots=(END - START).dt.total_minutes() // 15)
    )
    return _with_weight(_with_price(days, prices, "ttf"), profiles, "rlp_gas", areas)


def _with_price(grid: pl.DataFrame, prices: pl.DataFrame, market: str) -> pl.DataFrame:
    series = prices.filter(market=market).select("start", price=count("eur_per_mwh"))
    return grid.join(series, on="start", how="left", maintain_order="left")


def _with_weight(
    grid: pl.DataFrame, profiles: pl.DataFrame, profile: str, areas: ProfileAreas
) -> pl.DataFrame:
    curve = profiles.filter(profile=profile, area=getattr(areas, profile))
    series = curve.select("start", count("weight").alias(profile))
    return grid.join(series, on="start", how="left", maintain_order="left")
