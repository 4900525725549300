"""A card's welcome discount and injection bonus."""

import polars as pl

from tariffs.charges.accruals import accrual, on_card, per_kwh
from tariffs.charges.pieces import reads
from tariffs.periods import END, START
from tariffs.units import KILO


def first_year(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that earn the discount, each with the days of its first year on the card.

    It is for contracts signed in the card's month, and comes on the closing bill that holds the
    last day of an unbroken first year. Source: Bolt's card Plenty Variable Online, July 2026.
    Our reading: leaving early earns nothing.
    """
    anniversary = pl.col("card_start").dt.offset_by("1y")
    is_offered = pl.col("discount") & pl.col("discount_price").is_not_null()
    is_in_time = pl.coalesce("signed_on", "card_start").dt.month_start() == pl.col("card_month")
    ends_the_year = pl.col("closing") & (START < anniversary) & (END >= anniversary)
    earning = rows.filter(is_offered, is_in_time, ends_the_year)
    return earning.with_columns(start="card_start", end=anniversary)


@reads(
    *("closing", "card", "card_start", "card_month", "signed_on", "discount", "discount_price"),
    *("bonus_price", "bonus_cap_wh", "injection_vat", "self_billed"),
)
def discount(pieces: pl.DataFrame, injected: pl.DataFrame) -> list[pl.DataFrame]:
    """A lump sum, and a bonus per kWh of the first year's gross injection, up to a cap.

    `injected` has each `bill`'s `first_year_wh`. Source: the same card.
    Our reading: the lump does not depend on injection.
    """
    granted = first_year(pieces).join(injected, on="bill", how="left")
    bonus_wh = -pl.min_horizontal(pl.col("first_year_wh").fill_null(0), "bonus_cap_wh")
    return [
        accrual(granted, "discount", numerator=-1, shown_count=-KILO, **on_card("discount_price")),
        per_kwh(
            granted.with_columns(wh=bonus_wh),
            "injection_bonus",
            vat=pl.col("injection_vat"),
            self_billed=pl.col("self_billed"),
            **on_card("bonus_price"),
        ),
    ]
