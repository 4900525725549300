"""Dagster definitions and the `settle` command."""
