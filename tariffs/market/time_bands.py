"""Clocks: which register a quarter-hour counts on."""

from datetime import date
from functools import lru_cache

import holidays
import polars as pl

from tariffs.inputs import REGISTER
from tariffs.periods import slot_calendar

# Bolt's printed day and night indices follow this clock in every region, also in 2026.
INDEX_CLOCK = "weekday_07-22"
IMPACT_BANDS = ("eco", "medium", "pic")
WALLOON_REFORM = date(2026, 1, 1)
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


@lru_cache(maxsize=16)
def banded_slots(start: date, end: date) -> pl.DataFrame:
    """The slot calendar once per `clock`, with the `register` that the clock gives."""
    slots = slot_calendar(start, end)
    return pl.concat(
        slots.with_columns(clock=pl.lit(clock, CLOCK), register=register.cast(REGISTER))
        for clock, register in _registers(_public_holidays(start.year, end.year)).items()
    )


def _public_holidays(first_year: int, last_year: int) -> list[date]:
    return sorted(holidays.country_holidays("BE", years=range(first_year, last_year + 1)))


def _hours(*ranges: tuple[int, int]) -> pl.Expr:
    return pl.any_horizontal(pl.col("hour").is_between(*hours, closed="left") for hours in ranges)


def _registers(public_holidays: list[date]) -> dict[str, pl.Expr]:
    day = pl.col("day")
    weekday = day.dt.weekday() <= 5
    late, early = weekday & _hours((7, 22)), weekday & _hours((6, 21))
    reformed = pl.when(day >= WALLOON_REFORM).then(_hours((7, 11), (17, 22)))
    is_day = {
        INDEX_CLOCK: late,
        "weekday_06-21": early,
        "wallonia_07-22": reformed.otherwise(late),
        "wallonia_06-21": reformed.otherwise(early),
        "brussels": late & ~day.is_in(public_holidays),
    }
    return {
        "single": pl.lit("single"),
        "impact": pl.when(_hours((17, 22)))
        .then(pl.lit("pic"))
        .when(_hours((7, 11), (22, 24), (0, 1)))
        .then(pl.lit("medium"))
        .otherwise(pl.lit("eco")),
        **{
            clock: pl.when(by_day).then(pl.lit("day")).otherwise(pl.lit("night"))
            for clock, by_day in is_day.items()
        },
    }
