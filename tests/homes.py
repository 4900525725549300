"""Small synthetic homes, and a night's stages on them without Dagster's start-up time."""

import os
from datetime import date
from decimal import Decimal
from uuid import uuid4

import polars as pl

from tariffs.outputs import BILLS, HELD, LINES, MONTHLY_INDICES
from tariffs.periods import add_months, parse_quarter
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake.loading import load_inbox
from warehouse.intake.tariff_files import current_facts
from warehouse.settlement.issuing import issue
from warehouse.settlement.plan import Order, make_plan
from warehouse.settlement.rating import rate_slice
from warehouse.store import state
from warehouse.store.derived.prices import market_of
from warehouse.store.ledger import published
from warehouse.store.records.curves import CURVES
from warehouse.store.writing import writing

day = date.fromisoformat
JANUARY = (date(2026, 1, 1), date(2026, 2, 1))


def new_home(root, settings=""):
    root.mkdir(parents=True, exist_ok=True)
    (root / SETTINGS_FILE).write_text(f"{settings}\n[engine]\nbuckets = 2\n")
    return Home.create(root)


def contract(number, start, end="", **facts):
    return {
        **{"customer_id": f"C{number}", "name": f"Test customer {number}", "language": "nl"},
        **{"customer_class": "household", "ean": ean_of(number), "commodity": "electricity"},
        **{"operator": "fluvius_imewo", "card": "variable-online-2026-02"},
        **{"start": str(start), "end": str(end), "meter": "digital", "registers": "single"},
        **{"pricing": "variable", "billing": "monthly", "address": "Teststraat 1, 9000 Gent"},
        **facts,
    }


def monthly_card(home, index, name="monthly"):
    """A card at 1 x the month's index + 10 EUR/MWh."""
    (home.root / "cards" / f"{name}.toml").write_text(
        f'id = "{name}"\nproduct = "Test card"\nmonth = "2026-01"\ncommodity = "electricity"\n'
        'customer_class = "household"\nsource = "synthetic"\nvat_included = "0"\n'
        'fee_eur_per_year = "0"\nindex_period = "month"\n'
        f'offtake = {{ index = "{index}", factor = "1", adder_eur_per_mwh = "10" }}\n'
    )
    return name


def reading(number, start, end, kwh, register="single", direction="offtake"):
    span = {"start": str(start), "end": str(end)}
    return {"ean": ean_of(number), **span, "register": register, "direction": direction, "kwh": kwh}


def deliver(home, name, content):
    """Rows as dicts or as a frame, or text. Files keep the order in which they are delivered."""
    path = home.inbox / name
    path.parent.mkdir(parents=True, exist_ok=True)
    latest = max((each.stat().st_mtime_ns for each in home.inbox.rglob("*")), default=0)
    if isinstance(content, str):
        path.write_text(content)
    elif name.endswith(".parquet"):
        content.write_parquet(path)
    else:
        rows = (
            pl.DataFrame(content, infer_schema_length=None)
            if isinstance(content, list)
            else content
        )
        rows.write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%SZ")
    modified = max(path.stat().st_mtime_ns, latest + 1000)
    os.utime(path, ns=(modified, modified))
    return path


def january_files():
    """A dynamic, a variable and an advance customer, for January 2026."""
    start, end = JANUARY
    return {
        "contracts.csv": [
            contract(1, start, pricing="dynamic"),
            contract(2, start, meter="classic", operator="ores", language="fr"),
            contract(3, start, meter="classic", billing="advance", advance_eur="80"),
        ],
        "prices.parquet": curves.prices(start, end),
        "profiles.parquet": curves.profiles(start, end),
        "quarter_hours.parquet": meters.quarter_hours(ean_of(1), start, end, 3500),
        "readings.csv": [reading(2, start, end, "310")],
    }


def january_home(root, settings="", without=()):
    home = new_home(root, settings)
    for name, content in january_files().items():
        if name not in without:
            deliver(home, name, content)
    return home


def refresh_derived(home):
    tables = market_of(home)
    for curve in CURVES:
        tables.refresh(curve)
    for quarter in tables.quarters():
        tables.sums(quarter).refresh()
        tables.indices(quarter).refresh()
        tables.indices(quarter, MONTHLY_INDICES).refresh()
    store = current_facts(home).usage_store
    for month, buckets in (share for task in store.tasks() for share in task):
        store.refresh(month, buckets)


def night(home, as_of, quarter=None, refresh=True):
    """The nightly job, or a quarter's backfill. Gives the new bills."""
    home, run_id = Home.open(home.root), uuid4().hex
    span = quarter and (parse_quarter(quarter), add_months(parse_quarter(quarter), 3))
    order = Order(run_id=run_id, as_of=as_of, span=span)
    with writing(home):
        load_inbox(home, run_id)
    if refresh:
        refresh_derived(home)
    plan = make_plan(home, order)
    for number in range(plan.slices):
        rate_slice(home, plan, number)
    return published.scan(home, BILLS, issue(home, order).batches).collect()


def bills(home):
    return published.scan(home, BILLS).collect()


def lines(home):
    return published.scan(home, LINES).collect()


def held(home):
    return state.read(home, HELD)


def net_billed(home):
    """All documents together, per connection, customer and component."""
    sums = lines(home).group_by("ean", "customer_id", "component").agg(pl.col("amount_eur").sum())
    return {row[:3]: row[3] for row in sums.iter_rows() if row[3] != Decimal(0)}


def assert_gapless(home):
    numbers = bills(home)["number"].to_list()
    for series in ("B", "SB"):
        own = [number for number in numbers if number.startswith(series)]
        assert own == [f"{series}{serial:08d}" for serial in range(1, len(own) + 1)]
    assert set(lines(home)["number"]) == set(numbers)
