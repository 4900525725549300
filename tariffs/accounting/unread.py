"""Estimated readings for days that no meter read covers. They value an accrual, never a bill."""

import polars as pl

from tariffs.billing.estimates import REGISTER_PERCENT, PastVolumes, expected_use
from tariffs.billing.rating import billable
from tariffs.billing.volumes import read_days
from tariffs.charges.gas import shares_of_year
from tariffs.charges.pieces import cut, supplied, with_piece
from tariffs.facts import Facts
from tariffs.metering.allocation import spreading_profile
from tariffs.metering.readings import READINGS
from tariffs.periods import START, each_day, plus_days
from tariffs.schema import Table
from tariffs.units import ONE_WEIGHT, divide, wide

ESTIMATES = Table(
    "estimates",
    "One row per register and run of unread days within a piece.",
    {
        **READINGS.columns,
        "wh": (pl.Int64, "Energy; empty if the profile is missing"),
        "customer_id": (pl.String, "The customer"),
        "period_start": (pl.Date, "First day of the period that was asked for"),
        "basis": (pl.String, "Where the yearly volume comes from"),
        "profile": (pl.String, "The profile that gives these days' share of a year"),
    },
)
_METER = ["piece", "direction", "circuit"]


def estimated_readings(
    periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts, past_volumes: PastVolumes
) -> pl.DataFrame:
    """The yearly volume that an advance rests on x the days' share of their profile's year.

    Only days without offtake are estimated. Injection and a second meter are estimated on those
    days too, if there is a year of them.
    """
    bills = periods.with_columns(bill=pl.int_range(pl.len()), closing=True)
    spans, _ = billable(supplied(bills, terms))
    if spans.is_empty():
        return ESTIMATES.empty()
    pieces = cut(spans, facts.tariffs)
    daily, _, sums = read_days(pieces, terms, facts)
    is_second = pl.col("circuit") & (pl.col("registers") != "exclusive_night")
    days = each_day(pieces.select("piece", "ean", "registers", "start", "end"))
    read = days.join(daily, on=["ean", "day"]).select(*_METER[:2], "day", circuit=is_second)
    main = read.filter(direction="offtake", circuit=False)
    unread = days.select("piece", "day").join(main, on=["piece", "day"], how="anti")
    if unread.is_empty():
        return ESTIMATES.empty()
    yearly = _per_meter(expected_use(pieces.join(unread, "piece", "semi"), facts, past_volumes))
    runs = _in_runs(
        unread.join(yearly.select(_METER), on="piece").join(read, on=[*_METER, "day"], how="anti")
    )
    runs = with_piece(
        runs.join(yearly, on=_METER), pieces, "ean", "bill", "commodity", "offtake_index"
    )
    runs = runs.join(bills.select("bill", "customer_id", period_start="start"), on="bill")
    runs = runs.with_columns(bill=pl.int_range(pl.len()), profile=spreading_profile(START))
    shares = pl.concat(
        shares_of_year(some, sums, str(profile)) for (profile,), some in runs.group_by("profile")
    )
    return ESTIMATES.conform(
        runs.join(shares, on="bill", how="left")
        .join(REGISTER_PERCENT, on="registers")
        .with_columns(
            wh=divide(wide("wh") * pl.col("share") * pl.col("percent"), ONE_WEIGHT * 100),
            estimated=True,
            file=0,
        )
    )


def _per_meter(expected: pl.DataFrame) -> pl.DataFrame:
    is_alone = pl.col("registers") == "exclusive_night"
    second = expected.filter(pl.col("circuit_wh") > 0, ~is_alone).with_columns(
        wh="circuit_wh", circuit=True, registers=pl.lit("exclusive_night")
    )
    main = pl.col("wh") - pl.when(is_alone).then(0).otherwise("circuit_wh")
    both = pl.concat([expected.with_columns(wh=main, circuit=False), second])
    return both.select(*_METER, "registers", "wh", "basis")


def _in_runs(days: pl.DataFrame) -> pl.DataFrame:
    day = pl.col("day")
    run = day.cast(pl.Int64) - day.rank("dense").over(_METER).cast(pl.Int64)
    return (
        days.with_columns(run=run)
        .group_by(*_METER, "run")
        .agg(start=day.min(), end=plus_days(day.max(), 1))
    )
