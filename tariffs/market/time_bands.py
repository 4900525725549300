"""Clocks: which register a quarter-hour counts on. The hours are in `data/thresholds.toml`."""

from datetime import date
from functools import lru_cache

import holidays
import polars as pl

from tariffs.catalogue.cards import Band
from tariffs.catalogue.thresholds import SHIPPED, Hours, rule
from tariffs.inputs import CARD_BAND, REGISTER
from tariffs.periods import slot_calendar

# Bolt's printed day and night indices follow this clock in every region, also in 2026.
INDEX_CLOCK = "weekday_07-22"
IMPACT_BANDS = ("eco", "medium", "pic")
WALLOON_REFORM = rule("impact_tariff").valid_from
CLOCK_REGISTERS = {
    "single": ("single",),
    "impact": IMPACT_BANDS,
    **dict.fromkeys(
        (INDEX_CLOCK, "weekday_06-21", "wallonia_07-22", "wallonia_06-21", "brussels"),
        ("day", "night"),
    ),
}
CLOCK = pl.Enum(list(CLOCK_REGISTERS))


def day_clock(region: pl.Expr, day_hours: pl.Expr) -> pl.Expr:
    """The clock that tells day from night at a connection."""
    family = pl.when(region == "wallonia").then(pl.lit("wallonia_")).otherwise(pl.lit("weekday_"))
    by_hours = family + day_hours
    return pl.when(region == "brussels").then(pl.lit("brussels")).otherwise(by_hours).cast(CLOCK)


def clock_of(register: pl.Expr, day_and_night: pl.Expr) -> pl.Expr:
    """The clock that a register belongs to."""
    return (
        pl.when(register == "single")
        .then(pl.lit("single", CLOCK))
        .when(register.is_in(IMPACT_BANDS))
        .then(pl.lit("impact", CLOCK))
        .otherwise(day_and_night)
    )


def time_band(register: pl.Expr) -> pl.Expr:
    """Exclusive night is a meter of its own, spread and indexed like the night."""
    is_exclusive = register == "exclusive_night"
    return pl.when(is_exclusive).then(pl.lit("night", REGISTER)).otherwise(register)


def day_or_night(register: pl.Expr) -> pl.Expr:
    """Where Impact has no prices of its own, Pic and Medium count as day, and Eco as night."""
    return register.replace({"pic": "day", "medium": "day", "eco": "night"})


@lru_cache(maxsize=16)
def banded_slots(start: date, end: date) -> pl.DataFrame:
    """The slot calendar once per `clock`, with the `register` that the clock gives."""
    public_holidays = _public_holidays(start, end)

    def register_on(clock: str) -> pl.Expr:
        rows = (row for row in SHIPPED.hours if row.clock == clock)
        return pl.coalesce(
            pl.when(row.holds_on(pl.col("day")), _fits(row, public_holidays)).then(
                pl.lit(row.meter_register, REGISTER)
            )
            for row in rows
        )

    return pl.concat(
        slot_calendar(start, end).with_columns(
            clock=pl.lit(clock, CLOCK), register=register_on(clock)
        )
        for clock in CLOCK_REGISTERS
    )


def card_bands(start: date, end: date, bands: tuple[Band, ...]) -> pl.Series:
    """For each quarter-hour of the slot calendar, the first band that fits; empty if none does."""
    public_holidays, month = _public_holidays(start, end), pl.col("day").dt.month()
    first = pl.coalesce(
        pl.when(month.is_in(band.months), _fits(band, public_holidays)).then(
            pl.lit(band.name, CARD_BAND)
        )
        for band in bands
    )
    return slot_calendar(start, end).select(first).to_series()


def _public_holidays(start: date, end: date) -> list[date]:
    return sorted(holidays.country_holidays("BE", years=range(start.year, end.year + 1)))


def _fits(row: Hours | Band, public_holidays: list[date]) -> pl.Expr:
    day, hour = pl.col("day"), pl.col("hour")
    is_weekday = day.dt.weekday() <= 5
    days = {
        "weekdays": is_weekday,
        "weekend": ~is_weekday,
        "working_days": is_weekday & ~day.is_in(public_holidays),
    }
    hours = pl.any_horizontal(hour.is_between(*each, closed="left") for each in row.hours)
    return hours & days.get(row.days, True)
