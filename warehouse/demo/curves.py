"""Synthetic prices and profiles, with the daily and seasonal shape of real ones."""

from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.catalogue.rules import ProfileAreas
from tariffs.inputs import PRICES, PROFILES
from tariffs.periods import GAS_DAY_STARTS, SLOT, START, instant_of, plus_days, slot_calendar
from tariffs.units import MARKET_PRICE, WEIGHT, as_decimal

Curve = NDArray[np.float64]


def _clock(start: date, end: date) -> tuple[Curve, Curve]:
    """Per quarter-hour: the hour of the day, and the season from -1 in summer to 1 in winter."""
    slots = slot_calendar(start, end)
    hour = slots.select(pl.col("hour") + START.dt.minute() / 60).to_series().to_numpy()
    return hour, _winter(slots["day"])


def _winter(days: pl.Series) -> Curve:
    return np.cos(2 * np.pi * (days.dt.ordinal_day().to_numpy() - 10) / 365)


def _bump(hour: Curve, at: float, width: float) -> Curve:
    return np.exp(-(((hour - at) / width) ** 2))


def load_shape(start: date, end: date) -> Curve:
    """A household's use per quarter-hour, about 1 on average."""
    hour, winter = _clock(start, end)
    return (0.7 + 0.5 * _bump(hour, 8, 2) + 1.1 * _bump(hour, 19, 2.8)) * (1 + 0.2 * winter)


def sun_shape(start: date, end: date) -> Curve:
    """kW per kW of panels."""
    hour, winter = _clock(start, end)
    height = np.cos(np.pi * ((hour - 13.3) / (12.2 - 4 * winter)).clip(-0.5, 0.5))
    return (height**2 * (0.38 - 0.22 * winter)).round(6)


def heating_shape(days: pl.Series) -> Curve:
    return 1 + 0.85 * _winter(days)


def _slots(start: date, end: date) -> pl.DataFrame:
    return slot_calendar(start, end).select("start", end=START + SLOT)


def _gas_days(start: date, end: date) -> pl.DataFrame:
    day = pl.col("day")
    return pl.select(day=pl.date_range(start, end, closed="left")).with_columns(
        start=instant_of(day, GAS_DAY_STARTS), end=instant_of(plus_days(day, 1), GAS_DAY_STARTS)
    )


def _exact(values: Curve, decimals: int, dtype: pl.Decimal) -> pl.Expr:
    whole = (values * 10**decimals).round().astype(np.int64) * 10 ** (dtype.scale - decimals)
    return as_decimal(pl.lit(pl.Series(whole)), dtype)


def prices(start: date, end: date, seed: int = 1) -> pl.DataFrame:
    """Epex, negative at some sunny noons, and TTF."""
    random = np.random.default_rng([seed, start.toordinal()])
    hour, winter = _clock(start, end)
    gas = _gas_days(start, end)
    day = slot_calendar(start, end)["day"].rle_id().to_numpy()
    sun = sun_shape(start, end) * random.uniform(0.4, 1.5, gas.height)[day]
    level = 92 + 10 * winter + random.normal(0, 14, gas.height)[day]
    epex = level + 45 * _bump(hour, 19.5, 2) - 150 * sun + random.normal(0, 5, len(hour))
    ttf = 34 + 4 * _winter(gas["day"]) + random.normal(0, 1.5, gas.height)
    return pl.concat(
        PRICES.conform(
            rows.with_columns(market=pl.lit(market), eur_per_mwh=_exact(values, 2, MARKET_PRICE))
        )
        for market, rows, values in (("epex_be", _slots(start, end), epex), ("ttf", gas, ttf))
    )


def profiles(start: date, end: date, load_profile: str = "rlp") -> pl.DataFrame:
    gas, slots = _gas_days(start, end), _slots(start, end)
    curves = (
        (load_profile, slots, load_shape(start, end) / 35_040),
        ("spp", slots, sun_shape(start, end)),
        ("rlp_gas", gas, heating_shape(gas["day"]) / 365),
    )
    return pl.concat(
        PROFILES.conform(
            rows.with_columns(
                profile=pl.lit(name),
                area=pl.lit(getattr(ProfileAreas(), name)),
                weight=_exact(weights, 10, WEIGHT),
            )
        )
        for name, rows, weights in curves
    )
