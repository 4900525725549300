"""The Walloon electricity network."""

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.charges.pieces import reads
from tariffs.market.time_bands import IMPACT_BANDS

_WALLOON = ELECTRICITY & (pl.col("region") == "wallonia")
_HAS_CHOICE = _WALLOON & pl.col("nets") & pl.col("two_way")
ON_NET = pl.when(_HAS_CHOICE).then(pl.lit("net")).otherwise(pl.lit(""))


@reads("register", "wh", "nets", "two_way")
def distribution_and_transport(offtake: pl.DataFrame, *, gross: bool = False) -> list[pl.DataFrame]:
    """kWh x the distribution rate of their register or Impact band, and kWh x transport.

    Source: Bolt's cards. The `gross` offtake is priced only for `with_cheaper_option`.
    """
    rows = offtake.filter(_HAS_CHOICE if gross else _WALLOON)
    option = "gross" if gross else ON_NET
    register = pl.col("register").cast(pl.String)
    variant = pl.when(register.is_in(IMPACT_BANDS)).then("impact_" + register).otherwise(register)
    return [
        per_kwh(rows, "distribution", variant=variant, register=register, option=option),
        per_kwh(rows, "transport", option=option),
    ]


@reads("registers")
def fixed_term(pieces: pl.DataFrame) -> pl.DataFrame:
    """A yearly amount, except under the Impact tariff. Source: Bolt's and Engie's cards."""
    return per_year(pieces.filter(_WALLOON, pl.col("registers") != "impact"), "fixed_term")


def with_two_way(pieces: pl.DataFrame, gross: pl.DataFrame) -> pl.DataFrame:
    """Add `two_way`: the meter counts offtake and injection apart.

    Our reading: a digital meter does, and so does a classic one that shows offtake in every month
    and register in which it shows injection. Injection alone is a surplus that turned it back.
    """
    classic = pieces.filter(_WALLOON, "nets", meter="classic")

    def shows(direction: str) -> pl.Expr:
        return ((pl.col("direction") == direction) & (pl.col("wh") > 0)).any()

    meters = (
        gross.join(classic.select("piece", "bill", "row", "month"), on="piece")
        .group_by("bill", "row", "month", "register")
        .agg(takes=shows("offtake"), injects=shows("injection"))
        .filter("injects")
        .group_by("bill", "row")
        .agg(two_way=pl.col("takes").all())
    )
    return pieces.join(meters, on=["bill", "row"], how="left", maintain_order="left").with_columns(
        pl.col("two_way").fill_null(pl.col("meter") == "digital")
    )


def with_cheaper_option(lines: pl.DataFrame) -> pl.DataFrame:
    """A two-way meter that nets pays the lower of two sums.

    One is distribution and transport on its gross offtake. The other is those on its net offtake,
    plus the prosumer tariff. Source: Bolt's cards and CWaPE. Our reading: compared per bill.
    """
    option = pl.col("option")
    has_choice = option.is_in(["gross", "net"])

    def cost(name: str) -> pl.Expr:
        return (pl.col("cents") * (option == name)).sum().over("bill")

    on_gross = cost("gross") <= cost("net")
    note = "; on " + option + " offtake, the cheaper of the two for a prosumer"
    chosen = (
        lines.filter(has_choice)
        .filter((option == "gross") == on_gross)
        .with_columns(source=pl.col("source") + note, option=pl.lit(""))
    )
    return pl.concat([lines.filter(~has_choice), chosen])
