"""The gas network."""

import polars as pl

from tariffs.catalogue.thresholds import band
from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.charges.faults import beyond_scope, fault
from tariffs.charges.pieces import reads
from tariffs.charges.social import IS_SOCIAL
from tariffs.periods import END, START, each_day
from tariffs.units import ONE_WEIGHT, count, divide, wide


@reads("wh", "gas_tier", "gas_m3h")
def network(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """One tier's rate on every kWh and its yearly fixed term, transport per kWh, yearly metering.

    Brussels adds a yearly public service levy by the size of the meter. Source: Bolt's gas card.
    Our reading: the smallest meters pay the small levy in tier T1, and else the large one.
    """
    tier = pl.col("gas_tier")
    gas = pieces.filter(~ELECTRICITY, tier.is_not_null())
    size = band("gas_meter_m3h", count("gas_m3h"))
    by_volume = pl.when(tier == "t1").then(pl.lit("_small")).otherwise(pl.lit("_large"))
    size = pl.when(size == "m3h_10").then(size + by_volume).otherwise(size)
    return [
        per_kwh(gas, "distribution", variant=tier),
        per_year(gas, "fixed_term", variant=tier),
        per_kwh(gas, "transport"),
        per_year(gas, "metering", variant="standard"),
        per_year(gas.filter(region="brussels"), "public_service", variant=size),
    ]


def with_tier(pieces: pl.DataFrame, sums: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The yearly volume picks the `gas_tier`, unless the contract row states one.

    Source: homeassistant_be_gas_prices. Our reading: the yearly volume is the bill's volume,
    divided by its days' share of the gas RLP year unless the bill is exactly a year.
    Days at the social tariff count towards that volume, and need no tier themselves.
    """
    gas = pieces.filter(~ELECTRICITY)
    if gas.is_empty():
        return pieces, []
    needs_tier = pl.col("gas_tier").is_null() & ~IS_SOCIAL
    bills = (
        gas.filter(needs_tier.any().over("bill"))
        .group_by("bill")
        .agg(
            pl.col("wh").sum(),
            pl.col("rate_day").max(),
            is_a_year=END.max() == START.min().dt.offset_by("1y"),
        )
    )
    part_years = gas.join(bills.filter(~pl.col("is_a_year")), on="bill", how="semi")
    share = pl.when("is_a_year").then(ONE_WEIGHT).otherwise("share")
    yearly_wh = pl.when(share > 0).then(divide(wide("wh") * ONE_WEIGHT, share.clip(1)))
    bills = bills.join(
        shares_of_year(part_years, sums, "rlp_gas"), on="bill", how="left"
    ).with_columns(tier=band("gas_tier_kwh", yearly_wh))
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


def shares_of_year(pieces: pl.DataFrame, sums: pl.DataFrame, profile: str) -> pl.DataFrame:
    """Each `bill`'s `share`: the sum of its days' weights, each over the weight of its year.

    A year that is loaded only in part is taken to weigh 1, as Synergrid's profiles do.
    Example: 31 days that weigh 0.005 each are a share of 0.155.
    """
    weight = pl.col("weight")
    known = weight.sum()
    year_weight = (
        pl.when((weight.null_count() == 0) & (known > 0))
        .then(known)
        .when(known <= ONE_WEIGHT)
        .then(ONE_WEIGHT)
    )
    curve = (
        sums.filter(profile=profile, clock="single")
        .select("day", weight=count("weight"), year=pl.col("day").dt.year())
        .with_columns(year_weight=year_weight.over("year"))
    )
    periods = (
        each_day(pieces.select("start", "end").unique())
        .join(curve, on="day", how="left")
        .group_by("start", "end")
        .agg(known, pl.col("year_weight").first(), whole=weight.null_count() == 0)
        .with_columns(share=pl.when("whole").then(divide(weight * ONE_WEIGHT, "year_weight")))
    )
    share = pl.col("share")
    return (
        pieces.select("bill", "start", "end")
        .join(periods, on=["start", "end"])
        .group_by("bill")
        .agg(share=pl.when(share.null_count() == 0).then(share.sum()))
    )
