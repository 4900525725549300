"""Prices, profiles and published indices on record. A file stores only what is new or other."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.inputs import PRICES, PROFILES, PUBLISHED_INDICES
from tariffs.market.grid import gridded_prices, gridded_profiles
from tariffs.market.indices import SPELLING
from tariffs.periods import START, local
from tariffs.schema import Table
from warehouse.store.records.catalog import Records

MONTH = local(START).dt.date().dt.month_start()
_INDEX_KEY = ["index", "quarter", "register"]


@dataclass(frozen=True)
class Curve:
    """The series of `PRICES` or `PROFILES` that are stored, and change, together."""

    table: Table
    series: tuple[str, ...]

    @property
    def key(self) -> list[str]:
        return [
            name for name in ("market", "profile", "area", "start") if name in self.table.schema
        ]


EPEX = Curve(
    Table("epex_prices", "One row per quarter-hour: Belgian day-ahead price.", PRICES.columns),
    ("epex_be",),
)
TTF = Curve(Table("ttf_prices", "One row per gas day: TTF day-ahead.", PRICES.columns), ("ttf",))
RLP = Curve(
    Table(
        "rlp_profiles",
        "One row per load profile, area and quarter-hour, or gas day.",
        PROFILES.columns,
    ),
    ("rlp", "s21", "rlp_gas"),
)
SPP = Curve(
    Table("spp_profiles", "One row per area and quarter-hour: solar yield.", PROFILES.columns),
    ("spp",),
)
CURVES = (EPEX, TTF, RLP, SPP)
# The tables as readers deliver them; and as they are stored, with what identifies a value.
MARKET = (PRICES, PROFILES, PUBLISHED_INDICES)
KEYS = (*((curve.table, curve.key) for curve in CURVES), (PUBLISHED_INDICES, _INDEX_KEY))


def curves_of(table: Table) -> tuple[Curve, ...]:
    return (EPEX, TTF) if table is PRICES else (RLP, SPP)


def current(records: Records, curve: Curve, months: Iterable[date] | None = None) -> pl.LazyFrame:
    return _latest(records.scan(curve.table, months), curve.key)


def published_indices(records: Records) -> pl.LazyFrame:
    return _latest(records.scan(PUBLISHED_INDICES), _INDEX_KEY)


def _latest(rows: pl.LazyFrame, key: list[str]) -> pl.LazyFrame:
    if key == _INDEX_KEY:
        # A later file may spell an index otherwise.
        return rows.sort("file").filter(pl.struct(SPELLING, *key[1:]).is_last_distinct()).sort(key)
    return rows.sort("file").unique(key, keep="last").sort(key)


def as_stored(
    table: Table, delivered: list[pl.DataFrame]
) -> Iterator[tuple[Table, list[str], pl.DataFrame]]:
    """One file's values by stored table, with its key."""
    if table is PUBLISHED_INDICES:
        rows = pl.concat(delivered).unique(_INDEX_KEY, keep="last", maintain_order=True)
        yield table, _INDEX_KEY, rows
        return
    slots = pl.concat(map(gridded_prices if table is PRICES else gridded_profiles, delivered))
    for curve in curves_of(table):
        rows = slots.filter(pl.col(curve.key[0]).is_in(curve.series)).unique(curve.key, keep="last")
        yield curve.table, curve.key, rows.sort(curve.key)


def additions(
    records: Records, table: Table, delivered: list[pl.DataFrame]
) -> list[tuple[Table, pl.DataFrame]]:
    stored = []
    for own, key, rows in as_stored(table, delivered):
        months = None if own is PUBLISHED_INDICES else rows.select(MONTH.unique()).to_series()
        stored.append((own, _unknown(rows, _latest(records.scan(own, months), key))))
    return stored


def _unknown(rows: pl.DataFrame, known: pl.LazyFrame) -> pl.DataFrame:
    return rows.join(known.collect(), on=rows.columns, how="anti", maintain_order="left")
