"""Synthetic connections and their reads, in the columns of the plain reads file."""

from datetime import date

import numpy as np
import polars as pl
from stdnum import ean as gs1

from tariffs.periods import SLOT, START, plus_days, slot_calendar
from tariffs.units import KWH, as_decimal
from warehouse.demo.curves import heating_shape, load_shape, sun_shape


def ean_of(number: int) -> str:
    digits = f"5414999{number:010d}"
    return digits + str(gs1.calc_check_digit(digits))


def quarter_hours(
    ean: str, start: date, end: date, yearly_kwh: float, solar_kw: float = 0
) -> pl.DataFrame:
    """Seeded by the EAN and the start: a restless load, less what the panels give."""
    random = np.random.default_rng([int(ean), start.toordinal()])
    slots = slot_calendar(start, end)
    use = load_shape(start, end) * random.gamma(2, 0.45, slots.height) * yearly_kwh / 35.04
    use += (random.random(slots.height) < 0.012) * random.uniform(0.08, 0.26) * yearly_kwh
    day = slots["day"].rle_id().to_numpy()
    clouds = random.uniform(0.3, 1.6, day[-1] + 1)[day]
    net = (use - sun_shape(start, end) * clouds * solar_kw * 250).round().astype(np.int64)
    directions = {"offtake": net.clip(0)} | ({"injection": (-net).clip(0)} if solar_kw else {})
    return pl.concat(
        _reads(slots.select("start", end=START + SLOT, wh=pl.Series(wh)), ean, direction)
        for direction, wh in directions.items()
    )


def gas_days(ean: str, start: date, end: date, yearly_kwh: float) -> pl.DataFrame:
    random = np.random.default_rng([int(ean), start.toordinal()])
    days = pl.select(start=pl.date_range(start, end, closed="left"))
    wh = heating_shape(days["start"]) * random.uniform(0.7, 1.3, days.height) * yearly_kwh / 0.365
    rows = days.with_columns(end=plus_days(START, 1), wh=pl.Series(wh.astype(np.int64)))
    return _reads(rows, ean, "offtake")


def _reads(rows: pl.DataFrame, ean: str, direction: str) -> pl.DataFrame:
    return rows.select(
        ean=pl.lit(ean),
        start="start",
        end="end",
        register=pl.lit("single"),
        direction=pl.lit(direction),
        kwh=as_decimal("wh", KWH),
    )
