"""The `[sources]` settings. A source is off until its table is there, even an empty one."""

from datetime import date
from typing import Literal

from pydantic import Field

from tariffs.validation import Strict
from warehouse.home.web import Patience, Url


class EnergyCharts(Strict):
    url: Url = "https://api.energy-charts.info"
    # It allows about two requests a minute.
    pause_seconds: float = Field(31, ge=0, le=3600)


class Entsoe(Strict):
    url: Url = "https://web-api.tp.entsoe.eu/api"
    token_env: str = Field("ENTSOE_TOKEN", pattern=r"^[A-Za-z_]\w*$")
    # Passing 400 requests a minute earns a ban of ten minutes.
    pause_seconds: float = Field(0.5, ge=0, le=3600)


class Eex(Strict):
    url: Url = "https://api.eex-group.com/pub/market-data/chart/eod"
    # The address serves this site, and other clients name it. Empty sends none.
    referer: Url | Literal[""] = "https://www.eex.com/"
    pause_seconds: float = Field(1, ge=0, le=3600)


class EexFile(Strict):
    url: Url = "https://gasandregistry.eex.com/Gas/EGSI/EGSI_Day_45_Days.csv"
    pause_seconds: float = Field(0, ge=0, le=3600)


class Synergrid(Strict):
    url: Url = (
        "https://www.synergrid.be/nl/documentencentrum/statistieken-gegevens/profielen-slp-spp-rlp"
    )
    profiles: tuple[Literal["rlp", "spp", "rlp_gas"], ...] = ("rlp", "spp", "rlp_gas")
    recheck_days: int = Field(30, ge=1)
    pause_seconds: float = Field(1, ge=0, le=3600)


class Sources(Patience):
    # Default: 1 January of last year, which covers any yearly regularisation.
    since: date | None = None
    # In the order they are asked: a later source of a market fills what an earlier one left.
    energy_charts: EnergyCharts | None = None
    entsoe: Entsoe | None = None
    eex: Eex | None = None
    eex_file: EexFile | None = None
    synergrid: Synergrid | None = None
