"""The Walloon electricity network."""

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.market.time_bands import IMPACT_BANDS

WALLOON = ELECTRICITY & (pl.col("region") == "wallonia")
# A two-way meter that nets pays the lower of two: on gross, or on net plus prosumer tariff.
HAS_CHOICE = WALLOON & pl.col("nets") & pl.col("two_way")
ON_NET = pl.when(HAS_CHOICE).then(pl.lit("net")).otherwise(pl.lit(""))


def with_two_way(pieces: pl.DataFrame, gross: pl.DataFrame) -> pl.DataFrame:
    """A classic meter is `two_way` if it shows offtake wherever it shows injection.

    Injection alone is a surplus that turned it back, and says nothing of gross offtake.
    """
    classic = pieces.filter(WALLOON, "nets", meter="classic").select(
        "piece", "bill", "row", "month"
    )

    def shows(direction: str) -> pl.Expr:
        return ((pl.col("direction") == direction) & (pl.col("wh") > 0)).any()

    meters = (
        gross.join(classic, on="piece")
        .group_by("bill", "row", "month", "register")
        .agg(takes=shows("offtake"), injects=shows("injection"))
        .filter("injects")
        .group_by("bill", "row")
        .agg(two_way=pl.col("takes").all())
    )
    return pieces.join(meters, on=["bill", "row"], how="left", maintain_order="left").with_columns(
        pl.col("two_way").fill_null(pl.col("meter") == "digital")
    )


def walloon_terms(
    pieces: pl.DataFrame, offtake: pl.DataFrame, gross: pl.DataFrame
) -> list[pl.DataFrame]:
    return [
        *_on_volume(offtake.filter(WALLOON), ON_NET),
        *_on_volume(gross.filter(HAS_CHOICE), pl.lit("gross")),
        per_year(pieces.filter(WALLOON, pl.col("registers") != "impact"), "fixed_term"),
    ]


def _on_volume(offtake: pl.DataFrame, option: pl.Expr) -> list[pl.DataFrame]:
    register = pl.col("register").cast(pl.String)
    variant = pl.when(register.is_in(IMPACT_BANDS)).then("impact_" + register).otherwise(register)
    return [
        per_kwh(offtake, "distribution", variant=variant, register=register, option=option),
        per_kwh(offtake, "transport", option=option),
    ]


def with_cheaper_option(lines: pl.DataFrame) -> pl.DataFrame:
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
