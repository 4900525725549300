"""Pieces of work without Dagster. Run as a module, it times one and prints JSON."""

import json
import sys
import time
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from tariffs.metering.intervals import INTERVALS, SLOT_COLUMNS
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.receivables.chasing import match_payments
from warehouse.home.folder import Home
from warehouse.intake.loading import load_inbox
from warehouse.intake.tariff_files import current_facts
from warehouse.reports.accounting import EXPORTS
from warehouse.settlement import issuing
from warehouse.settlement.drafts import draft
from warehouse.settlement.plan import Order, make_plan
from warehouse.settlement.rating import rate_slice
from warehouse.store.derived.prices import market_of
from warehouse.store.records.catalog import Records
from warehouse.store.records.curves import CURVES

_RUN = "benchmark"
YEAR = date(2025, 1, 1), date(2026, 1, 1)


def load(root: str) -> int:
    """Gives the number of rows."""
    loaded = load_inbox(Home.open(Path(root)), _RUN)
    if loaded.refused.height:
        raise ValueError(loaded.refused["reason"][0])
    return int(loaded.new["rows"].sum())


def index(root: str) -> None:
    """The daily sums of prices and profiles, which all connections share."""
    market = market_of(Home.open(Path(root)))
    for curve in CURVES:
        market.refresh(curve)
    for quarter in market.quarters():
        market.sums(quarter).refresh()
        market.indices(quarter).refresh()


def rate(root: str, as_of: str) -> int:
    """From stored quarter-hours to lines that await a number. Gives the number of documents."""
    home = Home.open(Path(root))
    store = current_facts(home).usage_store
    for task in store.tasks():
        for month, buckets in task:
            store.refresh(month, buckets)
    plan = make_plan(home, Order(run_id=_RUN, as_of=date.fromisoformat(as_of)))
    return sum(rate_slice(home, plan, number) for number in range(plan.slices))


def settle(root: str, as_of: str) -> None:
    """What a night does to the warehouse."""
    load(root)
    index(root)
    rate(root, as_of)
    issuing.issue(Home.open(Path(root)), Order(run_id=_RUN, as_of=date.fromisoformat(as_of)))


def render(root: str) -> int:
    """Gives the number of pages."""
    rendered = render_pending(Home.open(Path(root)))
    if rendered.failures:
        raise ValueError(rendered.failures[0])
    return rendered.pages


def match(root: str) -> int:
    """Gives the number of payments."""
    return match_payments(Home.open(Path(root))).payments


def export_unbilled(root: str) -> int:
    """Gives the number of connections with an amount."""
    rows = EXPORTS["unbilled"].build(Home.open(Path(root)), None, YEAR[1])
    return rows.drop_nulls("unbilled_eur")["ean"].n_unique()


def draft_year(root: str) -> int:
    """Gives the number of connections with lines."""
    return draft(Home.open(Path(root)), *YEAR, as_of=YEAR[1]).lines["ean"].n_unique()


def bare_scan(pattern: str) -> int:
    """Sums files with a row per quarter-hour, per connection. Gives all Wh."""
    sums = duckdb.read_parquet(pattern).aggregate("ean, sum(kwh) as kwh")
    return int(sums.sum("kwh").fetchall()[0][0] * 1000)


def bare_read(folder: str) -> int:
    """Gives the number of rows."""
    return sum(pl.read_csv(path, separator=";").height for path in Path(folder).glob("*.csv"))


def stored_wh(home: Home) -> int:
    slots = Records.of(home).scan(INTERVALS).select(pl.col(SLOT_COLUMNS).cast(pl.Int64).sum())
    return sum(slots.collect(engine="streaming").row(0))


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    wall, cpu = time.perf_counter(), time.process_time()
    value = globals()[name](*arguments)
    print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, value]))
