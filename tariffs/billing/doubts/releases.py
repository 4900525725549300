"""The doubts that someone has looked at and let through."""

import polars as pl
from polars._typing import PolarsDataType

from tariffs.schema import Table
from tariffs.units import EUR, INSTANT

WHO_AND_WHY: dict[str, tuple[PolarsDataType, str]] = {
    "decided_at": (INSTANT, "When"),
    "decided_by": (pl.String, "Who"),
    "reason": (pl.String, "Why, in their words"),
}
RELEASES = Table(
    "releases",
    "One row per doubted bill that someone has released, and per accepted day of prices.",
    {
        "ean": (pl.String, "The connection; empty for prices, which are accepted for all"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        "total_eur": (EUR, "The period's charges at the time"),
        "doubts": (pl.String, "The figures that were let through; others are held again"),
        "held_for": (pl.String, "The same in words"),
        **WHO_AND_WHY,
    },
)


def amount_key(start: str, end: str) -> pl.Expr:
    return pl.format("amount/{}/{}={}", start, end, "total_eur")


def released(releases: pl.DataFrame) -> pl.DataFrame:
    """Each `ean` and `doubt`. Stored format 1 released nothing but amounts."""
    keys = pl.col("doubts").fill_null(amount_key("period_start", "period_end"))
    return releases.select("ean", doubt=keys.str.split(" ")).explode("doubt")


def unreleased(doubts: pl.DataFrame, releases: pl.DataFrame) -> pl.DataFrame:
    """`doubts` has an `ean` too."""
    keys = released(releases)
    for_all = keys.filter(pl.col("ean").is_null())
    return doubts.join(keys, ["ean", "doubt"], "anti").join(for_all, "doubt", "anti")
