"""Dated rates: network tariffs, levies and VAT, each with its source."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Literal, Self

import polars as pl
from pydantic import Field, field_validator, model_validator

from tariffs.errors import SettleError
from tariffs.periods import OPEN_END
from tariffs.units import PRICE_DECIMALS, scaled
from tariffs.validation import Strict, parse_toml, validated

KEY = ("component", "commodity", "area", "variant")
Key = tuple[str, str, str, str]
REGIONS = ("flanders", "wallonia", "brussels")
UNITS = {
    "capacity": {"EUR/kW/year"},
    "capacity_fixed": {"EUR/year"},
    "chp_certificates": {"EUR/kWh"},
    "connection_fee": {"EUR", "EUR/kWh"},
    "distribution": {"EUR/kWh"},
    "energy_contribution": {"EUR/kWh"},
    "energy_fund": {"EUR/month"},
    "excise": {"EUR/kWh"},
    "federal_contribution": {"EUR/kWh"},
    "fixed_term": {"EUR/year"},
    "green_certificates": {"EUR/kWh"},
    "maximum_tariff": {"EUR/kWh"},
    "metering": {"EUR/year"},
    "power_term": {"EUR/year"},
    "prosumer": {"EUR/kW/year"},
    "prosumer_month_share": {"fraction"},
    "public_service": {"EUR/year"},
    "social_tariff": {"EUR/kWh"},
    "transport": {"EUR/kWh"},
    "vat": {"fraction"},
    "vat_on_injection": {"fraction"},
}
# The law redraws these bands of kWh a year, so any is a variant.
EXCISE_BAND = re.compile(r"(household|business)_(\d+)_(\d+)")
_REGION_OF_PREFIX = {
    "fluvius": "flanders",
    "sibelga": "brussels",
    **dict.fromkeys(("ores", "resa", "aieg", "aiesh", "wavre"), "wallonia"),
}


class Rate(Strict):
    component: str
    commodity: Literal["electricity", "gas"]
    area: str
    variant: str
    valid_from: date
    valid_until: date = OPEN_END
    value: Decimal = Field(decimal_places=PRICE_DECIMALS, gt=-(10**6), lt=10**6)
    unit: str
    vat: Literal["standard", "none"] = "standard"
    source: str = Field(min_length=1)
    # Only for an operator whose name does not tell its region.
    region: Literal["flanders", "wallonia", "brussels"] | None = None
    # Who has checked an own rate that is far from its neighbours in time.
    confirmed_by: str = ""
    # The operator or the charge is no more, so no successor is awaited.
    ceased: bool = False

    @field_validator(*KEY, "vat", "region", mode="before")
    @classmethod
    def _in_any_case(cls, name: object) -> object:
        return name.strip().lower() if isinstance(name, str) else name

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.component not in UNITS:
            raise ValueError(f"component {self.component!r} is none of {', '.join(UNITS)}")
        if self.unit not in UNITS[self.component]:
            units = " or ".join(sorted(UNITS[self.component]))
            raise ValueError(f"{self.component} is given in {units}, not {self.unit}")
        if self.valid_until <= self.valid_from:
            raise ValueError("valid_until must come after valid_from")
        if self.unit == "fraction" and not 0 <= self.value <= 1:
            raise ValueError("a fraction lies between 0 and 1: write 6% as 0.06")
        return self

    @property
    def key(self) -> Key:
        return (self.component, self.commodity, self.area, self.variant)


Placed = tuple[Rate, str]


def parse_rates(text: str, place: str) -> list[Placed]:
    """The rates of one TOML file, each with its place in that file."""
    tables = parse_toml(text, place)
    if set(tables) - {"rate"} or not isinstance(tables.get("rate", []), list):
        raise SettleError("a rates file holds only [[rate]] tables.", "Correct it.", place=place)
    places = [(row, f"{place}, rate {n}") for n, row in enumerate(tables.get("rate", []), 1)]
    return [(validated(Rate, row, where), where) for row, where in places]


def without_overlaps(placed: Iterable[Placed]) -> list[Rate]:
    """The very same rate may be given twice, as it is in an export beside the file it came from."""
    distinct = {rate.model_copy(update={"ceased": False}): (rate, place) for rate, place in placed}
    ordered = sorted(distinct.values(), key=lambda entry: (entry[0].key, entry[0].valid_from))
    for (first, first_place), (second, second_place) in pairwise(ordered):
        if first.key == second.key and second.valid_from < first.valid_until:
            raise SettleError(
                f"{' '.join(second.key)} from {second.valid_from} overlaps {first_place}.",
                "End the one where the other starts.",
                place=second_place,
            )
    return [rate for rate, _ in ordered]


@cache
def shipped_rates() -> tuple[Rate, ...]:
    folder = files("tariffs") / "data" / "rates"
    texts = [(file.read_text("utf-8"), file.name) for file in folder.iterdir()]
    return tuple(without_overlaps(rate for text in texts for rate in parse_rates(*text)))


def overlay(base: Iterable[Rate], own: Iterable[Rate]) -> list[Rate]:
    """`own` rates win on their own days; `base` keeps the days around them."""
    by_key = defaultdict(list)
    for rate in base:
        by_key[rate.key].append(rate)
    ceased = {key for key, rates in by_key.items() if rates[-1].ceased}
    own = list(own)
    for new in own:
        for key in _redrawn_by(new, by_key):
            by_key[key] = [part for old in by_key[key] for part in _around(old, new)]
            # Carried on, either set of bands would run into the other.
            ceased |= {key, new.key}
    for new in own:
        kept = [new, *(part for old in by_key[new.key] for part in _around(old, new))]
        by_key[new.key] = sorted(kept, key=lambda rate: rate.valid_from)
    for key in ceased:
        by_key[key][-1:] = [last.model_copy(update={"ceased": True}) for last in by_key[key][-1:]]
    return [rate for key in sorted(by_key) for rate in by_key[key]]


def _around(old: Rate, new: Rate) -> Iterator[Rate]:
    if old.valid_from < new.valid_from:
        yield old.model_copy(update={"valid_until": min(old.valid_until, new.valid_from)})
    if old.valid_until > new.valid_until:
        yield old.model_copy(update={"valid_from": max(old.valid_from, new.valid_until)})


def _redrawn_by(new: Rate, keys: Iterable[Key]) -> list[Key]:
    """The other excise bands that share kWh with it. Having no end, they must make way."""
    band = EXCISE_BAND.fullmatch(new.variant)
    if not band:
        return []
    return [
        key
        for key in keys
        if key != new.key and key[:3] == new.key[:3] and (other := EXCISE_BAND.fullmatch(key[3]))
        if other[1] == band[1] and int(other[2]) < int(band[3]) and int(band[2]) < int(other[3])
    ]


def operator_regions(rates: Iterable[Rate]) -> dict[str, str]:
    regions = {}
    for rate in rates:
        if region := rate.region or _REGION_OF_PREFIX.get(rate.area.split("_")[0]):
            regions[rate.area] = region
    return regions


def rate_table(rates: Iterable[Rate]) -> pl.DataFrame:
    """`price` counts 10^-12 of the rate's unit."""
    rows = [
        (
            *rate.key,
            rate.valid_from,
            rate.valid_until,
            scaled(rate.value, PRICE_DECIMALS),
            rate.vat == "standard",
            rate.source,
        )
        for rate in rates
    ]
    schema = {
        **dict.fromkeys(KEY, pl.String),
        "valid_from": pl.Date,
        "valid_until": pl.Date,
        "price": pl.Int64,
        "taxed": pl.Boolean,
        "source": pl.String,
    }
    return pl.DataFrame(rows, schema=pl.Schema(schema), orient="row")


def rates_on(table: pl.DataFrame, days: pl.Series) -> pl.DataFrame:
    """The rates in force on each distinct `rate_day`."""
    in_force = pl.col("rate_day").is_between("valid_from", "valid_until", closed="left")
    return table.join(days.unique().to_frame("rate_day"), how="cross").filter(in_force)
