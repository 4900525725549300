"""The ledger: one DuckDB file with one writer, and its Parquet copy that everyone else reads."""
