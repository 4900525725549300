"""The Flemish electricity network: kWh rates and yearly fees. See also `capacity.py`."""

import polars as pl

from tariffs.catalogue.thresholds import rule
from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.charges.pieces import reads

_FLEMISH = ELECTRICITY & (pl.col("region") == "flanders")
_REFORMED = _FLEMISH & rule("capacity_tariff").holds_on()
_UNREFORMED = _FLEMISH & ~_REFORMED
ON_CAPACITY = _REFORMED & (pl.col("meter") == "digital")


@reads("register", "wh", "meter")
def distribution(offtake: pl.DataFrame) -> list[pl.DataFrame]:
    """kWh x a rate. From 2023 it depends on the meter, and is lower only for exclusive night.

    Before that, each register has its own. Source: Fluvius, and Bolt's and Engie's cards.
    """
    register = pl.col("register")
    is_exclusive = register == "exclusive_night"
    rate = pl.when(is_exclusive).then(pl.lit("_exclusive_night")).otherwise(pl.lit("_normal"))
    return [
        per_kwh(
            offtake.filter(_REFORMED),
            "distribution",
            variant=pl.col("meter") + rate,
            register=pl.when(is_exclusive).then(register),
        ),
        per_kwh(offtake.filter(_UNREFORMED), "distribution", variant=register, register=register),
    ]


@reads("wh", "meter", "quarter_hourly")
def transport_and_fees(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Transport per kWh until 2023, a yearly data fee, and a classic meter's yearly capacity fee.

    From 2023 transport is inside the other rates. Source: Bolt's and Engie's cards.
    Our reading: the quarter-hour data fee applies to months with quarter-hour reads.
    """
    per_quarter_hour = ON_CAPACITY & pl.col("quarter_hourly")
    data_fee = pl.when(per_quarter_hour).then(pl.lit("quarter_hour")).otherwise(pl.lit("standard"))
    return [
        per_kwh(pieces.filter(_UNREFORMED), "transport"),
        per_year(pieces.filter(_FLEMISH), "metering", variant=data_fee),
        per_year(pieces.filter(_REFORMED, meter="classic"), "capacity_fixed", variant="classic"),
    ]
