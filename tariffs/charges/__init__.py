"""Every charge on a bill. docs/billing.md gives the same rules in prose.

A charge takes pieces of a bill's period (`pieces.py`) and says how much of what is due for each:
an accrual (`accruals.py`). `lines.py` finds the dated rate of each accrual, merges them into
lines and rounds those to the cent. `tariffs/billing/rating.py` calls the charges in turn.

Each charge gives its formula, its source, and what is our own reading where the source is silent.
"Bolt's cards" are the tariff cards in `data/cards/`. Rates are in `data/rates/`, and legal
limits in `data/thresholds.toml`.
"""
