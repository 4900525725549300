"""The engine's inputs, from the plain data of a case."""

import tomllib
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from tariffs.catalogue.rates import shipped_rates
from tariffs.catalogue.rules import ProfileAreas
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Frames
from tariffs.inputs import CONTRACTS, PEAKS, PRICES, PROFILES, PUBLISHED_INDICES, READS
from tests.reference.engine import tariff_set

FOLDER = Path(__file__).parent
ZONE = "Europe/Brussels"
FIRST, LAST = date(2020, 10, 1), date(2027, 9, 1)
CONTRACT = {
    "customer_id": "1",
    "name": "Test customer 1",
    "language": "nl",
    "customer_class": "household",
    "commodity": "electricity",
    "operator": "fluvius_imewo",
    "card": "variable-online-2026-02",
    "meter": "digital",
    "registers": "single",
    "pricing": "variable",
    "billing": "monthly",
}


def instant(moment, hour=0):
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time(hour))
    return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(ZONE)).astimezone(ZoneInfo("UTC"))


def _series(entries, by_day):
    hour, step = (6, "1d") if by_day else (0, "15m")
    bounds = (instant(day, hour).astimezone(ZoneInfo(ZONE)) for day in (FIRST, LAST))
    edges = pl.datetime_range(*bounds, step, eager=True)
    slots = pl.DataFrame({"start": edges[:-1], "end": edges[1:]}).with_columns(
        pl.all().dt.convert_time_zone("UTC"), hour=edges[:-1].dt.hour(), month=edges[:-1].dt.month()
    )
    value = pl.lit(None, pl.Int64)
    for entry in entries:
        applies = (
            pl.col("start").is_between(instant(entry["start"]), instant(entry["end"]), "left")
            & pl.col("hour").is_in(entry.get("hours", list(range(24))))
            & pl.col("month").is_in(entry.get("months", list(range(1, 13))))
        )
        value = pl.when(applies).then(entry.get("value")).otherwise(value)
    return slots.with_columns(value=value).drop_nulls()


@cache
def market():
    data = tomllib.loads((FOLDER / "market.toml").read_text("utf-8"))
    prices = [
        _series(data[name], name == "ttf").with_columns(market=pl.lit(name), eur_per_mwh="value")
        for name in ("epex_be", "ttf")
    ]
    profiles = [
        _series(data[name], name == "rlp_gas").with_columns(
            profile=pl.lit(name), area=pl.lit(area), weight="value"
        )
        for name, area in ProfileAreas()
    ]
    return Frames(
        TariffSet.shipped(),
        price_rows=PRICES.conform(pl.concat(prices)),
        profile_rows=PROFILES.conform(pl.concat(profiles)),
        published=PUBLISHED_INDICES.conform(pl.DataFrame(data["published"])),
    )


@cache
def _daily_sums():
    return market().daily_sums(date(FIRST.year, 1, 1), date(LAST.year + 1, 1, 1))


class OnTheMarket(Frames):
    """Facts on `market.toml`, which is gridded and summed once for all tests."""

    def prices(self, start, end):
        return market().prices(start, end)

    def profiles(self, start, end):
        return market().profiles(start, end)

    def published_indices(self):
        return market().published

    def daily_sums(self, start, end):
        return _daily_sums().filter(pl.col("day").is_between(start, end, closed="left"))


def tariffs_of(case):
    rates = case.get("rates", [])
    if case.get("rates_of_2026_go_on"):
        next_year = {"valid_from": date(2027, 1, 1), "valid_until": date(2028, 1, 1)}
        last = (rate for rate in shipped_rates() if rate.valid_until == next_year["valid_from"])
        last = (rate for rate in last if rate.component != "excise")
        rates = [*rates, *(rate.model_dump() | next_year for rate in last)]
    return tariff_set(case.get("cards", ()), rates, case.get("rules"))


def contract_rows(case):
    """A row inherits the one before, and ends where the next starts. An empty text clears."""
    row, rows = CONTRACT | case["defaults"] | {"ean": case["ean"], "start": case["start"]}, []
    for changes in case.get("contract", [{}]):
        row = row | {"end": None} | changes
        if rows and not rows[-1]["end"]:
            rows[-1]["end"] = row["start"]
        rows.append({name: None if value == "" else value for name, value in row.items()})
    return rows


def contracts_of(cases):
    rows = [
        {
            name: Decimal(value) if CONTRACTS.schema[name].is_decimal() else value
            for name, value in row.items()
        }
        for case in cases
        for row in contract_rows(case)
    ]
    return pl.DataFrame(rows, schema=CONTRACTS.schema)


def _reads(case, read):
    hour = 6 if contract_rows(case)[0]["commodity"] == "gas" else 0
    edges = [instant(read.get(edge, case.get(edge)), hour) for edge in ("start", "end")]
    if "every" in read:
        edges = pl.datetime_range(*edges, read["every"], eager=True)
    return pl.DataFrame({"start": edges[:-1], "end": edges[1:]}).with_columns(
        ean=pl.lit(case["ean"]),
        register=pl.lit(read.get("register", "single")),
        direction=pl.lit(read.get("direction", "offtake")),
        wh=pl.lit(int(Decimal(read["kwh"]) * 1000), pl.Int64),
        estimated=read.get("estimated", False),
        file=read.get("file", 1),
    )


def facts_of(cases, as_of=LAST):
    """The cases share their cards, rates and rules. A read counts from the day it `arrives`."""
    reads = [
        _reads(case, read)
        for case in cases
        for read in case.get("reads", [])
        if read.get("arrives", FIRST) <= as_of
    ]
    reads = pl.concat(reads) if reads else READS.empty().with_columns(file=1)
    peaks = [
        (case["ean"], date.fromisoformat(f"{month}-01"), int(Decimal(kw) * 1000))
        for case in cases
        for month, kw in case.get("peaks_kw", {}).items()
    ]
    return OnTheMarket(
        tariffs_of(cases[0]),
        READS.conform(reads).with_columns(reads["file"]),
        peaks=pl.DataFrame(peaks, schema=PEAKS.schema, orient="row"),
    )
