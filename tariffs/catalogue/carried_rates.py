"""Rates whose successor is not published yet, carried on for a while.

Source: Bolt's cards, which pass network rates and levies on as they turn out to be.
Our reading: the limit counts days of delivery, not the day of the run. So a backfill gives what
the nights gave, and a bill that went out does not become wrong as time passes.
"""

from collections.abc import Iterable

import polars as pl

from tariffs.catalogue.rates import Rate
from tariffs.periods import OPEN_END


def awaiting_successor(rates: Iterable[Rate]) -> list[Rate]:
    """The last rate of each key, if it ends. A gap before a later rate is a hole, and stays one."""
    last = {rate.key: rate for rate in sorted(rates, key=lambda rate: rate.valid_from)}
    return [
        rate for _, rate in sorted(last.items()) if rate.valid_until < OPEN_END and not rate.ceased
    ]


def carried_on(table: pl.DataFrame, months: int) -> pl.DataFrame:
    """Each row of a `rate_table` for the months after its end."""
    end = pl.col("valid_until")
    return table.with_columns(
        valid_from=end,
        valid_until=end.dt.offset_by(f"{months}mo"),
        source=pl.format(
            "provisional: the rate from {} is not known yet, so the one before is carried on ({})",
            end,
            "source",
        ),
    ).filter(pl.col("valid_from") < end)
