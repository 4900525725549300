"""The gas network. The yearly volume picks one tier, whose rates apply to every kWh."""

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.charges.brussels import band
from tariffs.charges.faults import fault
from tariffs.charges.levies import beyond_scope
from tariffs.periods import each_day
from tariffs.units import WEIGHT_DECIMALS, count, divide, wide

_TIERS = {5_000_000: "t1", 150_000_000: "t2", 1_000_000_000: "t3"}
_METER_SIZES = {size * 1000: f"m3h_{size}" for size in (10, 16, 25, 40, 65, 100, 160)}
_WHOLE_YEAR = 10**WEIGHT_DECIMALS


def with_tier(pieces: pl.DataFrame, sums: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Fill `gas_tier` where the operator stated none. A part year is scaled by the gas RLP."""
    gas = pieces.filter(~ELECTRICITY)
    if gas.is_empty():
        return pieces, []
    is_a_year = pl.col("end").max() == pl.col("start").min().dt.offset_by("1y")
    bills = gas.group_by("bill").agg(
        pl.col("wh").sum(), is_a_year=is_a_year, wanted=pl.col("gas_tier").is_null().any()
    )
    part_years = gas.join(bills.filter("wanted", ~pl.col("is_a_year")), on="bill", how="semi")
    share = pl.when("is_a_year").then(_WHOLE_YEAR).otherwise("share")
    yearly = pl.when(share > 0).then(divide(wide("wh") * _WHOLE_YEAR, share.clip(1)))
    bills = (
        bills.filter("wanted")
        .join(_shares_of_year(part_years, sums), on="bill", how="left")
        .with_columns(tier=pl.when(yearly.is_not_null()).then(band(yearly, _TIERS, "beyond")))
    )
    faults = [
        fault(
            bills.filter(pl.col("tier").is_null()),
            "The rlp_gas profile is missing to find the yearly volume that picks the gas tier.",
            "Put that profile in the inbox, or give the contract row its gas_tier.",
        ),
        beyond_scope(bills.filter(tier="beyond")),
    ]
    tiers = bills.filter(pl.col("tier") != "beyond").select("bill", "tier")
    pieces = pieces.join(tiers, on="bill", how="left", maintain_order="left")
    return pieces.with_columns(gas_tier=pl.coalesce("gas_tier", "tier")), faults


def _shares_of_year(pieces: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """Weights count as shares of a year, unless the whole year is known and says otherwise."""
    weight = pl.col("weight")
    known = weight.sum()
    year_weight = (
        pl.when((weight.null_count() == 0) & (known > 0))
        .then(known)
        .when(known <= _WHOLE_YEAR)
        .then(_WHOLE_YEAR)
    )
    curve = (
        sums.filter(profile="rlp_gas")
        .select("day", weight=count("weight"), year=pl.col("day").dt.year())
        .with_columns(year_weight=year_weight.over("year"))
    )
    periods = (
        each_day(pieces.select("start", "end").unique())
        .join(curve, on="day", how="left")
        .group_by("start", "end")
        .agg(known, pl.col("year_weight").first(), whole=weight.null_count() == 0)
        .with_columns(share=pl.when("whole").then(divide(weight * _WHOLE_YEAR, "year_weight")))
    )
    share = pl.col("share")
    return (
        pieces.select("bill", "start", "end")
        .join(periods, on=["start", "end"])
        .group_by("bill")
        .agg(share=pl.when(share.null_count() == 0).then(share.sum()))
    )


def gas_terms(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    tier = pl.col("gas_tier")
    gas = pieces.filter(~ELECTRICITY, tier.is_not_null())
    size = band(count("gas_m3h"), _METER_SIZES, "m3h_160_up")
    by_volume = pl.when(tier == "t1").then(pl.lit("_small")).otherwise(pl.lit("_large"))
    size = pl.when(size == "m3h_10").then(size + by_volume).otherwise(size)
    return [
        per_kwh(gas, "distribution", variant=tier),
        per_year(gas, "fixed_term", variant=tier),
        per_kwh(gas, "transport"),
        per_year(gas, "metering", variant="standard"),
        per_year(gas.filter(region="brussels"), "public_service", variant=size),
    ]
