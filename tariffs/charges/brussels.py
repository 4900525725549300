"""The Brussels electricity network."""

import polars as pl

from tariffs.catalogue.thresholds import band
from tariffs.charges.accruals import ELECTRICITY, per_kwh, per_year
from tariffs.charges.pieces import reads
from tariffs.units import count

_BRUSSELS = ELECTRICITY & (pl.col("region") == "brussels")


@reads("register", "wh")
def distribution(offtake: pl.DataFrame) -> pl.DataFrame:
    """Each register's kWh x that register's rate. Source: Bolt's cards."""
    register = pl.col("register")
    return per_kwh(offtake.filter(_BRUSSELS), "distribution", variant=register, register=register)


@reads("wh", "connection_kva")
def transport_and_fees(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Transport is kWh x its rate. Metering, power term and public service levy are yearly.

    The last two depend on the band of the connection's kVA.
    Source: Bolt's cards, and Engie's for the power term, which Bolt's leave out.
    """
    pieces, size = pieces.filter(_BRUSSELS), count("connection_kva")
    return [
        per_kwh(pieces, "transport"),
        per_year(pieces, "metering", variant="standard"),
        per_year(pieces, "power_term", variant=band("power_term_kva", size)),
        per_year(pieces, "public_service", variant=band("public_service_kva", size)),
    ]
