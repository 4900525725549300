"""The ledger as an accountant reads it."""
