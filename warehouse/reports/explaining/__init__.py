"""Why a document has its amount, why a bill is held, and what a backfill would issue."""
