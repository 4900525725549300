"""The trade as pure functions on Polars frames: no files, database, Dagster or clock."""
