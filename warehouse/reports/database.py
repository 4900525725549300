"""`warehouse/settle.duckdb`: the tables of `settle sql`, for any DuckDB client.

Large tables are views of the Parquet files, and small ones are copies. Each run writes a new file
and renames it into place, so a client that has it open never waits, and never holds up a run.
"""

import glob
from pathlib import Path

import duckdb
import polars as pl

from tariffs.billing.bill_tables import BILL_TABLES, bill_table
from tariffs.inputs import PEAKS, PRICES, PROFILES, READS
from tariffs.market.indices import DAILY_SUMS
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.metering.usage import MEASURED_PEAKS, USAGE
from tariffs.periods import BRUSSELS
from tariffs.receivables.schemas import BALANCES, MATCHED, ORDERS, REMINDERS
from tariffs.schema import Table
from warehouse.delivery.receivables import store
from warehouse.home.atomic import replacing
from warehouse.home.folder import Home
from warehouse.reports.views import VIEWS
from warehouse.store import derived
from warehouse.store.ledger import published
from warehouse.store.ledger.database import quoted
from warehouse.store.records.catalog import Records, with_file
from warehouse.store.records.curves import curves_of

# Clients bring their own DuckDB, which may be older.
_FOR_OLDER_CLIENTS = {"storage_compatibility_version": "v1.0.0"}


def path_of(home: Home) -> Path:
    return home.warehouse / "settle.duckdb"


def write_database(home: Home) -> list[str]:
    """Gives the names of its tables."""
    views, money = _views(home), _money(home)
    with (
        replacing(path_of(home)) as scratch,
        duckdb.connect(scratch, config=dict(_FOR_OLDER_CLIENTS)) as database,
    ):
        database.begin()
        for name, view in VIEWS.items():
            schema, selects = views.get(name) or (None, [])
            rows = view(home).collect() if schema is None else pl.DataFrame(schema=schema)
            copied = database.from_arrow(rows.cast({pl.Enum: pl.String}).to_arrow())
            if not selects:
                copied.create(name)
                continue
            # First, so that every declared column is there, in its place.
            nulls = (
                f'null::{kind} as "{n}"'
                for n, kind in zip(copied.columns, copied.types, strict=True)
            )
            query = " union all by name ".join(
                f"({each})" for each in [f"select {', '.join(nulls)} limit 0", *selects]
            )
            database.execute(f"create view {name} as {query}")
        for name, rows in money.items():
            database.from_arrow(rows.to_arrow()).create(name)
        database.commit()
        # Closing would do it too, but keeps quiet if the disk is full.
        database.execute("checkpoint")
    return [*VIEWS, *money]


def _money(home: Home) -> dict[str, pl.DataFrame]:
    books = store.load_books(home, matched=store.matches(home).read())
    return {
        MATCHED.name: books.payments,
        BALANCES.name: books.balances(),
        REMINDERS.name: books.reminders,
        ORDERS.name: books.orders.sort("order_id"),
    }


def _views(home: Home) -> dict[str, tuple[pl.Schema, list[str]]]:
    """Per large table, its columns and the queries that give its rows."""
    records, batches = Records.of(home), range(1, published.last_batch(home) + 1)

    def loaded(query: str, table: Table) -> list[str]:
        if hidden := ", ".join(map(str, records.hidden(table))):
            query = query.replace("{}", f"(from {{}} where file not in ({hidden}))")
        return _over(query, [records.path(part) for part in records.parts(table)])

    views = {PEAKS.name: (with_file(PEAKS), loaded("from {}", PEAKS))}
    for table in published.LEDGER_TABLES:
        paths = [published.path_of(home, table, batch) for batch in batches]
        views[table.name] = table.schema, _over("from {}", paths, widened=True)
    for table in (USAGE, MEASURED_PEAKS, DAILY_SUMS, *map(bill_table, BILL_TABLES)):
        # After an upgrade, months that no run has summed again lack the newer columns.
        paths = derived.paths(home, table)
        widened = table in (USAGE, DAILY_SUMS)
        views[table.name] = table.schema, _over("from {}", paths, widened=widened)
    for table in (PRICES, PROFILES):
        latest = "from {{}} qualify row_number() over (partition by {} order by file desc) = 1"
        queries = (loaded(latest.format(", ".join(c.key)), c.table) for c in curves_of(table))
        views[table.name] = with_file(table), [query for some in queries for query in some]
    reads = loaded(_SLOTS, INTERVALS) + loaded(_DAYS, READINGS) + loaded(_DAYS, LONG_READINGS)
    return views | {READS.name: (with_file(READS), reads)}


def _over(query: str, paths: list[Path], *, widened: bool = False) -> list[str]:
    """`widened` is for files with other columns, at the cost of opening each."""
    names = ", ".join(quoted(glob.escape(str(path))) for path in paths)
    files = f"read_parquet([{names}], hive_partitioning = false, union_by_name = {widened})"
    return [query.replace("{}", files)] if paths else []


def _midnight(day: str) -> str:
    return f"timezone('{BRUSSELS}', \"{day}\"::timestamp)"


_READ = "ean, register, direction, wh::bigint as wh, estimated, file"
_SLOT_START = f"{_midnight('day')} + to_minutes(15 * (slot[2:]::int - 1))"
_SLOTS = (
    f'select {_READ}, {_SLOT_START} as start, {_SLOT_START} + to_minutes(15) as "end" '
    "from {} unpivot (wh for slot in (columns('^q[0-9]+$')))"
)
_DAYS = f'select {_READ}, {_midnight("start")} as start, {_midnight("end")} as "end" from {{}}'
