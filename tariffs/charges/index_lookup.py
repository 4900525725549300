"""Which index value prices a variable line."""

from collections.abc import Callable
from datetime import date

import polars as pl

from tariffs.charges.faults import fault
from tariffs.inputs import REGISTER
from tariffs.market.indices import INDEX_PROFILES, published_cents, weighted_means
from tariffs.periods import END, START, quarter_label

# Adds `index_cents`, `provisional` and `index_source` to lines, and says which it cannot price.
IndexLookup = Callable[[pl.DataFrame], tuple[pl.DataFrame, pl.DataFrame]]

_MEAN = ("cents", "first_missing", "last_known", "lacks_profile")


def delivery_index(sums: pl.DataFrame, published: pl.DataFrame, as_of: date) -> IndexLookup:
    """The index of a line's own days or of its quarter, as its card says."""

    def lookup(lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        column = pl.col
        quarter_start = START.dt.truncate("1q")
        quarter_end = quarter_start.dt.offset_by("1q")
        by_quarter = column("index_period") == "whole_quarter"
        lines = lines.with_columns(
            since=pl.when(by_quarter).then(quarter_start).otherwise(START),
            until=pl.when(by_quarter).then(quarter_end).otherwise(END),
            quarter=quarter_label(START),
        )
        lines = _with_means(lines, sums)
        # The index's clock may have no such hours, as with day hours on a Walloon weekend.
        weightless = column("cents").is_null() & column("first_missing").is_null()
        if (odd := lines.filter(weightless)).height:
            odd = odd.drop(_MEAN).with_columns(index_register=pl.lit("single", REGISTER))
            lines = pl.concat([lines.filter(~weightless), _with_means(odd, sums)])
        is_quarter = (column("since") == quarter_start) & (column("until") == quarter_end)
        is_open = (
            by_quarter
            & (quarter_end > as_of)
            & (column("first_missing") > column("last_known"))
            & (column("first_missing") >= END)
        )
        values = published_cents(published).rename({"register": "index_register"})
        is_published = column("published").is_not_null()
        lines = (
            lines.join(values, on=["index", "quarter", "index_register"], how="left")
            .with_columns(published=pl.when(is_quarter).then("published"))
            .with_columns(provisional=(is_open & ~is_published).fill_null(False))
            .with_columns(
                index_cents=pl.coalesce(
                    "published",
                    pl.when(column("first_missing").is_null() | column("provisional")).then(
                        "cents"
                    ),
                ),
                index_source=pl.when(is_published)
                .then(pl.format("as published for {}", "quarter"))
                .when("provisional")
                .then(pl.format("of {} through {}, provisional", "quarter", "last_known"))
                .when(is_quarter)
                .then(pl.format("of {}", "quarter"))
                .otherwise(pl.format("from {} to {}", "since", "until")),
            )
        )
        is_known = column("index_cents").is_not_null()
        return lines.filter(is_known), _missing_index(lines.filter(~is_known))

    return lookup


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
