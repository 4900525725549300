"""The Brussels electricity network."""

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.units import count

_BRUSSELS = ELECTRICITY & (pl.col("region") == "brussels")
# Each band's top, in VA. The card's lowest band stops just under 1.44 kVA.
_PUBLIC_SERVICE = {
    1439: "kva_0_1.44",
    6000: "kva_1.44_6",
    9600: "kva_6_9.6",
    13000: "kva_9.6_13",
    18000: "kva_13_18",
    36000: "kva_18_36",
    56000: "kva_36_56",
}
_POWER_TERM = {13000: "kva_0_13"}


def band(size: pl.Expr, tops: dict[int, str], above: str) -> pl.Expr:
    within = (pl.when(size <= top).then(pl.lit(name)) for top, name in tops.items())
    return pl.coalesce(*within, pl.lit(above))


def brussels_terms(pieces: pl.DataFrame, offtake: pl.DataFrame) -> list[pl.DataFrame]:
    pieces, register = pieces.filter(_BRUSSELS), pl.col("register")
    size = count("connection_kva")
    return [
        per_kwh(offtake.filter(_BRUSSELS), "distribution", variant=register, register=register),
        per_kwh(pieces, "transport"),
        per_year(pieces, "metering", variant="standard"),
        per_year(pieces, "power_term", variant=band(size, _POWER_TERM, "kva_13_up")),
        per_year(pieces, "public_service", variant=band(size, _PUBLIC_SERVICE, "kva_56_up")),
    ]
