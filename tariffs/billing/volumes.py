"""The energy of each piece, and the days for which it is missing."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.missing_reads import STREAM, missing_reads
from tariffs.catalogue.price_lists import DAILY, HOURLY
from tariffs.charges.faults import fault, no_faults
from tariffs.charges.pieces import PIECE_VOLUMES, REBATE_ENDS, with_piece
from tariffs.facts import Facts, of_eans, overlaps
from tariffs.metering.allocation import daily_energy
from tariffs.metering.usage import SLOTS_AN_HOUR, USAGE
from tariffs.periods import END, START, add_months, extent, months_between, plus_days
from tariffs.units import ONE_SPOT, count, wide


@dataclass(frozen=True)
class Measured:
    # `PIECE_VOLUMES`.
    volumes: pl.DataFrame
    # The daily sums of every calendar year that the pieces or their readings touch.
    sums: pl.DataFrame
    faults: list[pl.DataFrame]


def measure(pieces: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> Measured:
    daily, misread, sums = read_days(pieces, terms, facts)
    markets = facts.tariffs.prices.formulas.select("formulas", "market").unique()
    pieces = pieces.join(markets, on="formulas", how="left", maintain_order="left")
    days = _on_markets(_by_piece(daily, pieces), pieces["market"], sums)
    misread = misread.join(pieces.select("bill", "ean", since=START, until=END), on="ean").filter(
        overlaps(pl.col("since"), pl.col("until"))
    )
    faults = [
        fault(misread, pl.col("reason"), pl.col("remedy")),
        missing_reads(days, pieces, terms, facts),
        _missing_profiles(days, pieces, facts),
    ]
    return Measured(PIECE_VOLUMES.conform(_in_spot_units(_summed(days), pieces)), sums, faults)


def read_days(
    periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """What `daily_energy` gives for at least these periods, and the daily sums that it used."""
    reach = _reach(periods)
    readings = _within(facts.readings(reach["ean"], *extent(reach)), reach)
    if readings.height:
        # A reading is spread as a whole, around all the finer reads within it.
        reach = _reach(pl.concat([reach, readings.select(reach.columns)]))
        readings = _within(facts.readings(reach["ean"], *extent(reach)), reach)
    first, last = extent(pl.concat([reach, readings.select(reach.columns)]))
    sums = facts.daily_sums(*_years(first, last))
    return *daily_energy(_usage(reach, terms, facts), readings, terms, sums), sums


def _years(start: date, end: date) -> tuple[date, date]:
    return date(start.year, 1, 1), date(months_between(start, end)[-1].year + 1, 1, 1)


def _reach(periods: pl.DataFrame) -> pl.DataFrame:
    return periods.group_by("ean").agg(START.min(), END.max())


def _within(readings: pl.DataFrame, reach: pl.DataFrame) -> pl.DataFrame:
    bounded = readings.join(reach.select("ean", since=START, until=END), on="ean")
    return bounded.filter(overlaps(pl.col("since"), pl.col("until"))).select(readings.columns)


def _usage(reach: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    # The last gas day of a month ends in the next one.
    is_gas = of_eans(terms.filter(commodity="gas")["ean"])
    reach = reach.with_columns(end=pl.when(is_gas).then(plus_days(END, 1)).otherwise(END))
    parts = [USAGE.empty()]
    for month in months_between(*extent(reach)):
        if (eans := reach.filter(overlaps(month, add_months(month, 1)))["ean"]).len():
            parts.append(facts.usage(terms.filter(of_eans(eans)), month))
    return pl.concat(parts)


def _by_piece(daily: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    is_main = pl.col("registers") == "exclusive_night"
    bounds = pieces.select("piece", "ean", "month", "start", "end", "market", is_main=is_main)
    return (
        daily.with_columns(month=pl.col("day").dt.month_start())
        .join(bounds, on=["ean", "month"])
        .filter(pl.col("day").is_between(START, END, closed="left"))
        .with_columns(circuit=pl.col("circuit") & ~pl.col("is_main"))
    )


def _on_markets(days: pl.DataFrame, markets: pl.Series, sums: pl.DataFrame) -> pl.DataFrame:
    """Make `spot` the cost on the piece's own market; empty if a price is missing."""
    if HOURLY in markets:
        days = days.with_columns(spot=pl.when(market=HOURLY).then("hourly_spot").otherwise("spot"))
    if DAILY in markets:
        ttf = sums.filter(profile="flat").select("day", ttf=count("weighted_price"))
        days = days.join(ttf, on="day", how="left").with_columns(
            spot=pl.when(market=DAILY).then(wide("wh") * pl.col("ttf")).otherwise(wide("spot"))
        )
    return days


def _in_spot_units(volumes: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    """An hourly cost is on the sum of four prices so far. Here it becomes their exact mean."""
    unit = pl.when(market=HOURLY).then(ONE_SPOT // SLOTS_AN_HOUR).otherwise(ONE_SPOT)
    return with_piece(volumes, pieces, "market").with_columns(pl.col("spot") * unit)


def _with_gaps(days: pl.DataFrame) -> pl.DataFrame:
    """Days in a row that lack intervals, in a piece that has some, share a `gap` number."""
    has_intervals = pl.col("piece").is_in(days["piece"].filter(days["timed"]).unique().implode())
    is_gap = days.select(~pl.col("timed") & has_intervals).to_series()
    days = days.with_columns(gap=pl.lit(0, pl.Int64))
    if not is_gap.any():
        return days
    day = pl.col("day")
    gap = day.cast(pl.Int64) - day.rank("dense").over("piece", *STREAM).cast(pl.Int64)
    return pl.concat([days.filter(~is_gap), days.filter(is_gap).with_columns(gap=gap)])


def _summed(days: pl.DataFrame) -> pl.DataFrame:
    wh = pl.col("wh")
    key = ("piece", "direction", "register", "band", "timed", "gap")
    return (
        _with_gaps(days)
        .select(
            *key,
            "day",
            "wh",
            "quarter_hourly",
            spot=wide("spot"),
            estimated_wh=wh * pl.col("estimated"),
            spread_wh=wh * pl.col("spread"),
            unpriced=pl.when(pl.col("spot").is_null()).then("day"),
        )
        .group_by(key)
        .agg(
            pl.col("wh", "spot", "estimated_wh", "spread_wh").sum(),
            pl.col("quarter_hourly").any(),
            pl.col("unpriced").min(),
            since=pl.col("day").min(),
            until=pl.col("day").max(),
        )
        .with_columns(until=plus_days(pl.col("until"), 1))
    )


def _missing_profiles(days: pl.DataFrame, pieces: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    since, until = pl.col("unweighted_from"), pl.col("unweighted_until")
    unweighted = days.filter(since.is_not_null())
    if unweighted.is_empty():
        return no_faults()
    changes = pl.lit(pl.Series(facts.tariffs.change_days, dtype=pl.Date))
    monthly = facts.tariffs.prices.formulas.filter(index_period="month").drop_nulls("index")
    is_monthly = pl.col("formulas").is_in(monthly["formulas"].implode())
    period = pl.when(is_monthly).then(pl.lit("1mo")).otherwise(pl.lit("1q"))
    one_price = (
        pl.col("market").ne_missing(DAILY)
        & (since >= pl.max_horizontal("bill_start", "row_start", "listed_from"))
        & (until <= pl.min_horizontal("bill_end", "row_end", "listed_until"))
        & ~REBATE_ENDS.is_between(since, until, closed="none").fill_null(False)
        & (since.dt.truncate(period) == plus_days(until, -1).dt.truncate(period))
        & (changes.search_sorted(since, side="right") == changes.search_sorted(until, side="left"))
    )
    needed = (
        unweighted.select("piece", "profile", since, until)
        .unique()
        .join(pieces, on="piece")
        .filter(~one_price)
    )
    return fault(
        needed,
        pl.format(
            "The {} profile is missing to spread the reading from {} to {}.",
            "profile",
            since,
            until,
        ),
        "Put that profile in the inbox.",
    )
