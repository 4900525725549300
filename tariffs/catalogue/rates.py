"""Dated rates: network tariffs, levies and VAT, each with its source."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Literal, Self

import polars as pl
from pydantic import Field, field_validator, model_validator

from tariffs.errors import SettleError
from tariffs.units import PRICE_DECIMALS, scaled
from tariffs.validation import Strict, parse_toml, validated

KEY = ("component", "commodity", "area", "variant")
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
    "transport": {"EUR/kWh"},
    "vat": {"fraction"},
    "vat_on_injection": {"fraction"},
}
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
    valid_until: date
    value: Decimal = Field(decimal_places=PRICE_DECIMALS, gt=-(10**6), lt=10**6)
    unit: str
    vat: Literal["standard", "none"] = "standard"
    source: str = Field(min_length=1)
    # Only for an operator whose name does not tell its region.
    region: Literal["flanders", "wallonia", "brussels"] | None = None
    # Who has checked an own rate that is far from its neighbours in time.
    confirmed_by: str = ""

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
    def key(self) -> tuple[str, str, str, str]:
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
    ordered = sorted(placed, key=lambda entry: (entry[0].key, entry[0].valid_from))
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
    for new in own:
        kept = [new]
        for old in by_key[new.key]:
            if old.valid_from < new.valid_from:
                until = min(old.valid_until, new.valid_from)
                kept.append(old.model_copy(update={"valid_until": until}))
            if old.valid_until > new.valid_until:
                since = max(old.valid_from, new.valid_until)
                kept.append(old.model_copy(update={"valid_from": since}))
        by_key[new.key] = sorted(kept, key=lambda rate: rate.valid_from)
    return [rate for key in sorted(by_key) for rate in by_key[key]]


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
