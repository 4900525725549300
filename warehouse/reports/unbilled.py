"""Valuing unbilled days: one draft per slice, and a second one of what needs an estimate."""

from datetime import date
from functools import partial

import polars as pl

from tariffs.accounting import unbilled
from tariffs.accounting.unread import estimated_readings
from tariffs.billing.billed import closed_volumes
from tariffs.billing.drafts import draft_periods
from tariffs.billing.review import HISTORY_MONTHS
from tariffs.billing.takeover import old_regularisations
from tariffs.contracts import terms_of
from tariffs.facts import of_eans, overlaps
from tariffs.metering.readings import READINGS
from tariffs.periods import START, add_months
from tariffs.units import count
from warehouse.home.buckets import buckets_of
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import current_facts
from warehouse.settlement.slices import SLICING_COLUMNS, sliced
from warehouse.store.facts import StoredFacts
from warehouse.store.ledger import published
from warehouse.store.records import contracts


class _WithEstimates(StoredFacts):
    estimates = READINGS.empty()

    def readings(self, eans: pl.Series, start: date, end: date) -> pl.DataFrame:
        estimated = self.estimates.filter(of_eans(eans), overlaps(start, end))
        return pl.concat([super().readings(eans, start, end), estimated])


def valued(home: Home, spans: pl.DataFrame, end: date) -> pl.DataFrame:
    """`spans` are `unbilled.periods`."""
    known = current_facts(home)
    records, facts = known.records, _WithEstimates(known.records, known.tariffs)
    problems = contracts.problems(records).select("ean", "customer_id", "reason", "remedy")
    unclear = problems.group_by("ean", "customer_id").agg(
        pl.all().unique(maintain_order=True).str.join(" ")
    )
    rows = [unbilled.UNBILLED.pad(spans.join(unclear, on="ean"))]
    spans = spans.join(unclear, on="ean", how="anti")
    since = spans.group_by("ean").agg(since=pl.col("period_start").min())
    book = contracts.current(records).select(SLICING_COLUMNS).collect()
    for some in sliced(since, book, records, end, drafts=True) if since.height else ():
        terms = terms_of(contracts.current(records, some["ean"]).collect(), facts.tariffs)
        rows.append(_of_slice(unbilled.per_supply(spans, terms), terms, facts, end))
    return pl.concat(rows)


def _of_slice(
    periods: pl.DataFrame, terms: pl.DataFrame, facts: _WithEstimates, end: date
) -> pl.DataFrame:
    # A quarter that was open at the month end may take its index so far.
    as_of = min(today(), end)
    rows = unbilled.valued(draft_periods(periods, terms, facts, as_of))
    is_held = pl.col("reason").is_not_null()
    held = rows.filter(is_held).select("ean", "customer_id", start="period_start", end="period_end")
    history = partial(_past_volumes, terms, facts, add_months(end, -HISTORY_MONTHS))
    estimates = estimated_readings(held, terms, facts, history)
    if estimates.is_empty():
        return rows
    facts.estimates = READINGS.conform(estimates.drop_nulls("wh"))
    again = draft_periods(held.with_columns(closing=True), terms, facts, as_of)
    return pl.concat([rows.filter(~is_held), unbilled.marked(unbilled.valued(again), estimates)])


def _past_volumes(
    terms: pl.DataFrame, facts: StoredFacts, since: date, eans: pl.Series
) -> pl.DataFrame:
    home = facts.records.home
    ledger = published.StoredLedger(home, published.last_batch(home), buckets_of(home, eans))
    issued = closed_volumes(ledger, eans, since)
    if not (facts.tariffs.takeover_on or terms["settled_until"].count()):
        return issued
    old = old_regularisations(terms.filter(of_eans(eans)), facts, since)
    old = old.select("ean", START, "end", "direction", wh=count("kwh").cast(pl.Int64))
    return pl.concat([old, issued.join(old, on=["ean", "end"], how="anti")])
