"""A card's welcome discount: a lump sum, an injection bonus, and a rebate on the first months."""

import polars as pl

from tariffs.charges.accruals import accrual, on_card, per_kwh
from tariffs.charges.pieces import REBATE_ENDS, reads
from tariffs.periods import END, START, plus_days, plus_months
from tariffs.units import CENTS_A_EURO, KILO

# `terms_of` has turned `discount` off for contracts outside the discount's regions.
_IS_OFFERED = pl.col("discount") & (
    pl.coalesce("signed_on", "card_start").dt.month_start() == pl.col("card_month")
)
EARNS_REBATE = (_IS_OFFERED & (START < REBATE_ENDS)).fill_null(False)
REBATE_TERMS = ("discount", "signed_on", "card_start", "card_month", "rebate_months")


def first_year(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that earn the discount, each with the days of its first year on the card.

    It is for contracts signed in the card's month, and comes on the closing bill that holds the
    last day of an unbroken first year. Source: Bolt's card Plenty Variable Online, July 2026.
    Our reading: leaving early earns nothing. A card may set another length for that year.
    Days at the social tariff count towards the year, but if its last day is one, it earns nothing.
    """
    anniversary = plus_months("card_start", pl.col("discount_after_months"))
    ends_the_year = pl.col("closing") & (START < anniversary) & (END >= anniversary)
    earning = rows.filter(_IS_OFFERED, ends_the_year)
    return earning.with_columns(start="card_start", end=anniversary)


@reads(
    *("closing", "card", "card_start", "card_month", "signed_on", "discount", "discount_price"),
    *("bonus_price", "bonus_cap_wh", "discount_after_months", "injection_vat", "self_billed"),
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


@reads(*REBATE_TERMS, "card", "wh", "shared_wh", "rebate_price", "rebate_share")
def rebates(pieces: pl.DataFrame, energy: pl.DataFrame) -> list[pl.DataFrame]:
    """In the first months: kWh x a price, and a share of each `energy` line, both as credits.

    Source: Mega's cards per kWh, and Luminus's as a share. Our reading: they come on every bill
    for those days, are not taken back from a leaver, and an energy line below nil earns none.
    """
    earning = pieces.filter(EARNS_REBATE)
    taken = earning.with_columns(wh=pl.col("shared_wh") - pl.col("wh"))
    lines = energy.filter(pl.col("cents") > 0, component="energy")
    costs = (
        earning.drop("end")
        .join(lines.select("bill", "end", "cents", since=START), on="bill")
        .filter(pl.col("since") >= START, pl.col("since") < plus_days(START, pl.col("days")))
        .with_columns(start="since")
        # Lines that overlap count as one run of days, so that their share is rounded once.
        .sort("start", "end", descending=[False, True])
        .with_columns(END.cum_max().over("bill"))
    )
    cents = 0 - pl.col("cents")
    return [
        per_kwh(taken, "discount", **on_card("rebate_price", "per_kwh")),
        accrual(
            costs,
            "discount",
            unit="EUR",
            numerator=cents,
            denominator=CENTS_A_EURO,
            shown_count=cents * (KILO // CENTS_A_EURO),
            **on_card("rebate_share", "share"),
        ),
    ]
