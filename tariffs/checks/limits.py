"""Where a check starts to warn: the `[checks]` settings."""

from datetime import date
from decimal import Decimal

from pydantic import Field

from tariffs.periods import EARLIEST
from tariffs.validation import Strict


class Limits(Strict):
    lowest_epex_eur_per_mwh: int = -500
    highest_epex_eur_per_mwh: int = 1500
    lowest_ttf_eur_per_mwh: int = 1
    highest_ttf_eur_per_mwh: int = 400
    index_difference_eur_per_mwh: Decimal = Field(
        default=Decimal(1), ge=0, le=10**6, decimal_places=2
    )
    estimated_percent: int = Field(default=25, ge=0, le=100)
    balance_kwh: Decimal = Field(default=Decimal(1), ge=0, le=10**9, decimal_places=3)
    rates_ahead_days: int = Field(default=30, ge=0, le=366)
    # Findings about days before this one have been looked at, and are no longer shown.
    accepted_before: date = EARLIEST
