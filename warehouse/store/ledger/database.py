"""The ledger's DuckDB file: its tables, with their keys, and the connection to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from tariffs.errors import SettleError
from tariffs.schema import Table
from warehouse.home.atomic import replacing
from warehouse.home.folder import Home
from warehouse.store.ledger import published
from warehouse.store.ledger.published import BATCHES, LEDGER_TABLES

TABLES = (*LEDGER_TABLES, BATCHES)
TWICE = "Put it back from a backup: issuing without it could use numbers twice."
_KEYS = {
    "bills": "primary key (number), unique (reference)",
    "lines": "primary key (number, position)",
    "volumes": "primary key (number, month, direction, register)",
    "batches": "primary key (batch)",
}
_NOT_NULL = {
    "bills": (
        *("kind", "customer_id", "ean", "period_start", "period_end", "issued_on", "due_on"),
        *("net_eur", "vat_eur", "total_eur", "reference", "supplier", "last_file", "tariff_set"),
        "batch",
    ),
    "lines": (
        *("ean", "customer_id", "component", "start", "end", "quantity", "amount_eur"),
        *("vat_rate", "account", "account_start", "account_end"),
    ),
    "volumes": ("ean", "kwh"),
    "batches": (
        *("last_bill", "last_self_billed", "first_bucket", "last_bucket", "last_end"),
        *("bills_sha256", "lines_sha256", "volumes_sha256"),
    ),
}

# A batch that fills no row group is written to the log, and compressed again with each later one.
_ROW_GROUP = 8192

Connection = duckdb.DuckDBPyConnection


def path_of(home: Home) -> Path:
    return published.folder(home) / "ledger.duckdb"


def quoted(path: Path | str) -> str:
    return "'" + str(path).replace("'", "''") + "'"


@contextmanager
def connected(home: Home, path: Path | None = None) -> Iterator[Connection]:
    """The caller holds the writer lock. Closing rolls back what was not committed."""
    path = path or path_of(home)
    limit, spill = f"{home.engine.memory_mb // 4}MB", f"{path}.tmp"
    try:
        with duckdb.connect(config={"memory_limit": limit, "temp_directory": spill}) as connection:
            connection.execute("set enable_progress_bar = false")
            connection.execute(f"attach {quoted(path)} as ledger (row_group_size {_ROW_GROUP})")
            connection.execute("use ledger")
            yield connection
    except (
        duckdb.IOException,
        duckdb.SerializationException,
        duckdb.FatalException,
        duckdb.TransactionException,
    ) as error:
        raise _in_words(home, str(error).splitlines()[0]) from None


def _in_words(home: Home, reason: str) -> SettleError:
    remedy = TWICE
    if "No space left" in reason or "quota exceeded" in reason:
        remedy = "Free disk space, and run again."
    elif "lock on file" in reason:
        remedy = "Close the program that has it open: `settle sql` needs no lock."
    return home.damaged(path_of(home), f"it cannot be used ({reason}).", remedy)


@contextmanager
def created(home: Home) -> Iterator[Connection]:
    """Empty tables in a new file, which takes the ledger's place if the caller succeeds."""
    with replacing(path_of(home)) as scratch, connected(home, scratch) as connection:
        for table in TABLES:
            columns = (
                f'"{name}" {kind}{" not null" * (name in _NOT_NULL[table.name])}'
                for name, kind in _types(connection, table).items()
            )
            definition = ", ".join([*columns, _KEYS[table.name]])
            connection.execute(f"create table {table.name} ({definition})")
        yield connection
        # Closing would do it too, but keeps quiet if the disk is full.
        connection.execute("checkpoint")


def insert(connection: Connection, table: Table, rows: pl.DataFrame) -> None:
    """By name. A column that was declared since the table was made is added first."""
    present = connection.table(table.name).columns
    for name, kind in _types(connection, table).items():
        if name not in present:
            connection.execute(f'alter table {table.name} add column "{name}" {kind}')
    connection.register("new_rows", rows.to_arrow())
    connection.execute(f"insert into {table.name} by name from new_rows")
    connection.unregister("new_rows")


def batches(connection: Connection) -> pl.DataFrame:
    stored = connection.sql("from batches order by batch").pl()
    return pl.concat([BATCHES.empty(), stored], how="diagonal")


def _types(connection: Connection, table: Table) -> dict[str, object]:
    empty = connection.from_arrow(table.empty().to_arrow())
    return dict(zip(empty.columns, empty.types, strict=True))
