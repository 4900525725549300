"""Tariffs and market data from a home, if there is one, and from files that are named."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from tariffs.facts import Frames
from tariffs.inputs import PRICES, PROFILES, PUBLISHED_INDICES
from tariffs.market.grid import gridded_prices, gridded_profiles
from tariffs.periods import START, instant_of
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.intake.readers import Parsed, ReaderOptions, read_file
from warehouse.intake.tariff_files import load_tariffs
from warehouse.store.derived.prices import market_of
from warehouse.store.records import curves
from warehouse.store.records.catalog import Records

_KEYS = {
    PRICES.name: curves.EPEX.key,
    PROFILES.name: curves.RLP.key,
    PUBLISHED_INDICES.name: ["index", "quarter", "register"],
}


@dataclass(frozen=True)
class Contents:
    parsed: Parsed
    _chunks: list[tuple[Table, pl.DataFrame]]

    def rows(self, table: Table) -> pl.DataFrame:
        return pl.concat([table.empty(), *(rows for of, rows in self._chunks if of is table)])


def contents(path: Path, home: Home | None, ean: str | None = None) -> Contents:
    if not path.is_file():
        raise SettleError("there is no such file.", "Check its name.", place=str(path))
    options = home.section("readers", ReaderOptions) if home else None
    parsed = read_file(path, ean=ean, options=options)
    return Contents(parsed, list(parsed.chunks))


def tariffs_of(home: Home | None) -> TariffSet:
    return load_tariffs(home) if home else TariffSet.shipped()


def market_facts(home: Home | None, files: Sequence[Path], start: date, end: date) -> Frames:
    """The period's prices, profiles and published indices. A named file goes before the home."""
    prices, profiles, published = (
        [table.empty()] for table in (PRICES, PROFILES, PUBLISHED_INDICES)
    )
    if home:
        stored = market_of(home)
        prices.append(stored.rows(PRICES, start, end).drop("file"))
        profiles.append(stored.rows(PROFILES, start, end).drop("file"))
        published.append(curves.published_indices(Records.of(home)).drop("file").collect())
    within = (pl.col("end") > instant_of(pl.lit(start))) & (START < instant_of(pl.lit(end)))
    for path in files:
        read = contents(path, home)
        found = [read.rows(table) for table in (PRICES, PROFILES, PUBLISHED_INDICES)]
        if all(rows.is_empty() for rows in found):
            problem = f"it holds {read.parsed.kind}, not prices, profiles or published indices."
            raise SettleError(problem, "Name another file.", place=path.name)
        prices.append(gridded_prices(found[0].filter(within)))
        profiles.append(gridded_profiles(found[1].filter(within)))
        published.append(found[2])
    return Frames(
        tariffs_of(home),
        price_rows=_latest(PRICES, prices),
        profile_rows=_latest(PROFILES, profiles),
        published=_latest(PUBLISHED_INDICES, published),
    )


def _latest(table: Table, frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames).unique(_KEYS[table.name], keep="last", maintain_order=True)
