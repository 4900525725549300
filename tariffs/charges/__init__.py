"""Every charge on a bill. docs/billing.md gives the same rules in prose.

A charge takes pieces of a bill's period (`pieces.py`) and says how much of what is due for each:
an accrual (`accruals.py`). `lines.py` finds the dated rate of each accrual, merges them into
lines and rounds those to the cent. `tariffs/billing/rating.py` calls the charges in turn.

Each charge gives its formula, its source, and what is our own reading where the source is silent.
"Bolt's cards" are the tariff cards in `data/cards/`. Rates are in `data/rates/`, and legal
limits in `data/thresholds.toml`.

Some rules are applied before or after the charges:

- `contracts.py`: a row's operator, its fallback card, its earliest `signed_on`, and the card's own
  VAT taken out of its printed fees.
- `market/indices.py`: the weighted mean, the hours of the day and night indices, the plain TTF
  mean, and that a published index replaces ours.
- `metering/usage.py`: a month's measured peak. `metering/allocation.py`: the profile weights.
- `billing/rating.py`: it nets first, so that `wh` is the net, and measures the injection of a
  first year. It also keeps days at the social tariff from the charges that they do not pay.
- `catalogue/carried_rates.py`: a rate is carried on until its successor is published.
- `billing/difference.py`: the later settlement of a provisional line.
- `billing/proposal.py`: `self_billed` lines go on an invoice of their own.
- `data/rates/vat.toml`: the VAT rates, also on injection. `data/cards/`: which card is dynamic
  whenever there are quarter-hours.
"""
