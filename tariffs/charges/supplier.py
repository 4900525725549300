"""What the supplier charges besides energy: subscription, certificates and energy sharing."""

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, REGION, card_source, per_kwh, per_month
from tariffs.charges.faults import fault


def supplier_terms(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Pieces carry their billed offtake as `wh`, and `shared_wh` within it."""
    electricity = pieces.filter(ELECTRICITY)
    shared = pieces.filter(pl.col("shared_wh") > 0, pl.col("sharing_price").is_not_null())
    return [
        per_month(
            pieces,
            "subscription",
            area=None,
            variant=None,
            price=pl.col("subscription_price"),
            source=card_source(),
        ),
        per_kwh(electricity, "green_certificates", area=REGION),
        per_kwh(electricity.filter(region="flanders"), "chp_certificates", area=REGION),
        per_kwh(
            shared.with_columns(wh="shared_wh"),
            "energy_sharing",
            area=None,
            variant=None,
            price=pl.col("sharing_price"),
            source=card_source(),
        ),
    ]


def sharing_faults(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    shared = pieces.filter(pl.col("shared_wh") > 0)
    not_offered = (pl.col("region") != "flanders") | pl.col("sharing_price").is_null()
    return [
        fault(
            shared.filter(not_offered | pl.col("nets")),
            "Shared energy is billed only in Flanders, without netting, on a card that prices it.",
            "Correct the reads or the contract row.",
        ),
        fault(
            shared.filter(pl.col("shared_wh") > pl.col("wh")),
            pl.format("More energy was shared than taken off from {} to {}.", "start", "end"),
            "Load the right shared volumes.",
        ),
    ]
