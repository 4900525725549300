"""Interest on a late bill: debt x yearly rate x days / 365, on dated rates."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from tariffs.units import EUR, as_decimal, divide, scaled, wide
from tariffs.validation import Strict, parse_toml, validated

_DECIMALS = 6
_SPAN = ["customer_class", "interest_start", "interest_end"]


class InterestRate(Strict):
    customer_class: Literal["household", "business"]
    valid_from: date
    valid_until: date
    rate: Decimal = Field(ge=0, lt=1, decimal_places=_DECIMALS)
    source: str = Field(min_length=1)

    @model_validator(mode="after")
    def _has_days(self) -> Self:
        if self.valid_until <= self.valid_from:
            raise ValueError("valid_until must come after valid_from")
        return self


@cache
def shipped_interest() -> tuple[InterestRate, ...]:
    text = (files("tariffs") / "data" / "interest.toml").read_text("utf-8")
    rows = parse_toml(text, "interest.toml")["interest"]
    return tuple(validated(InterestRate, row, "interest.toml") for row in rows)


def with_interest(debts: pl.DataFrame, rates: Sequence[InterestRate]) -> pl.DataFrame:
    """Add `interest` in cents on the `open` cents, or the first day `unrated_on`.

    The first of `rates` that holds on a day counts. Rows without an `interest_start` get nil.
    """
    spans = debts.select(_SPAN).drop_nulls().unique()
    schema = spans.schema | pl.Schema(
        {"rate_days": pl.Int64, "terms": pl.String, "interest_source": pl.String}
        | {"unrated_on": pl.Date}
    )
    rated = [(*span, *_rate_days(rates, *span)) for span in spans.iter_rows()]
    exact = wide("open") * pl.col("rate_days").fill_null(0)
    return debts.join(
        pl.DataFrame(rated, schema, orient="row"), on=_SPAN, how="left", maintain_order="left"
    ).with_columns(
        interest=divide(exact, 365 * 10**_DECIMALS).cast(pl.Int64),
        interest_working=pl.format("{} * ({}) / 365", as_decimal("open", EUR), "terms"),
    )


def _rate_days(
    rates: Sequence[InterestRate], customer_class: str, start: date, end: date
) -> tuple[int | None, str | None, str | None, date | None]:
    own = [rate for rate in rates if rate.customer_class == customer_class]
    daily = []
    for day in (start + timedelta(days=n) for n in range((end - start).days)):
        rate = next((rate for rate in own if rate.valid_from <= day < rate.valid_until), None)
        if rate is None:
            return None, None, None, day
        daily.append(rate)
    pieces = [(rate, len(list(days))) for rate, days in groupby(daily)]
    return (
        sum(scaled(rate.rate, _DECIMALS) * days for rate, days in pieces),
        " + ".join(f"{rate.rate:f} * {days}" for rate, days in pieces) or None,
        "; ".join(dict.fromkeys(rate.source for rate, _ in pieces)) or None,
        None,
    )
