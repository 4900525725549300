"""Bills for periods long past, which an earlier system may have billed already."""

from datetime import timedelta

import polars as pl

# Reads and prices take weeks to arrive, and a bill or two can wait longer for them.
_LONG_AGO, _A_PILE = timedelta(days=62), 3
_IS_LATE = (pl.col("period_end") + _LONG_AGO < pl.col("issued_on")) & pl.col("corrects").is_null()


def in_a_pile() -> pl.Expr:
    """Of bills: issued on a day on which their connection got several for periods long past."""
    return _IS_LATE.sum().over("ean", "customer_id", "issued_on") >= _A_PILE
