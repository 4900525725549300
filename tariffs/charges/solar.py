"""Customers who net: the net volume, and the prosumer tariff that they pay for it."""

import polars as pl

from tariffs.catalogue.rates import rates_on
from tariffs.charges.accruals import per_kw_year, term, thousandths
from tariffs.charges.faults import fault
from tariffs.charges.lines import missing_rates
from tariffs.charges.pieces import MONTH_PARTS, with_piece
from tariffs.charges.wallonia import ON_NET
from tariffs.metering.allocation import with_weights
from tariffs.periods import each_day
from tariffs.units import PRICE_DECIMALS, UNIT_PRICE, as_decimal, count, plain, share_of, wide

_WATTS = count("inverter_kva")


def netted(
    pieces: pl.DataFrame, volumes: pl.DataFrame, sums: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Offtake less injection per register over the whole bill, never below nil, spread by RLP."""
    nets = pl.col("piece").is_in(pieces.filter("nets")["piece"].implode())
    injects = pl.col("direction") == "injection"
    rows = with_piece(volumes.filter(nets), pieces)
    if rows.is_empty():
        return volumes, fault(rows, "", "")
    meter = ["bill", "register"]
    wh = pl.col("wh")
    rows = (
        rows.with_columns(
            net=pl.when(injects).then(-wh).otherwise(wh).sum().over(meter).clip(0),
            is_net=~injects.any().over(meter),
        )
        .filter(pl.col("direction") == "offtake")
        .with_columns(pl.col("wh", "estimated_wh", "spread_wh").sum().over("piece", "register"))
        .unique(["piece", "register"])
    )
    several = rows.filter(~pl.col("is_net"), pl.len().over(meter) > 1)
    needs = ("piece", "register", "start", "end", "direction", "commodity", "registers", "clock")
    weight = pl.col("weight")
    weights = (
        with_weights(each_day(several.select(*needs, "offtake_index")), sums)
        .group_by("piece", "register")
        .agg(weight.sum(), unweighted=weight.null_count() > 0)
    )
    rows = rows.join(weights, on=["piece", "register"], how="left").sort("piece")
    rows = rows.with_columns(weight=pl.when(weight.sum().over(meter) > 0).then(weight).otherwise(1))
    spread = share_of(pl.col("net"), weight, weight.cum_sum().over(meter), weight.sum().over(meter))
    net = rows.with_columns(
        wh=pl.when("is_net").then(wh).otherwise(spread.cast(pl.Int64)),
        timed=False,
        since="start",
        until="end",
    )
    unweighted = fault(
        rows.filter("unweighted"),
        "The rlp profile is missing to spread the netted volume.",
        "Put that profile in the inbox.",
    )
    return pl.concat([volumes.filter(~nets), net.select(volumes.columns)]), unweighted


def prosumer_terms(
    pieces: pl.DataFrame, rate_table: pl.DataFrame
) -> tuple[list[pl.DataFrame], list[pl.DataFrame]]:
    """Wallonia charges the inverter's power by days, Flanders by each month's sunshine."""
    netting = pieces.filter("nets")
    unsized = fault(
        netting.filter(_WATTS.fill_null(0) <= 0),
        "The prosumer tariff needs the inverter's power.",
        "Give the contract row its inverter_kva.",
    )
    netting = netting.filter(_WATTS > 0)
    walloon = per_kw_year(netting.filter(region="wallonia"), "prosumer", _WATTS, option=ON_NET)
    flemish = netting.filter(region="flanders").with_columns(
        component=pl.lit("prosumer_month_share"),
        area="region",
        variant=pl.col("start").dt.strftime("month_%m"),
    )
    shares = rates_on(rate_table.filter(component="prosumer_month_share"), flemish["rate_day"])
    parts = pl.col("month_parts")
    is_year = parts > MONTH_PARTS  # only in an estimate, where the twelve shares make 1
    flemish = flemish.join(
        shares.select("area", "variant", "rate_day", share="price"),
        on=["area", "variant", "rate_day"],
        how="left",
    ).with_columns(
        share=pl.when(is_year).then(10**PRICE_DECIMALS).otherwise("share"),
        month_parts=parts.clip(upper_bound=MONTH_PARTS),
    )
    share = plain(as_decimal("share", UNIT_PRICE))
    by_sunshine = term(
        flemish.filter(pl.col("share").is_not_null()),
        "prosumer",
        unit="kW-year",
        num=wide("share") * parts * _WATTS,
        den=wide(10**PRICE_DECIMALS * MONTH_PARTS * 1000),
        count=0,
        text=pl.when(parts == MONTH_PARTS)
        .then(share)
        .otherwise(pl.format("{} * {} / {}", share, "days", "month_days")),
        tail=" * " + thousandths(_WATTS),
    )
    unshared = missing_rates(flemish.filter(pl.col("share").is_null()))
    return [walloon, by_sunshine], [unsized, unshared]
