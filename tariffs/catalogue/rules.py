"""Billing rules that the cards and the law leave open: the `[billing]` settings."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import Field

from tariffs.validation import Strict


class ProfileAreas(Strict):
    """The one curve per profile that weighs indices and spreads readings in every region."""

    rlp: str = "wallonia"
    spp: str = "belgium"
    rlp_gas: str = "belgium"
    s21: str = "belgium"


class Rules(Strict):
    approval: bool = False
    profile_areas: ProfileAreas = ProfileAreas()
    max_gap_hours: int = Field(default=2, ge=0, le=12)
    peak_minimum_on: Literal["each_month", "mean"] = "each_month"
    default_connection_kva: Decimal = Field(default=Decimal("9.2"), gt=0, decimal_places=3)
    default_gas_m3h: Decimal = Field(default=Decimal(6), gt=0, decimal_places=3)
    default_electricity_kwh: int = Field(default=3500, gt=0)
    default_gas_kwh: int = Field(default=17000, gt=0)
    injection_on_monthly_bills: bool = True
    carry_rates_months: int = Field(default=6, ge=0, le=24)
    carry_rates_on_closing_bills: bool = False
    payment_term_days: int = Field(default=15, ge=0)
    # The SEPA Core rulebook's term, which holds unless another was agreed with the customer.
    prenotification_days: int = Field(default=14, ge=0, le=365)
    min_correction_eur: Decimal = Field(default=Decimal(0), ge=0, decimal_places=2)
    correction_months: int = Field(default=60, ge=0, le=1200)
    back_billing_reads_months: int = Field(default=24, ge=0, le=1200)
    # The consumer agreement says 12, but binds only those who signed it.
    back_billing_errors_months: int | None = Field(default=None, ge=0, le=1200)
    advance_notice_days: int = Field(default=15, ge=0, le=366)
    plausible_household_eur_per_day: int = Field(default=100, gt=0)
    plausible_business_eur_per_day: int = Field(default=1500, gt=0)


class Takeover(Strict):
    """The `[takeover]` settings."""

    # The earlier system issued all that fell due before this day.
    on: date | None = None
    chase_old_debts: bool = False
