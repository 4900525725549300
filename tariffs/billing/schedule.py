"""The periods that a supply is billed in, and the day on which each falls due."""

from datetime import date

import polars as pl

from tariffs.contracts import SUPPLY, with_terms
from tariffs.metering.readings import current_readings
from tariffs.periods import END, OPEN_END, START, each_month, plus_days

# A period is an account: what is due for it is set against what was billed for it.
ACCOUNT = ["ean", "customer_id", "account", "start", "end"]
IS_ADVANCE, IS_MONTH, IS_CLOSING, IS_ADJUSTMENT = (
    pl.col("account") == name for name in ("advance", "month", "closing", "adjustment")
)
IS_METERED = IS_MONTH | IS_CLOSING
_COLUMNS = [
    *ACCOUNT,
    "kind",
    "due_on",
    "supply_start",
    "supply_end",
    "closing_start",
    "closing_end",
]


def schedule(
    terms: pl.DataFrame, long_readings: pl.DataFrame, since: pl.DataFrame, horizon: date
) -> pl.DataFrame:
    """All of each closing period that ends after its connection's `since`, up to the horizon.

    Every supply that goes on has at least one period beyond the horizon.
    """
    closings = _closings(terms, long_readings, horizon).join(since, on="ean")
    closings = closings.filter(END > pl.col("since"))
    until = pl.min_horizontal(END, START.clip(horizon).dt.offset_by("2mo"))
    months = each_month(closings, end=until).with_columns(day=pl.max_horizontal(START, "month"))
    months = with_terms(months, terms, "billing")
    advances = months.filter(pl.col("month") >= START, billing="advance").with_columns(
        account=pl.lit("advance"),
        kind=pl.lit("advance"),
        start="month",
        end="next_month",
        due_on="month",
    )
    # The closing bill takes the place of its last month.
    monthly = months.filter(pl.col("next_month") < END, billing="monthly").with_columns(
        account=pl.lit("month"),
        kind=pl.lit("monthly"),
        start="day",
        end="next_month",
        due_on="next_month",
    )
    return pl.concat(rows.select(_COLUMNS) for rows in (advances, monthly, closings))


def _closings(terms: pl.DataFrame, long_readings: pl.DataFrame, horizon: date) -> pl.DataFrame:
    supplies = terms.select(*SUPPLY, "supply_end").unique()
    readings = current_readings(long_readings.filter(direction="offtake"))[0]
    readings = readings.select("ean", "start", "end").unique()
    day, first, last = pl.col("day"), pl.col("supply_start"), pl.col("supply_end")
    read = supplies.join(readings.select("ean", day=END), on="ean")
    ends = pl.concat(
        [
            supplies.filter(last < OPEN_END).with_columns(day=last, due_on=last),
            read.filter(day > first, day < last).with_columns(due_on=day),
            _anniversaries(supplies, readings, terms, horizon),
        ]
    )
    return (
        ends.sort("ean", "day", "due_on")
        .unique(["ean", "day"], keep="first", maintain_order=True)
        .with_columns(start=pl.max_horizontal(first, day.shift().over("ean")), end=day)
        .with_columns(
            account=pl.lit("closing"),
            kind=pl.when(END == last).then(pl.lit("final")).otherwise(pl.lit("regularisation")),
            closing_start=START,
            closing_end=END,
        )
        .drop("day")
    )


def _anniversaries(
    supplies: pl.DataFrame, readings: pl.DataFrame, terms: pl.DataFrame, horizon: date
) -> pl.DataFrame:
    day, first = pl.col("day"), pl.col("supply_start")
    years = pl.int_ranges(1, (horizon.year - first.dt.year()).clip(0) + 2)
    days = (
        supplies.with_columns(year=years)
        .explode("year")
        .with_columns(anniversary=first.dt.offset_by(pl.format("{}y", "year")))
        .filter(pl.col("anniversary") < pl.col("supply_end"))
        .with_columns(day=plus_days(pl.col("anniversary"), -1))
    )
    days = with_terms(days, terms, "billing", "meter").with_columns(day="anniversary")
    unread = days.filter(billing="advance").join(readings, on="ean").filter(START < day, day < END)
    # The peak of the month that a period ends in is known only when that month is over.
    month_over = plus_days(plus_days(day, -1).dt.month_end(), 1)
    return days.join(unread, on=["ean", "day"], how="anti").select(
        *supplies.columns, day, due_on=pl.when(meter="digital").then(month_over).otherwise(day)
    )
