"""Settle for notebooks. It reads and computes; only runs issue. See docs/python-api.md."""

from settle._api import Home, annual_prices, open_home, simulate_file
from tariffs.billing.drafts import Draft
from tariffs.errors import SettleError
from tariffs.simulation.costs import Simulation

__all__ = [
    "Draft",
    "Home",
    "SettleError",
    "Simulation",
    "annual_prices",
    "open_home",
    "simulate_file",
]
