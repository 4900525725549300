"""Which index value prices a variable line."""

from collections.abc import Callable
from datetime import date

import polars as pl

from tariffs.charges.faults import fault
from tariffs.facts import Facts
from tariffs.inputs import REGISTER
from tariffs.market.grid import RLP_CURVES
from tariffs.market.indices import (
    COMPUTED,
    FLAT_PROFILES,
    IS_COMPUTED,
    SPELLING,
    final_cents,
    span_of,
    weighted_means,
)
from tariffs.periods import END, START, month_label, quarter_label

# Adds `index_cents`, `index_basis`, `index_source` and `provisional` to the lines that it can
# price, and gives faults for the others.
IndexLookup = Callable[[pl.DataFrame], tuple[pl.DataFrame, pl.DataFrame]]

_MEAN = ("cents", "first_missing", "last_known", "lacks_profile")
_QUARTER_START = START.dt.truncate("1q")
_BASIS, _LABEL = pl.col("index_basis"), pl.col("index_label")
BY_MONTH = pl.col("index_period") == "month"
_BY_PERIOD = pl.col("index_period").is_in(["month", "whole_quarter"])
_FILLS_QUARTER = (START == _QUARTER_START) & (END == _QUARTER_START.dt.offset_by("1q"))


def period_label(day: pl.Expr) -> pl.Expr:
    """The month or quarter, as the line's card asks, that a day lies in."""
    return pl.when(BY_MONTH).then(month_label(day)).otherwise(quarter_label(day))


def final_indices(facts: Facts, quarters: list[date], by_month: list[date]) -> pl.DataFrame:
    """`final_cents` of these quarters, and of the months in the quarters `by_month`."""
    tables = facts.quarterly_indices(quarters), facts.monthly_indices(by_month)
    return pl.concat(map(final_cents, tables))


def delivery_index(sums: pl.DataFrame, facts: Facts, as_of: date) -> IndexLookup:
    """Index = the sum of price x profile weight / the sum of the weights, to two decimals.

    It is taken over the line's own days, or over its whole month or quarter if the card says so.
    A whole period takes the stored index, where a published value replaces ours.
    Source: the suppliers' cards. Our reading: a period that is still open gives the index so far,
    and a provisional line. `tariffs/market/indices.py` works out the means.
    """

    def lookup(lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        lines = lines.with_columns(
            spelling=SPELLING,
            index_basis=pl.when(BY_MONTH)
            .then(pl.lit("month"))
            .when(_BY_PERIOD | (_FILLS_QUARTER & IS_COMPUTED))
            .then(pl.lit("quarter"))
            .otherwise(pl.lit("days")),
        ).with_columns(index_label=pl.when(_BASIS != "days").then(period_label(START)))
        quarters = (
            lines.filter(index_basis=basis).select(_QUARTER_START.unique()).to_series().to_list()
            for basis in ("quarter", "month")
        )
        final, key = final_indices(facts, *quarters), ["spelling", "index_label", "index_register"]
        rest = lines.join(final, on=key, how="anti")
        own = _over_known_days(rest.filter(IS_COMPUTED), sums, as_of)
        is_known = pl.col("index_cents").is_not_null()
        closed = _on_the_period(lines.drop("index_basis").join(final, on=key))
        faults = [_missing_index(own.filter(~is_known)), _unpublished(rest.filter(~IS_COMPUTED))]
        return pl.concat([closed, own.filter(is_known)], how="diagonal"), pl.concat(faults)

    return lookup


def _on_the_period(lines: pl.DataFrame) -> pl.DataFrame:
    is_published = _BASIS.str.starts_with("published")
    words = pl.when(is_published).then(pl.lit("as published for ")).otherwise(pl.lit("of "))
    return lines.with_columns(provisional=False, index_source=words + _LABEL)


def _over_known_days(lines: pl.DataFrame, sums: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The mean counts if no day is missing, or only the last days of an open period."""
    span = span_of(_BASIS)
    lines = _with_means(lines.with_columns(since=span["start"], until=span["end"]), sums)
    first_missing = pl.col("first_missing")
    # Days without any hour of the register, such as a Walloon weekend, take the single index.
    weightless = pl.col("cents").is_null() & first_missing.is_null()
    if (odd := lines.filter(weightless)).height:
        odd = odd.drop(_MEAN).with_columns(index_register=pl.lit("single", REGISTER))
        lines = pl.concat([lines.filter(~weightless), _with_means(odd, sums)])
    lacks_only_its_end = (first_missing > pl.col("last_known")) & (first_missing >= END)
    is_open = (_BY_PERIOD & (pl.col("until") > as_of) & lacks_only_its_end).fill_null(False)
    return lines.with_columns(
        provisional=is_open,
        index_cents=pl.when(first_missing.is_null() | is_open).then("cents"),
        index_source=pl.when(is_open)
        .then(pl.format("of {} through {}, provisional", _LABEL, "last_known"))
        .when(_BASIS != "days")
        .then(pl.format("of {}", _LABEL))
        .otherwise(pl.format("from {} to {}", "since", "until")),
    )


def _with_means(lines: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    names = {"register": "index_register", "start": "since", "end": "until"}
    wanted = lines.select("index", **names)
    return lines.join(weighted_means(wanted, sums).rename(names), on=["index", *names.values()])


def _missing_index(lines: pl.DataFrame) -> pl.DataFrame:
    index = pl.col("index")
    first = lines.group_by("bill", "index").agg(
        pl.coalesce("first_missing", "since").min(),
        pl.col("lacks_profile").any(),
        period=pl.when(BY_MONTH.any()).then(pl.lit("month")).otherwise(pl.lit("quarter")),
    )
    prices = {"ttf": "the TTF price", "epex_be": "the Epex prices"}
    markets = {name: prices[each.market] for name, each in COMPUTED.items()}
    profiles = {
        name: _profile_in_words(each.profile)
        for name, each in COMPUTED.items()
        if each.profile not in FLAT_PROFILES
    }
    lacking = (
        pl.when("lacks_profile")
        .then(index.replace(markets | profiles))
        .otherwise(index.replace(markets))
    )
    return fault(
        first,
        pl.format("The {} index lacks {} for {}.", index, lacking, "first_missing"),
        pl.format(
            "Put the missing prices or profile in the inbox, or the {}'s published index.", "period"
        ),
    )


def _profile_in_words(profile: str) -> str:
    if areas := RLP_CURVES.get(profile):
        return f"the RLP profile of area {' or '.join(areas)}"
    return f"the {profile.upper()} profile"


def _unpublished(lines: pl.DataFrame) -> pl.DataFrame:
    """Lines on an index that Settle cannot work out."""
    named = ("index", "index_register", _LABEL)
    missing = fault(
        lines.filter(_BY_PERIOD).sort("start", "index", "index_register"),
        pl.format("The {} index ({}) has no published value for {}.", *named),
        pl.format(
            "Put a file with the columns index,register,period,eur_per_mwh in the inbox, with the "
            "row {},{},{} and the value. If Settle should compute it, correct its name on card {}.",
            *named,
            "card",
        ),
    )
    by_days = fault(
        lines.filter(~_BY_PERIOD),
        pl.format("The {} index is known only as published, so not over a line's days.", "index"),
        pl.format('Set index_period = "month" or "whole_quarter" on card {}.', "card"),
    )
    return pl.concat([by_days, missing])
