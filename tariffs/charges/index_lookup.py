"""Which index value prices a variable line."""

from collections.abc import Callable
from datetime import date

import polars as pl

from tariffs.charges.faults import fault
from tariffs.facts import Facts
from tariffs.inputs import REGISTER
from tariffs.market.indices import INDEX_PROFILES, final_cents, weighted_means
from tariffs.periods import END, START, quarter_label

# Adds `index_cents`, `index_basis`, `index_source` and `provisional` to the lines that it can
# price, and gives faults for the others.
IndexLookup = Callable[[pl.DataFrame], tuple[pl.DataFrame, pl.DataFrame]]

_MEAN = ("cents", "first_missing", "last_known", "lacks_profile")
_QUARTER_START = START.dt.truncate("1q")
_QUARTER_END = _QUARTER_START.dt.offset_by("1q")
_BY_QUARTER = pl.col("index_period") == "whole_quarter"
_IS_QUARTER = _BY_QUARTER | ((START == _QUARTER_START) & (END == _QUARTER_END))


def delivery_index(sums: pl.DataFrame, facts: Facts, as_of: date) -> IndexLookup:
    """Index = the sum of price x profile weight / the sum of the weights, to two decimals.

    It is taken over the line's own days, or over its whole quarter if the card says so. A whole
    quarter takes the quarterly index, where a published value replaces ours.
    Source: Bolt's cards. Our reading: a quarter that is still open gives the index so far, and a
    provisional line. `tariffs/market/indices.py` works out the means.
    """

    def lookup(lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        lines = lines.with_columns(quarter=quarter_label(START))
        quarters = lines.filter(_IS_QUARTER).select(_QUARTER_START.unique()).to_series()
        final = final_cents(facts.quarterly_indices(quarters.to_list()))
        key = ["index", "quarter", "index_register"]
        lines = lines.join(final, on=key, how="left")
        is_final = _IS_QUARTER & pl.col("index_cents").is_not_null()
        own = _over_known_days(lines.filter(~is_final), sums, as_of)
        is_known = pl.col("index_cents").is_not_null()
        priced = pl.concat(
            [_on_the_quarter(lines.filter(is_final)), own.filter(is_known)], how="diagonal"
        )
        return priced, _missing_index(own.filter(~is_known))

    return lookup


def _on_the_quarter(lines: pl.DataFrame) -> pl.DataFrame:
    words = (
        pl.when(index_basis="published").then(pl.lit("as published for ")).otherwise(pl.lit("of "))
    )
    return lines.with_columns(provisional=False, index_source=words + pl.col("quarter"))


def _over_known_days(lines: pl.DataFrame, sums: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The mean counts if no day is missing, or only the last days of an open quarter."""
    lines = lines.with_columns(
        since=pl.when(_BY_QUARTER).then(_QUARTER_START).otherwise(START),
        until=pl.when(_BY_QUARTER).then(_QUARTER_END).otherwise(END),
    )
    lines = _with_means(lines, sums)
    first_missing = pl.col("first_missing")
    # Days without any hour of the register, such as a Walloon weekend, take the single index.
    weightless = pl.col("cents").is_null() & first_missing.is_null()
    if (odd := lines.filter(weightless)).height:
        odd = odd.drop(_MEAN).with_columns(index_register=pl.lit("single", REGISTER))
        lines = pl.concat([lines.filter(~weightless), _with_means(odd, sums)])
    lacks_only_its_end = (first_missing > pl.col("last_known")) & (first_missing >= END)
    is_open = (_BY_QUARTER & (_QUARTER_END > as_of) & lacks_only_its_end).fill_null(False)
    return lines.with_columns(
        provisional=is_open,
        index_cents=pl.when(first_missing.is_null() | is_open).then("cents"),
        index_basis=pl.when(_IS_QUARTER).then(pl.lit("quarter")).otherwise(pl.lit("days")),
        index_source=pl.when(is_open)
        .then(pl.format("of {} through {}, provisional", "quarter", "last_known"))
        .when(_IS_QUARTER)
        .then(pl.format("of {}", "quarter"))
        .otherwise(pl.format("from {} to {}", "since", "until")),
    )


def _with_means(lines: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    names = {"register": "index_register", "start": "since", "end": "until"}
    wanted = lines.select("index", **names)
    return lines.join(weighted_means(wanted, sums).rename(names), on=["index", *names.values()])


def _missing_index(lines: pl.DataFrame) -> pl.DataFrame:
    index = pl.col("index")
    first = lines.group_by("bill", "index").agg(
        pl.coalesce("first_missing", "since").min(), pl.col("lacks_profile").any()
    )
    lacking = (
        pl.when(index == "ttf_mean")
        .then(pl.lit("the TTF price"))
        .when("lacks_profile")
        .then(pl.format("the {} profile", index.replace(INDEX_PROFILES).str.to_uppercase()))
        .otherwise(pl.lit("the Epex prices"))
    )
    return fault(
        first,
        pl.format("The {} index lacks {} for {}.", index, lacking, "first_missing"),
        "Put the missing prices or profile in the inbox, or the quarter's published index.",
    )
