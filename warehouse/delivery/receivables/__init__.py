"""Payments, balances, late-payment letters and SEPA files of a home."""

from tariffs.receivables.tables import REMINDERS
from warehouse.receivables.chasing import Summary, refresh
from warehouse.receivables.store import reminders

__all__ = ["REMINDERS", "Summary", "refresh", "reminders"]
