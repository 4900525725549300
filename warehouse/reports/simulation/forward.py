"""The cards' estimated annual prices, from a file of forward prices."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import PRICES, PUBLISHED_INDICES
from tariffs.periods import END, START, local, with_period_days
from tariffs.simulation.forward import annual_prices
from tariffs.simulation.options import Choices
from warehouse.home.folder import Home
from warehouse.reports.simulation.setting import contents, market_facts

# How far back a profile may lie, to stand in for the coming year's.
_PROFILE_YEARS = 2


def estimate_annual_prices(
    path: Path,
    cards: Sequence[str] = (),
    home: Home | None = None,
    market_files: Sequence[Path] = (),
) -> pl.DataFrame:
    curve = _curve(path, home)
    year = curve.select(START.min()).item().year
    years = (date(year - _PROFILE_YEARS, 1, 1), date(year + 2, 1, 1))
    facts = market_facts(home, market_files, *years)
    known = facts.tariffs.cards
    Choices(cards).check(known)
    prices = annual_prices(
        [known[card] for card in cards or known], curve, facts.daily_sums(*years)
    )
    if prices.is_empty() or set(cards) - set(prices["card"]):
        remedy = "Give epex_be prices for electricity, ttf for gas, or the index by name."
        raise SettleError("it has no prices for these cards.", remedy, place=path.name)
    return prices


def _curve(path: Path, home: Home | None) -> pl.DataFrame:
    read = contents(path, home)
    prices = read.rows(PRICES).select(
        "eur_per_mwh", local(pl.col("start", "end")).dt.date(), series="market"
    )
    if prices.select((START == END).any()).item():
        remedy = "Give one price for each month, quarter or year."
        raise SettleError("it has prices for parts of a day.", remedy, place=path.name)
    indices = read.rows(PUBLISHED_INDICES).filter(register="single")
    indices = with_period_days(indices).select("eur_per_mwh", "start", "end", series="index")
    if (curve := pl.concat([prices, indices])).is_empty():
        problem = f"it holds {read.parsed.kind}, not forward prices."
        raise SettleError(
            problem, "Give it the columns market,start,end,eur_per_mwh.", place=path.name
        )
    return curve
