"""The demo: a synthetic book with every region, card and meter, settled over two nights."""

from datetime import date
from decimal import Decimal
from importlib.resources import files
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.periods import START, instant_of
from tariffs.receivables.arrangements import INSTALMENTS
from warehouse.delivery.receivables import arranging
from warehouse.demo import bank, curves, meters
from warehouse.home.atomic import replacing, write_bytes
from warehouse.home.folder import SETTINGS_FILE, Home, default_settings
from warehouse.home.supplier import Supplier
from warehouse.intake import inbox
from warehouse.store import decisions
from warehouse.store.ledger import published
from warehouse.store.records.catalog import Records
from warehouse.store.writing import writing

NIGHTS = (date(2026, 7, 3), date(2026, 8, 5))
_JULY, _AUGUST = date(2026, 7, 1), date(2026, 8, 1)
_MARK = "# A demo home. Its customers, reads and prices are synthetic.\n"
_SETTINGS = f"""{_MARK}
[supplier]
name = "Example Energy"
creditor_id = "BE78ZZZ0999999922"
legal_register = "RPR Brussel"
phone = "02 000 00 00"
website = "example.com"
fuel_mix = {{ nl = "100 % hernieuwbaar", fr = "100 % renouvelable", de = "100 % erneuerbar" }}
average_yearly_kwh = {{ electricity = 3500, gas = 17000 }}

# Its data ends in August 2026, so the daemon has nothing to bill by itself.
[nightly]
schedule = false

[engine]
buckets = 1
"""
# These get a corrected read, and these do not pay their last bill.
_CORRECTED, _LATE = ("D05", "D14"), ("D06", "D11")


def demo_home(root: Path) -> Home:
    """A new demo home, or the one that is there. Never a home with real work in it."""
    settings = root / SETTINGS_FILE
    if settings.exists() and settings.read_bytes().startswith(_MARK.encode()):
        return Home.create(root)
    home = Home(root.resolve())
    is_edited = settings.exists() and settings.read_bytes() != default_settings()
    if is_edited or inbox.waiting(home) or Records.of(home).last_file:
        remedy = "Give the demo a new folder with --home."
        raise SettleError(
            "this home is in use, and demo bills would stay in it.", remedy, place=str(root)
        )
    write_bytes(settings, _SETTINGS.encode())
    return Home.create(root)


def nights_to_go(home: Home) -> tuple[date, ...]:
    """The last night is always run: it finishes whatever a stopped demo left."""
    return NIGHTS[1:] if published.last_batch(home) else NIGHTS


def deliver(home: Home, night: date) -> None:
    """Put in the inbox what arrived before that night, unless it has been loaded."""
    loaded = set(Records.of(home).files().collect()["name"])
    arrivals = _first_night() if night == NIGHTS[0] else _second_night(home)
    for name, content in arrivals.items():
        if name in loaded:
            continue
        with replacing(home.inbox / name) as scratch:
            if isinstance(content, bytes):
                scratch.write_bytes(content)
            elif name.endswith(".csv"):
                content.write_csv(scratch, datetime_format="%Y-%m-%dT%H:%M:%SZ")
            else:
                content.write_parquet(scratch)


def agree_plan(home: Home) -> None:
    """The morning after the last night, a customer asks to pay in three parts."""
    bills = published.scan(home, BILLS).filter(customer_id="D08", kind="monthly").collect()
    with writing(home):
        if decisions.read(home, INSTALMENTS).is_empty():
            first, reason = date(2026, 8, 20), "asked by phone"
            arranging.plan(home, bills["number"].to_list(), 3, first, "demo", reason, NIGHTS[1])


def _shipped(name: str) -> bytes:
    return (files("warehouse.demo") / name).read_bytes()


def _first_night() -> dict[str, pl.DataFrame | bytes]:
    old, years = (date(2020, 10, 1), date(2021, 1, 1)), (date(2025, 1, 1), date(2027, 1, 1))
    return {
        "contracts.csv": _shipped("demo_contracts.csv"),
        "readings.csv": _shipped("demo_readings.csv"),
        "peaks.csv": _shipped("demo_peaks.csv"),
        "prices.parquet": pl.concat(
            [curves.prices(*old), curves.prices(date(2025, 4, 1), NIGHTS[0])]
        ),
        "profiles.parquet": pl.concat([curves.profiles(*old, "s21"), curves.profiles(*years)]),
        "quarter_hours_to_june.parquet": _reads("electricity", _JULY),
        "gas_to_june.csv": _reads("gas", _JULY),
    }


def _second_night(home: Home) -> dict[str, pl.DataFrame | bytes]:
    eans = _book().filter(pl.col("customer_id").is_in(_CORRECTED))["ean"]
    monday, next_monday = (instant_of(pl.lit(date(2026, 6, day))) for day in (8, 15))
    week = START.is_between(monday, next_monday, "left")
    corrected = (
        _reads("electricity", _JULY)
        .filter(week, pl.col("ean").is_in(eans.implode()), direction="offtake")
        .with_columns(pl.col("kwh") + Decimal("0.040"))
    )
    is_unpaid = pl.col("customer_id").is_in(_LATE) & (pl.col("period_end") == _JULY)
    paid = published.scan(home, BILLS, [1]).filter(pl.col("total_eur") > 0, ~is_unpaid).collect()
    return {
        "prices_july.csv": curves.prices(NIGHTS[0], NIGHTS[1]),
        "quarter_hours_july.parquet": _reads("electricity", _AUGUST, _JULY),
        "gas_july.csv": _reads("gas", _AUGUST, _JULY),
        "corrected_week.csv": corrected,
        "statement.xml": bank.statement_paying(paid, Supplier().iban, _JULY, date(2026, 8, 4)),
        "new_customer.csv": _shipped("demo_new_customer.csv"),
        "adjustments.csv": _shipped("demo_adjustments.csv"),
    }


def _book() -> pl.DataFrame:
    return pl.read_csv(
        _shipped("demo_contracts.csv"), try_parse_dates=True, schema_overrides={"ean": pl.String}
    )


def _reads(commodity: str, end: date, start: date = date.min) -> pl.DataFrame:
    """For the digital meters whose row says how much they use."""
    book = _book().filter(
        pl.col("yearly_kwh") > 0, pl.col("start") < end, meter="digital", commodity=commodity
    )
    rows = book.select("ean", START.clip(start), "yearly_kwh", pl.col("inverter_kva").fill_null(0))
    return pl.concat(
        meters.gas_days(ean, first, end, kwh)
        if commodity == "gas"
        else meters.quarter_hours(ean, first, end, kwh, solar)
        for ean, first, kwh, solar in rows.iter_rows()
    )
