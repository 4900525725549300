"""Settle for notebooks."""
