"""A card's discount and injection bonus, granted on the bill that closes the first year."""

import polars as pl

from tariffs.charges.accruals import card_source, per_kwh, term
from tariffs.periods import END, START

_ANNIVERSARY = pl.col("card_start").dt.offset_by("1y")
# True for the stretch or piece that holds the first year's last day.
EARNS_DISCOUNT = (
    pl.col("closing")
    & pl.col("discount")
    & pl.col("discount_price").is_not_null()
    & (pl.coalesce("signed_on", "card_start").dt.month_start() == pl.col("card_month"))
    & (START < _ANNIVERSARY)
    & (END >= _ANNIVERSARY)
)


def first_year(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(EARNS_DISCOUNT).with_columns(start="card_start", end=_ANNIVERSARY)


def discount_terms(pieces: pl.DataFrame, injected: pl.DataFrame) -> list[pl.DataFrame]:
    """`injected` has each `bill`'s gross `first_year_wh`."""
    granted = first_year(pieces).join(injected, on="bill", how="left")
    bonus_wh = -pl.min_horizontal(pl.col("first_year_wh").fill_null(0), "bonus_cap_wh")
    on_card = {"area": None, "variant": None, "source": card_source()}
    return [
        term(granted, "discount", num=-1, count=-1000, price=pl.col("discount_price"), **on_card),
        per_kwh(
            granted.with_columns(wh=bonus_wh),
            "injection_bonus",
            price=pl.col("bonus_price"),
            vat=pl.col("injection_vat"),
            self_billed=pl.col("self_billed"),
            **on_card,
        ),
    ]
