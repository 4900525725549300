"""The home's rates as a rate file, and a template for those that are to follow."""

from collections.abc import Iterable
from datetime import date, timedelta

import polars as pl

from tariffs.catalogue.carried_rates import awaiting_successor
from tariffs.catalogue.rates import Rate
from tariffs.periods import EARLIEST, OPEN_END
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.readers.layouts.rates import PREVIOUS, RATES
from warehouse.intake.tariff_files import load_tariffs


def in_force(home: Home, start: date | None = None, end: date | None = None) -> pl.DataFrame:
    """By default, today's. A carried rate is left out: loaded again, it would pass as published."""
    if start is None and end is None:
        start, end = today(), today() + timedelta(days=1)
    first, after = start or EARLIEST, end or OPEN_END
    rates = load_tariffs(home).rates
    return _rows(rate for rate in rates if rate.valid_from < after and first < rate.valid_until)


def template(home: Home, as_of: date) -> pl.DataFrame:
    """A row without value or source for each rate that has run out by next New Year."""
    end, new_year = pl.col("valid_until"), date(as_of.year + 1, 1, 1)
    rows = _rows(awaiting_successor(load_tariffs(home).rates)).filter(end <= new_year)
    return rows.with_columns(
        pl.col("value").alias(PREVIOUS),
        *(
            pl.lit(None, RATES.schema[name]).alias(name)
            for name in ("value", "source", "confirmed_by")
        ),
        valid_from=end,
        # CREG sets the social tariff for a quarter at a time.
        valid_until=pl.when(component="social_tariff")
        .then(end.dt.truncate("1q").dt.offset_by("1q"))
        .otherwise(end.dt.truncate("1y").dt.offset_by("1y")),
    )


def _rows(rates: Iterable[Rate]) -> pl.DataFrame:
    rows = pl.DataFrame([rate.model_dump() for rate in rates], schema=RATES.schema)
    return rows.with_columns(
        pl.when(pl.col("valid_until") < OPEN_END).then("valid_until"),
        pl.when(pl.col("confirmed_by") != "").then("confirmed_by"),
        pl.when("ceased").then("ceased"),
    )
