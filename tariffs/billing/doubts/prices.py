"""Bills that rest on an outlying market price."""

import polars as pl

from tariffs.billing.doubts import doubt, no_doubts
from tariffs.catalogue.limits import Limits
from tariffs.facts import Facts
from tariffs.market.indices import span_of
from tariffs.market.outliers import market_days, outlying
from tariffs.periods import END, START, extent

ACCEPT_PRICES = "Load the right prices or, if they are right, run `settle accept DAY`."


def outlying_prices(lines: pl.DataFrame, facts: Facts, limits: Limits) -> pl.DataFrame:
    """A published index takes in none of our prices."""
    basis = pl.col("index_basis")
    is_published = basis.str.starts_with("published").fill_null(False)
    priced = lines.filter(pl.col("index").is_not_null(), ~is_published).select(
        "bill",
        series=pl.when(pl.col("index").str.starts_with("ttf"))
        .then(pl.lit("ttf"))
        .otherwise(pl.lit("epex_be")),
        **span_of(basis),
    )
    if priced.is_empty():
        return no_doubts()
    days = outlying(market_days(facts.prices(*extent(priced))), limits)
    spans = priced.drop("bill").unique().join(days, on="series")
    concerned = priced.unique().join(
        spans.filter(pl.col("day").is_between(START, END, "left")), on=["series", "start", "end"]
    )
    return doubt(concerned, pl.col("doubt"), pl.col("reason"), pl.lit(ACCEPT_PRICES))
