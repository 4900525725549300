"""The Brussels calendar: days, months, quarters and quarter-hours. Periods are half-open."""

import re
from datetime import date, timedelta
from functools import lru_cache

import polars as pl

from tariffs.units import INSTANT

BRUSSELS = "Europe/Brussels"
SLOT = timedelta(minutes=15)
SLOT_MICROSECONDS = 900_000_000
MOST_SLOTS_A_DAY = 100
GAS_DAY_STARTS = 6
# Stand-ins for an open start and end, so that comparisons need no null checks.
EARLIEST = date(1900, 1, 1)
OPEN_END = date(2200, 1, 1)

START, END = pl.col("start"), pl.col("end")


def add_months(day: date, months: int) -> date:
    """The first day of the month that many months on."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, 1)


def months_between(start: date, end: date) -> list[date]:
    """The first day of every month that the period touches."""
    last = end - timedelta(days=1)
    count = (last.year - start.year) * 12 + last.month - start.month + 1
    return [add_months(start, step) for step in range(count)]


def first_of_quarter(day: date) -> date:
    return add_months(day, -((day.month - 1) % 3))


def quarter_name(day: date) -> str:
    return f"{day.year}-Q{(day.month + 2) // 3}"


def parse_quarter(name: str) -> date:
    if not (match := re.fullmatch(r"(20\d\d)-?[Qq]([1-4])", name)):
        raise ValueError(f"{name!r} is not a quarter like 2025-Q1")
    return date(int(match[1]), int(match[2]) * 3 - 2, 1)


def parse_period(name: str) -> tuple[date, date]:
    """The first day of 2026-03 or 2026-Q1, and the day after its last."""
    is_quarter = "Q" in name
    start = parse_quarter(name) if is_quarter else date.fromisoformat(f"{name}-01")
    return start, add_months(start, 3 if is_quarter else 1)


def with_period_days(frame: pl.DataFrame, column: str = "quarter") -> pl.DataFrame:
    """Add the `start` and `end` of the month or quarter that each row names."""
    days = [parse_period(name) for name in frame[column]]
    return frame.hstack(pl.DataFrame(days, {"start": pl.Date, "end": pl.Date}, orient="row"))


def month_label(day: pl.Expr) -> pl.Expr:
    return day.dt.strftime("%Y-%m")


def quarter_label(day: pl.Expr) -> pl.Expr:
    return pl.format("{}-Q{}", day.dt.year(), day.dt.quarter())


def days_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return end.cast(pl.Int64) - start.cast(pl.Int64)


def plus_months(day: str, months: pl.Expr) -> pl.Expr:
    return pl.col(day).dt.offset_by(pl.format("{}mo", months))


def plus_days(day: pl.Expr, days: int | pl.Expr) -> pl.Expr:
    return (day.cast(pl.Int32) + days).cast(pl.Date)


def local(instant: pl.Expr) -> pl.Expr:
    return instant.dt.convert_time_zone(BRUSSELS)


def before_gas_day(hour: pl.Expr) -> pl.Expr:
    return hour < GAS_DAY_STARTS


def gas_day_of(day: pl.Expr, is_early: pl.Expr | bool) -> pl.Expr:
    """The hours of a calendar day up to 06:00 count on the gas day before it."""
    return pl.when(is_early).then(plus_days(day, -1)).otherwise(day)


def gas_day(instant: pl.Expr) -> pl.Expr:
    return gas_day_of(local(instant).dt.date(), before_gas_day(local(instant).dt.hour()))


def instant_of(day: pl.Expr, hour: int = 0) -> pl.Expr:
    wall_clock = day.cast(pl.Datetime("us")) + pl.duration(hours=hour)
    return wall_clock.dt.replace_time_zone(BRUSSELS).dt.convert_time_zone("UTC")


def slots_in(days: pl.Series, from_hour: int = 0) -> pl.Expr:
    """The number of quarter-hours of each row's `day`, which is one of `days`."""
    day = pl.col("day")
    length = instant_of(plus_days(day, 1), from_hour) - instant_of(day, from_hour)
    known = days.unique().to_frame("day").with_columns(slots=length.dt.total_minutes() // 15)
    if known.is_empty():
        # With nothing to replace, Polars would leave the column a date.
        return pl.lit(None, pl.Int32)
    return day.replace_strict(known["day"], known["slots"], return_dtype=pl.Int32)


@lru_cache(maxsize=64)
def slot_calendar(start: date, end: date) -> pl.DataFrame:
    """One row per quarter-hour: its `start`, local `day` and `hour`, and `slot` in the day."""
    bounds = instant_of(pl.lit(start)), instant_of(pl.lit(end))
    return (
        pl.select(start=pl.datetime_range(*bounds, SLOT, closed="left").cast(INSTANT))
        .with_columns(day=local(START).dt.date(), hour=local(START).dt.hour())
        .with_columns(slot=pl.int_range(pl.len(), dtype=pl.Int32).over("day"))
    )


def each_day(frame: pl.DataFrame) -> pl.DataFrame:
    """A row for every `day` from `start` to `end`."""
    days = pl.int_ranges(START.cast(pl.Int32), END.cast(pl.Int32), dtype=pl.Int32)
    return frame.with_columns(day=days).explode("day").with_columns(pl.col("day").cast(pl.Date))


def each_month(frame: pl.DataFrame, start: pl.Expr = START, end: pl.Expr = END) -> pl.DataFrame:
    """A row for every `month` that the period touches, with the `next_month`."""

    def ordinal(day: pl.Expr) -> pl.Expr:
        return day.dt.year() * 12 + day.dt.month() - 1

    def first_day(number: pl.Expr) -> pl.Expr:
        return pl.date(number // 12, number % 12 + 1, 1)

    months = pl.int_ranges(ordinal(start), ordinal(plus_days(end, -1)) + 1)
    return (
        frame.filter(start < end)
        .with_columns(month=months)
        .explode("month")
        .with_columns(month=first_day(pl.col("month")), next_month=first_day(pl.col("month") + 1))
    )


def extent(frame: pl.DataFrame) -> tuple[date, date]:
    """The first `start` and last `end` of a frame that has rows."""
    start, end = frame.select(START.min(), END.max()).row(0)
    return start, end
