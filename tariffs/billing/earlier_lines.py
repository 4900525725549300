"""Lines of stored format 1 give their formula and their index only in prose."""

import polars as pl

from tariffs.units import MARKET_PRICE

_FORMULA = r"(-?\d[\d.]*) \* -?\d[\d.]* ([+-]) (\d[\d.]*)"
_INDEX = r"; \w+ \((\w+)\) (as published|of|from)"
_BASES = {"as published": "published", "of": "quarter", "from": "days"}


def with_price_facts(lines: pl.DataFrame) -> pl.DataFrame:
    """Fill `PRICE_FACTS` on those lines. Their wording never changes, so it can be read."""
    is_earlier = pl.col("index_eur_per_mwh").is_not_null() & pl.col("factor").is_null()
    working, source = (pl.when(is_earlier).then(name).str for name in ("working", "source"))
    adder = working.extract(_FORMULA, 2) + working.extract(_FORMULA, 3)
    return lines.with_columns(
        pl.col("factor").fill_null(working.extract(_FORMULA, 1).cast(MARKET_PRICE)),
        pl.col("adder_eur_per_mwh").fill_null(adder.cast(MARKET_PRICE)),
        pl.col("index_register").fill_null(source.extract(_INDEX, 1)),
        pl.col("index_basis").fill_null(source.extract(_INDEX, 2).replace(_BASES)),
    )
