"""The last checks on prices and profiles, whatever their layout."""

from datetime import UTC, datetime

import polars as pl

from tariffs.inputs import PRICES, PROFILES
from tariffs.periods import GAS_DAY_STARTS
from tariffs.schema import Table
from tariffs.wording import counted
from warehouse.intake.readers.parsing import Chunks, Parsing
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.timestamps import DAY, HOUR, QUARTER_HOUR, SECOND, to_clock

HIGHEST_PRICE = 20_000
GAS_DAY_START = GAS_DAY_STARTS * HOUR
# The auction has cleared by the quarter-hour since 1 October 2025.
QUARTER_HOURS_SINCE = int(datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()) * SECOND


def prices(frame: pl.DataFrame, parsing: Parsing) -> Chunks:
    """Takes `market`, `start` and `end` in microseconds, `eur_per_mwh`, and `ROW` if any."""
    gas = frame["market"] == "ttf"
    if gas.any():
        off = [to_clock(frame[edge]) % DAY != GAS_DAY_START for edge in ("start", "end")]
        problem = "a ttf price does not run from 06:00 to 06:00 in Brussels."
        _refuse(frame, gas & (off[0] | off[1]), problem, "Give its days as dates.", parsing)
    problem = f"the price is beyond {HIGHEST_PRICE:,} EUR/MWh, above or below zero."
    remedy = "Check its unit and its decimal mark."
    _refuse(frame, frame["eur_per_mwh"].abs() > HIGHEST_PRICE, problem, remedy, parsing)
    coarse = (frame["start"] >= QUARTER_HOURS_SINCE) & (frame["end"] - frame["start"] >= HOUR)
    if (coarse & ~gas).any():
        parsing.warn("It has hourly prices from October 2025 on; the market's are quarter-hourly.")
    yield PRICES, _checked(frame, PRICES, ["market"], "eur_per_mwh", parsing)


def profiles(frame: pl.DataFrame, parsing: Parsing) -> Chunks:
    """Takes `profile`, `area`, `start` and `end` in microseconds, `weight` and `ROW`."""
    _refuse(frame, frame["weight"] < 0, "the weight is negative.", "Correct it.", parsing)
    yield PROFILES, _checked(frame, PROFILES, ["profile", "area"], "weight", parsing)


def _refuse(
    frame: pl.DataFrame, faulty: pl.Series, problem: str, remedy: str, parsing: Parsing
) -> None:
    if faulty.any():
        row = frame.filter(faulty).row(0, named=True)
        if ROW not in row:
            problem = f"at {iso(row['start'])}, {problem}"
        raise parsing.error(problem, remedy, row.get(ROW))


def _checked(
    frame: pl.DataFrame, table: Table, keys: list[str], value: str, parsing: Parsing
) -> pl.DataFrame:
    start, end = frame["start"], frame["end"]
    _refuse(frame, end <= start, "the end is not after the start.", "Correct it.", parsing)
    _refuse(frame, end - start > 367 * DAY, "the slot is over a year long.", "Correct it.", parsing)
    uneven = (start % QUARTER_HOUR != 0) | (end % QUARTER_HOUR != 0)
    problem = "the slot does not start and end on a quarter-hour."
    _refuse(frame, uneven, problem, "Correct its times.", parsing)
    if empty := frame[value].null_count():
        parsing.warn(f"No value for {counted(empty, 'slot')}: missing, not zero.")
    slot = [*keys, "start", "end"]
    frame = frame.drop_nulls(value).unique([*slot, value], keep="first", maintain_order=True)
    if frame.is_empty():
        raise parsing.error("it holds no value.", "Export a period that was published.")
    again = ~frame.select(pl.struct(slot).is_first_distinct()).to_series()
    remedy = "Keep the right one. A correction goes in a file of its own."
    _refuse(frame, again, "the same slot came before with another value.", remedy, parsing)
    return table.conform(frame.sort(slot))


def slot_ends(starts: pl.Series, parsing: Parsing) -> pl.Series:
    """Ends for prices that state only starts: an hour or a quarter-hour on, day by day."""
    frame = pl.DataFrame({"start": starts, "day": to_clock(starts) // DAY})
    quarterly = (pl.col("start") % HOUR != 0).any()
    # A day with a single row, as at a file's edge, is like the day beside it.
    days = frame.group_by("day").agg(
        quarterly=pl.when(quarterly | (pl.col("start").n_unique() > 1)).then(quarterly)
    )
    days = days.sort("day").with_columns(pl.col("quarterly").forward_fill().backward_fill())
    if days["quarterly"].has_nulls():
        problem = "it has too few rows to show whether a price is for an hour or a quarter-hour."
        raise parsing.error(problem, "Export whole days.")
    lengths = frame.join(days, on="day", how="left", maintain_order="left")["quarterly"]
    return starts + HOUR - lengths.cast(pl.Int64) * (HOUR - QUARTER_HOUR)


def iso(microseconds: int) -> str:
    return f"{datetime.fromtimestamp(microseconds // SECOND, UTC):%Y-%m-%dT%H:%M:%SZ}"
