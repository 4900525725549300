"""What the supplier charges besides energy: its fees, certificates and energy sharing."""

import polars as pl

from tariffs.charges.accruals import (
    ELECTRICITY,
    REGION,
    on_card,
    per_kw_year,
    per_kwh,
    per_month,
    per_year,
)
from tariffs.charges.faults import fault
from tariffs.charges.pieces import reads
from tariffs.periods import END, START, days_between, each_month, plus_months
from tariffs.units import count

_FEES = ("card", "subscription_price", "yearly_fee_price")
_FEE_YEAR_DAYS = 365


@reads(*_FEES)
def subscription(pieces: pl.DataFrame, variant: str | None = None) -> pl.DataFrame:
    """Months x the card's monthly fee, or days / 365 x its yearly one, also in a leap year.

    Source: Bolt's cards, which say pro rata, and bills of Engie and Eneco.
    Our reading: the fee is the printed figure less the card's own VAT, kept to twelve decimals.
    """
    monthly = pieces.drop_nulls("subscription_price")
    yearly = pieces.drop_nulls("yearly_fee_price").with_columns(
        year_days=pl.lit(_FEE_YEAR_DAYS, pl.Int64)
    )
    return pl.concat(
        [
            per_month(monthly, "subscription", **on_card("subscription_price", variant)),
            per_year(yearly, "subscription", **on_card("yearly_fee_price", variant)),
        ]
    )


@reads(*_FEES, "closing", "supply_end", "card_start", "minimum_fee_months")
def minimum_fee(pieces: pl.DataFrame) -> pl.DataFrame:
    """A leaver's final bill has the fee for what is left of the card's fewest months.

    Source: cards of Mega and OCTA+. Our reading: at the fee and VAT of the last day, and not on a
    change of card.
    """
    least = plus_months("card_start", pl.col("minimum_fee_months"))
    last = pieces.filter("closing", END == pl.col("supply_end"), END < least)
    left = each_month(last.with_columns(last_start=START, start=END, end=least)).with_columns(
        days=days_between(pl.max_horizontal(START, "month"), pl.min_horizontal(END, "next_month")),
        month_days=days_between(pl.col("month"), pl.col("next_month")),
    )
    return subscription(left.with_columns(start="last_start", end="supply_end"), "minimum")


@reads("card", "nets", "inverter_kva", "prosumer_fee_price")
def prosumer_fee(pieces: pl.DataFrame) -> pl.DataFrame:
    """Those who net pay the inverter's kVA x the card's yearly fee, by days.

    Source: cards of Cociter and Ecopower.
    """
    netting = pieces.filter("nets").drop_nulls(["prosumer_fee_price", "inverter_kva"])
    return per_kw_year(
        netting, "prosumer_fee", count("inverter_kva"), **on_card("prosumer_fee_price")
    )


@reads("card", "wh", "green_certificates_price", "chp_certificates_price")
def certificates(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Billed kWh of electricity x the card's price, else the region's rate; CHP only in Flanders.

    Source: Bolt's cards.
    """
    electricity, accruals = pieces.filter(ELECTRICITY), []
    for component, due in (
        ("green_certificates", electricity),
        ("chp_certificates", electricity.filter(region="flanders")),
    ):
        price = f"{component}_price"
        accruals.append(per_kwh(due.filter(pl.col(price).is_null()), component, area=REGION))
        accruals.append(per_kwh(due.drop_nulls(price), component, **on_card(price)))
    return accruals


@reads("card", "wh", "shared_wh", "sharing_price", "nets")
def energy_sharing(pieces: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """kWh received by sharing x the card's fee. Also gives the faults.

    Source: Bolt's cards, for Flanders. Our reading: those kWh are left out of the energy line
    (`energy.py`), and pay every other charge.
    """
    shared, is_priced = (
        pieces.filter(pl.col("shared_wh") > 0),
        pl.col("sharing_price").is_not_null(),
    )
    received = shared.filter(is_priced).with_columns(wh="shared_wh")
    return per_kwh(received, "energy_sharing", **on_card("sharing_price")), [
        fault(
            shared.filter((REGION != "flanders") | ~is_priced | pl.col("nets")),
            "Shared energy is billed only in Flanders, without netting, on a card that prices it.",
            "Correct the reads or the contract row.",
        ),
        fault(
            shared.filter(pl.col("shared_wh") > pl.col("wh")),
            pl.format("More energy was shared than taken off from {} to {}.", "start", "end"),
            "Load the right shared volumes.",
        ),
    ]
