"""What the supplier charges besides energy: subscription, certificates and energy sharing."""

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, REGION, on_card, per_kwh, per_month
from tariffs.charges.faults import fault
from tariffs.charges.pieces import reads


@reads("card", "subscription_price")
def subscription(pieces: pl.DataFrame) -> pl.DataFrame:
    """Months x the card's monthly fee. Source: Bolt's cards, which say pro rata.

    Our reading: the fee is the printed figure less the card's own VAT, kept to twelve decimals.
    """
    return per_month(pieces, "subscription", **on_card("subscription_price"))


@reads("wh")
def certificates(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Billed kWh of electricity x the region's rate; CHP only in Flanders. Source: Bolt's cards."""
    electricity = pieces.filter(ELECTRICITY)
    return [
        per_kwh(electricity, "green_certificates", area=REGION),
        per_kwh(electricity.filter(region="flanders"), "chp_certificates", area=REGION),
    ]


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
