"""Where a check starts to warn, and where a bill is held: `[checks]` and `[holds]`."""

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


class HoldLimits(Strict):
    """None of these changes an amount."""

    # Use is doubted if it is this many times its history, or less, and differs by these kWh.
    high_use_factor: Decimal = Field(default=Decimal(3), gt=1, le=10**6)
    low_use_factor: Decimal = Field(default=Decimal(6), gt=1, le=10**6)
    use_electricity_kwh: int = Field(default=1000, ge=0, le=10**9)
    use_gas_kwh: int = Field(default=3500, ge=0, le=10**9)
    nil_use: bool = True
    household_refund_eur: int = Field(default=2500, ge=0, le=10**9)
    business_refund_eur: int = Field(default=15_000, ge=0, le=10**9)
    household_adjustment_eur: int = Field(default=1000, ge=0, le=10**9)
    business_adjustment_eur: int = Field(default=5000, ge=0, le=10**9)
    household_peak_kw: int = Field(default=70, gt=0, le=10**6)
    business_peak_kw: int = Field(default=250, gt=0, le=10**6)
    peak_difference_kw: int = Field(default=10, ge=0, le=10**6)
    rate_factor: Decimal = Field(default=Decimal(5), gt=1, le=10**6)
    wave_bills: int = Field(default=100, ge=0)
    wave_eur: int = Field(default=10_000, ge=0, le=10**12)
