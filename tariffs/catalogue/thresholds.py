"""Limits, bands and hours that the law sets, from `data/thresholds.toml`.

Values count thousandths of their unit, as the calculation does: watts, Wh and VA.
"""

from datetime import date
from decimal import Decimal
from importlib.resources import files
from typing import Literal

import polars as pl
from pydantic import Field

from tariffs.periods import EARLIEST, OPEN_END
from tariffs.units import KWH, scaled
from tariffs.validation import Strict, parse_toml, validated

_RATE_DAY = pl.col("rate_day")


class Dated(Strict):
    valid_from: date = EARLIEST
    valid_until: date = OPEN_END
    source: str = Field(min_length=1)

    def holds_on(self, day: pl.Expr = _RATE_DAY) -> pl.Expr:
        return day.is_between(self.valid_from, self.valid_until, closed="left")


class Threshold(Dated):
    name: str
    value: Decimal = Decimal(0)


class Band(Dated):
    name: str
    variant: str
    up_to: Decimal | None = None


class Hours(Dated):
    clock: str
    meter_register: str = Field(alias="register")
    days: Literal["all", "weekdays", "working_days"] = "all"
    hours: tuple[tuple[int, int], ...] = ((0, 24),)


class _Thresholds(Strict):
    threshold: tuple[Threshold, ...]
    band: tuple[Band, ...]
    hours: tuple[Hours, ...]


_FILE = "thresholds.toml"
_TEXT = (files("tariffs") / "data" / _FILE).read_text("utf-8")
SHIPPED = validated(_Thresholds, parse_toml(_TEXT, _FILE), _FILE)
# A bill's period is cut at these days, as it is where a rate changes.
CHANGE_DAYS = {
    day for row in (*SHIPPED.threshold, *SHIPPED.band) for day in (row.valid_from, row.valid_until)
}


def rule(name: str) -> Threshold:
    """A rule that has a single row."""
    [found] = (row for row in SHIPPED.threshold if row.name == name)
    return found


def threshold(name: str, day: pl.Expr = _RATE_DAY) -> pl.Expr:
    """Its value on that day; empty where it does not hold."""
    return pl.coalesce(
        pl.when(row.holds_on(day)).then(pl.lit(scaled(row.value, KWH.scale), pl.Int64))
        for row in SHIPPED.threshold
        if row.name == name
    )


def band(name: str, size: pl.Expr, day: pl.Expr = _RATE_DAY) -> pl.Expr:
    """The variant of the lowest band that holds this size; empty for an empty size."""

    def fits(row: Band) -> pl.Expr:
        return size.is_not_null() if row.up_to is None else size <= scaled(row.up_to, KWH.scale)

    return pl.coalesce(
        pl.when(row.holds_on(day), fits(row)).then(pl.lit(row.variant))
        for row in SHIPPED.band
        if row.name == name
    )
