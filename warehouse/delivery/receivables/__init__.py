"""Payments, balances, late-payment letters and SEPA files of a home."""

from tariffs.receivables.schemas import REMINDERS
from warehouse.delivery.receivables.chasing import Summary, refresh
from warehouse.delivery.receivables.store import reminders

__all__ = ["REMINDERS", "Summary", "refresh", "reminders"]
