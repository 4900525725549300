"""Thin Dagster assets: read, call, write, report."""
