"""Intervals summed per day and register, with their cost at spot prices and their peaks."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.catalogue.cards import Band
from tariffs.catalogue.price_lists import HOURLY
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import with_terms
from tariffs.inputs import CARD_BAND, CARD_BANDS, DIRECTION, REGISTER
from tariffs.market.time_bands import CLOCK_REGISTERS, IMPACT_BANDS, banded_slots, card_bands
from tariffs.metering.intervals import MISSING, ROW_KEY, slot_matrix
from tariffs.metering.repair import CIRCUIT, irregular, repaired
from tariffs.periods import before_gas_day, gas_day_of
from tariffs.schema import Table

# 16 MW is far beyond low voltage. Up to here, a day's Wh x price fits in 64 bits.
MOST_WH_A_SLOT = 4_000_000
SLOTS_AN_HOUR = 4
_AS_LABELLED, _GAS = "as_labelled", "gas"
_SPLIT = pl.Enum([*CLOCK_REGISTERS, _AS_LABELLED, _GAS])
_TERMS = ("row", "commodity", "registers", "clock", "supply_start", "supply_end", "banding")
_BAND = pl.Schema(
    {"band_register": REGISTER, "band": CARD_BAND, "day": pl.Date(), "priced": pl.Boolean()}
)

USAGE = Table(
    "usage",
    "One row per connection, day, direction, register and band that intervals cover.",
    {
        "ean": (pl.String, "The connection"),
        "day": (pl.Date, "Brussels day, or gas day"),
        "direction": (DIRECTION, "offtake, injection or shared"),
        "register": (REGISTER, "The contract's register"),
        "wh": (pl.Int64, "Energy"),
        "spot": (pl.Int64, "Sum of Wh x Epex price, in 10^-12 EUR; empty if a price is missing"),
        "slots": (pl.Int32, "Quarter-hours in this row"),
        "highest_wh": (pl.Int32, "Largest quarter-hour"),
        "estimated": (pl.Boolean, "Estimated by the operator, or a gap filled by profile"),
        "quarter_hourly": (pl.Boolean, "Read per quarter-hour"),
        "file": (pl.Int32, "The file it came from"),
        "band": (CARD_BAND, "The band of the contract's card, if it has one for these hours"),
        "hourly_spot": (pl.Int64, "Sum of Wh x its hour's four prices; empty if no card asks"),
    },
)

MEASURED_PEAKS = Table(
    "measured_peaks",
    "One row per connection, month and supply: the highest measured quarter-hour of offtake.",
    {
        "ean": (pl.String, "The connection"),
        "month": (pl.Date, "First day of the month"),
        "supply_start": (pl.Date, "Tells the occupants of a connection apart"),
        "watts": (pl.Int64, "That quarter-hour's Wh x 4"),
    },
)

SIDE_READS = Table(
    "side_reads",
    "One row per contract row, month and meter that shows injection or exclusive-night energy.",
    {
        "ean": (pl.String, "The connection"),
        "direction": (DIRECTION, "offtake or injection"),
        "circuit": (pl.Boolean, "On the exclusive-night meter"),
        "day": (pl.Date, "The first day with such energy, whole or not"),
    },
)
IS_SIDE = (pl.col("direction") == "injection") | (CIRCUIT & (pl.col("direction") == "offtake"))
SUMMED_TABLES = (USAGE, SIDE_READS, MEASURED_PEAKS)


class IntervalSums(NamedTuple):
    """`SUMMED_TABLES`, in that order."""

    usage: pl.DataFrame = USAGE.empty()
    side_reads: pl.DataFrame = SIDE_READS.empty()
    peaks: pl.DataFrame = MEASURED_PEAKS.empty()


def summing_rules(tariffs: TariffSet) -> tuple[object, ...]:
    """All that the sums take from the tariffs. Stored sums hold while this stays the same."""
    rules, bands = tariffs.rules, tariffs.prices.bands
    # These move a contract to another card, and so to other bands, without a new row.
    moves = [
        (card.id, card.fallback_card, card.term_months, card.next_card)
        for card in tariffs.cards.values()
        if bands and (card.fallback_card or card.next_card)
    ]
    return (
        *(rules.profile_areas, rules.max_gap_hours, sorted(tariffs.regions.items())),
        *(_asks_hourly(tariffs), sorted(bands.items()), sorted(moves)),
    )


def _asks_hourly(tariffs: TariffSet) -> bool:
    return not tariffs.prices.on_market(HOURLY).is_empty()


def daily_usage(
    intervals: pl.DataFrame, terms: pl.DataFrame, grid: pl.DataFrame, tariffs: TariffSet
) -> IntervalSums:
    """`grid` is the electricity grid of the intervals' days.

    An electricity day that stays incomplete gives no usage at all, but its peak counts.
    """
    bands = tariffs.prices.bands
    # Each set of bands is a `banding`, by its place here.
    bandings = list(dict.fromkeys([(), *bands.values()]))
    places = {card: bandings.index(own) for card, own in bands.items()}
    banding = pl.col("card").replace_strict(places, default=0) if places else pl.lit(0)
    terms = terms.with_columns(banding=banding.cast(pl.Int32))
    rows, matrix = _arranged(intervals.with_columns(whole=True), terms)
    if rows.is_empty():
        return IntervalSums()
    odd = irregular(rows, matrix, grid)
    days = _Days(grid, bandings, is_hourly=_asks_hourly(tariffs))
    parts = list(_sums(rows.filter(~odd), matrix, days))
    if odd.any():
        max_gap_hours = tariffs.rules.max_gap_hours
        mended = repaired(rows.filter(odd), matrix[:, odd.to_numpy()], grid, max_gap_hours)
        parts += _sums(*_arranged(mended, terms), days)
    if not parts:
        return IntervalSums()
    sums = pl.concat(parts)
    usage = USAGE.conform(sums.filter("whole"), empty=["hourly_spot"])
    return IntervalSums(usage, _side_reads(sums), _peaks(sums))


def _arranged(
    intervals: pl.DataFrame, terms: pl.DataFrame
) -> tuple[pl.DataFrame, NDArray[np.int32]]:
    """The rows with their terms, and a matrix that holds each row's Wh in column `at`.

    Rows with the same `day`, `split` and `banding` share their prices and bands. They are put
    side by side, as one `block` to be summed.
    """
    split = (
        pl.when(pl.col("commodity") == "gas")
        .then(pl.lit(_GAS, _SPLIT))
        .when(contract_register().is_not_null())
        .then(pl.lit(_AS_LABELLED, _SPLIT))
        .when(pl.col("registers") == "impact")
        .then(pl.lit("impact", _SPLIT))
        .otherwise(pl.col("clock").cast(_SPLIT))
    )
    block = pl.col("day").cast(pl.Int32) * len(_SPLIT.categories) + pl.col("split").to_physical()
    # Exclusive night is a meter of its own, with one price.
    banding = pl.col("banding") * contract_register().ne_missing("exclusive_night")
    keys = intervals.select(*ROW_KEY, "whole").with_row_index("at")
    terms = terms.with_columns(pl.col("commodity", "registers").cast(pl.Categorical))
    rows = with_terms(keys, terms, *_TERMS).with_columns(split=split).with_columns(block=block)
    if terms["banding"].max():
        rows = rows.with_columns(banding=banding).with_columns(
            block=pl.struct("block", "banding").rank("dense")
        )
    rows = rows.sort("block", maintain_order=True)
    return rows.with_columns(at=pl.int_range(pl.len())), slot_matrix(intervals, rows["at"])


def _side_reads(sums: pl.DataFrame) -> pl.DataFrame:
    return SIDE_READS.conform(
        sums.lazy()
        .filter(IS_SIDE, pl.col("wh") > 0)
        .group_by("row", "direction", CIRCUIT)
        .agg(pl.col("ean").first(), pl.col("day").min())
        .collect()
    )


def _peaks(sums: pl.DataFrame) -> pl.DataFrame:
    day, highest = pl.col("day"), pl.col("highest_wh")
    is_measured = pl.col("quarter_hourly") & ~pl.col("estimated")
    return MEASURED_PEAKS.conform(
        sums.lazy()
        .filter(is_measured, day < pl.col("supply_end"), direction="offtake")
        .group_by("row", month=day.dt.month_start())
        .agg(pl.col("ean", "supply_start").first(), highest.max())
        .group_by("ean", "supply_start", "month")
        .agg(watts=highest.max().cast(pl.Int64) * 4)
        .collect()
    )


def contract_register() -> pl.Expr:
    """The register of the contract that a labelled value counts on; null if none fits."""
    label, registers = pl.col("register"), pl.col("registers")
    return (
        pl.when((label == "exclusive_night") | (registers == "exclusive_night"))
        .then(pl.lit("exclusive_night", REGISTER))
        .when(registers == "single")
        .then(pl.lit("single", REGISTER))
        .when((registers == "dual") & label.is_in(["day", "night"]))
        .then(label)
        .when((registers == "impact") & label.is_in(IMPACT_BANDS))
        .then(label)
    )


def _sums(rows: pl.DataFrame, matrix: NDArray[np.int32], days: "_Days") -> Iterator[pl.DataFrame]:
    """A row for each of the arranged rows and each band in which it has values."""
    if rows.is_empty():
        return
    at = rows["at"].to_numpy()
    firsts = rows["block"].is_first_distinct().arg_true().to_list()
    bands: list[tuple[object, ...]] = []
    parts = []
    for first, end in pairwise([*firsts, rows.height]):
        day, split, banding = (rows[name][first] for name in ("day", "split", "banding"))
        block = matrix[:, at[first] : at[end - 1] + 1]
        if block.shape[1] > end - first:
            block = matrix.take(at[first:end], axis=1)
        for on_register, register, counts_on in days.registers(day, split):
            for slots, band in days.bands(day, on_register, banding):
                prices, is_priced = days.prices(day, slots)
                place, part = np.arange(first, end), np.full(end - first, len(bands))
                parts.append({"place": place, "part": part, **_band_sums(block[slots], prices)})
                bands.append((register, band, counts_on, is_priced))
    sums = pl.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    sums = sums.filter(pl.col("slots") > 0)
    kept = (*ROW_KEY, "whole", "row", "supply_start", "supply_end")
    yield (
        rows.with_columns(register=contract_register())
        .select(kept)[sums["place"]]
        .with_columns(*sums, *pl.DataFrame(bands, _BAND, orient="row")[sums["part"]])
        .with_columns(
            *(pl.when("priced").then(name).alias(name) for name in days.costs),
            register=pl.coalesce("band_register", "register"),
        )
    )


def _band_sums(block: NDArray[np.int32], prices: dict[str, NDArray[np.int64]]) -> dict[str, Any]:
    slots = (block != MISSING).sum(axis=0, dtype=np.int8)
    np.maximum(block, 0, out=block)
    wh = block.sum(axis=0, dtype=np.int64)
    costs = {name: np.einsum("s,sn->n", each, block) for name, each in prices.items()}
    return {"wh": wh, **costs, "slots": slots, "highest_wh": block.max(axis=0)}


class _Days:
    """The grid's prices and bands as arrays, by day."""

    def __init__(
        self, grid: pl.DataFrame, bandings: list[tuple[Band, ...]], *, is_hourly: bool
    ) -> None:
        self._bandings = bandings
        days = grid["day"]
        firsts = days.is_first_distinct().arg_true()
        spans = starmap(np.arange, pairwise([*firsts, grid.height]))
        self._places = dict(zip(days.gather(firsts), spans, strict=True))
        gas_days = gas_day_of(pl.col("day"), before_gas_day(pl.col("hour")))
        self._gas_days = grid.select(gas_days).to_series().to_numpy()
        prices = grid["price"].cast(pl.Int64).fill_null(0).to_numpy()
        # The prices behind each column of costs.
        self.costs = {"spot": prices}
        if is_hourly:
            # By place and not by the clock, which shows one hour twice in October. Registers and
            # bands hold whole hours, so an hour that lacks a price leaves its own row unpriced.
            hours = prices.reshape(-1, SLOTS_AN_HOUR).sum(axis=1)
            self.costs["hourly_spot"] = hours.repeat(SLOTS_AN_HOUR)
        self._unpriced = grid["price"].is_null().to_numpy()
        self._period = days[0], days[-1] + timedelta(days=1)

    def prices(
        self, day: date, slots: NDArray[np.intp]
    ) -> tuple[dict[str, NDArray[np.int64]], bool]:
        """The prices of these slots, and whether all are known."""
        places = self._places[day][slots]
        prices = {name: each[places] for name, each in self.costs.items()}
        return prices, not self._unpriced[places].any()

    def bands(
        self, day: date, slots: NDArray[np.intp], banding: int
    ) -> Iterator[tuple[NDArray[np.intp], str | None]]:
        """These slots, split by the card's bands."""
        if not banding:
            yield slots, None
            return
        numbers = _band_numbers(*self._period, self._bandings[banding])[self._places[day][slots]]
        for number in np.unique(numbers):
            yield slots[numbers == number], (*CARD_BANDS, None)[number]

    def registers(
        self, day: date, split: str
    ) -> Iterator[tuple[NDArray[np.intp], str | None, date]]:
        """The slots of each register, its name if not the row's own, and the day it counts on."""
        places = self._places[day]
        if split == _AS_LABELLED:
            yield np.arange(len(places)), None, day
        elif split == _GAS:
            for gas_day in np.unique(self._gas_days[places]):
                yield np.flatnonzero(self._gas_days[places] == gas_day), "single", gas_day.item()
        else:
            for register in CLOCK_REGISTERS[split]:
                if len(slots := np.flatnonzero(_in_band(*self._period, split, register)[places])):
                    yield slots, register, day


@lru_cache(maxsize=64)
def _band_numbers(start: date, end: date, bands: tuple[Band, ...]) -> NDArray[np.uint8]:
    return card_bands(start, end, bands).to_physical().fill_null(len(CARD_BANDS)).to_numpy()


@lru_cache(maxsize=64)
def _in_band(start: date, end: date, clock: str, register: str) -> NDArray[np.bool_]:
    return (banded_slots(start, end).filter(clock=clock)["register"] == register).to_numpy()
