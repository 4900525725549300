"""Customers who net: the net volume, and the prosumer tariff that they pay for it."""

import polars as pl

from tariffs.catalogue.rates import rates_on
from tariffs.charges.accruals import MONTH_PARTS, accrual, month_parts, per_kw_year
from tariffs.charges.faults import fault, no_faults
from tariffs.charges.lines import missing_rates
from tariffs.charges.pieces import reads, with_piece
from tariffs.charges.wallonia import ON_NET
from tariffs.inputs import CARD_BAND
from tariffs.metering.allocation import with_weights
from tariffs.periods import START, each_day
from tariffs.units import (
    KILO,
    ONE_PRICE,
    UNIT_PRICE,
    as_decimal,
    count,
    plain,
    share_of,
    thousandths,
    wide,
)

_WATTS = count("inverter_kva")
_FOR_SPREADING = ("start", "end", "commodity", "registers", "clock", "offtake_index")


@reads("nets", "registers", "clock", "offtake_index")
def netted(
    pieces: pl.DataFrame, volumes: pl.DataFrame, sums: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Net = offtake less injection, per register over the whole bill, and never below nil.

    The injection is not paid, and the other charges are on the net, but for the choice that
    `wallonia.with_cheaper_option` gives. Source: Bolt's cards and CWaPE. Our reading: the net is
    spread over the pieces by RLP. A register without injection reads is the net already.
    A card's bands do not apply.

    Example: 900 kWh taken and 600 injected, over two pieces with RLP weights 2 and 1, are billed
    as 200 and 100 kWh.
    """
    nets = pl.col("piece").is_in(pieces.filter("nets")["piece"].implode())
    injects = pl.col("direction") == "injection"
    rows = with_piece(volumes.filter(nets), pieces, "bill", *_FOR_SPREADING)
    if rows.is_empty():
        return volumes, no_faults()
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
    days = each_day(several.select("piece", "register", "direction", *_FOR_SPREADING))
    weight = pl.col("weight")
    weights = (
        with_weights(days, sums)
        .group_by("piece", "register")
        .agg(weight.sum(), unweighted=weight.null_count() > 0)
    )
    rows = rows.join(weights, on=["piece", "register"], how="left").sort("piece")
    rows = rows.with_columns(weight=pl.when(weight.sum().over(meter) > 0).then(weight).otherwise(1))
    spread = share_of(pl.col("net"), weight, weight.cum_sum().over(meter), weight.sum().over(meter))
    net = rows.with_columns(
        wh=pl.when("is_net").then(wh).otherwise(spread.cast(pl.Int64)),
        band=pl.lit(None, CARD_BAND),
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


@reads("nets", "two_way", "inverter_kva")
def prosumer_tariff(
    pieces: pl.DataFrame, rate_table: pl.DataFrame
) -> tuple[list[pl.DataFrame], list[pl.DataFrame]]:
    """Those who net pay the inverter's kW x a yearly rate. Also gives the faults.

    Wallonia spreads the year by days, and Flanders by each month's share of the sunshine.
    Source: Bolt's cards; Engie's for Wallonia, and Ecopower's for the shares. Our reading: part
    of a month takes part of its share, by days.
    """
    netting = pieces.filter("nets")
    unsized = fault(
        netting.filter(_WATTS.fill_null(0) <= 0),
        "The prosumer tariff needs the inverter's power.",
        "Give the contract row its inverter_kva.",
    )
    netting = netting.filter(_WATTS > 0)
    by_days = netting.filter((pl.col("region") == "wallonia") | pl.col("is_year"))
    flemish = netting.filter(~pl.col("is_year"), region="flanders").with_columns(
        component=pl.lit("prosumer_month_share"),
        area="region",
        variant=START.dt.strftime("month_%m"),
    )
    shares = rates_on(rate_table.filter(component="prosumer_month_share"), flemish["rate_day"])
    key = ["area", "variant", "rate_day"]
    flemish = flemish.join(shares.select(*key, share="price"), on=key, how="left")
    share, is_known = plain(as_decimal("share", UNIT_PRICE)), pl.col("share").is_not_null()
    part_of_share = pl.format("{} * {} / {}", share, "days", "month_days")
    by_sunshine = accrual(
        flemish.filter(is_known),
        "prosumer",
        unit="kW-year",
        numerator=wide("share") * month_parts() * _WATTS,
        denominator=wide(ONE_PRICE * MONTH_PARTS * KILO),
        shown_count=0,
        shown_text=pl.when(month_parts() == MONTH_PARTS).then(share).otherwise(part_of_share),
        shown_tail=" * " + thousandths(_WATTS),
    )
    accruals = [per_kw_year(by_days, "prosumer", _WATTS, option=ON_NET), by_sunshine]
    return accruals, [unsized, missing_rates(flemish.filter(~is_known))]
