"""The social tariff: CREG's price takes the place of the card's and the network's."""

import polars as pl

from tariffs.charges.accruals import BELGIUM, per_kwh
from tariffs.charges.faults import fault
from tariffs.charges.pieces import reads, with_piece
from tariffs.market.time_bands import day_or_night
from tariffs.periods import END, START

IS_SOCIAL = pl.col("social_tariff")


@reads("register", "wh")
def social_price(offtake: pl.DataFrame) -> pl.DataFrame:
    """Billed kWh x CREG's price for their register and quarter, energy and network together.

    Besides it, these days pay only the social excise and the Walloon connection fee.
    Source: CREG's tariff cards; homeassistant_be_electricity_prices for the Impact bands, and for
    the fees that lapse. Our reading: so do certificates, the Flemish prosumer tariff, and all of
    the card's fees and discounts.
    """
    register = pl.col("register")
    return per_kwh(
        offtake, "social_tariff", area=BELGIUM, variant=day_or_night(register), register=register
    )


def on_the_card(volumes: pl.DataFrame, social: pl.DataFrame) -> pl.DataFrame:
    """The volumes that the card prices: of the `social` pieces, only the injection."""
    is_social = pl.col("piece").is_in(social["piece"].implode())
    return volumes.filter(~is_social | (pl.col("direction") == "injection"))


@reads("shared_wh")
def shared_energy(social: pl.DataFrame) -> pl.DataFrame:
    """A fault, because shared kWh pay for the network only, and CREG's price is for both."""
    return fault(
        social.filter(pl.col("shared_wh") > 0),
        "Shared energy cannot be billed at the social tariff, which has no price for the "
        "network alone.",
        "Correct the reads or the contract row, or bill this connection outside Settle.",
    )


def with_estimated(
    lines: pl.DataFrame, volumes: pl.DataFrame, social: pl.DataFrame
) -> pl.DataFrame:
    """A social line says whether some of its kWh were not measured, as an energy line does."""
    if social.is_empty():
        return lines
    guessed = volumes.filter(pl.col("estimated_wh") > 0, direction="offtake")
    days = with_piece(guessed, social, "bill", START.alias("day")).select(
        "bill", "day", pl.col("register").cast(pl.String)
    )
    lines = lines.with_row_index("line")
    marked = lines.join(days, on=["bill", "register"]).filter(
        pl.col("day").is_between(START, END, closed="left"), component="social_tariff"
    )
    is_marked = pl.col("line").is_in(marked["line"].implode())
    return lines.with_columns(estimated=pl.when(is_marked).then(True).otherwise("estimated")).drop(
        "line"
    )
