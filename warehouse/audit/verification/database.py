"""The DuckDB ledger against the Parquet copy that everyone reads."""

import glob
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb

from tariffs.schema import Table
from tariffs.wording import shortened
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.home.folder import RESTORE
from warehouse.store.ledger import database as ledger
from warehouse.store.ledger import published
from warehouse.store.ledger.published import LEDGER_TABLES

_MOST_NAMED = 5


def faults(snapshot: Snapshot) -> Iterator[str]:
    """The caller holds the writer lock."""
    home, path = snapshot.home, ledger.path_of(snapshot.home)
    if not path.exists():
        if snapshot.batches.height:
            yield str(home.damaged(path))
        return
    try:
        with tempfile.TemporaryDirectory() as spill:
            config = {"memory_limit": f"{home.engine.memory_mb // 2}MB", "temp_directory": spill}
            # Read-only, DuckDB replays a killed writer's log in memory, and leaves it in place.
            with duckdb.connect(path, read_only=True, config=dict(config)) as connection:
                connection.execute("set enable_progress_bar = false")
                yield from _differences(snapshot, connection)
    except duckdb.Error as error:
        reason = str(error).splitlines()[0]
        yield (
            f"{home.place(path)}: it cannot be read ({reason}). Close any program that has it "
            "open; if none has, put it back from a backup."
        )


def _differences(snapshot: Snapshot, connection: duckdb.DuckDBPyConnection) -> Iterator[str]:
    home, listed = snapshot.home, snapshot.batches
    stored = ledger.batches(connection)
    database, copy = home.place(ledger.path_of(home)), home.place(published.batches_path(home))
    if stored.height < listed.height:
        yield f"{database}: it has {stored.height} of the {listed.height} batches. {RESTORE}"
        return
    # A run that is killed just after its commit leaves one batch unlisted.
    if stored.height > listed.height + 1:
        yield (
            f"{copy}: it lists {listed.height} of the ledger's {stored.height} batches. {RESTORE}"
        )
    # A killed migration may have dated the batches of only one of the two.
    elif not stored.head(listed.height).drop("issued_on").equals(listed.drop("issued_on")):
        yield f"{copy}: it differs from the batches in {database}. {RESTORE}"
    for table in LEDGER_TABLES:
        paths = [published.path_of(home, table, batch) for batch in stored["batch"]]
        for path in paths[listed.height :]:
            if not path.exists():
                yield str(home.damaged(path))
        if not all(path.exists() for path in paths):
            continue
        try:
            numbers = _differing(connection, table, paths)
        except duckdb.Error as error:
            reason = str(error).splitlines()[0]
            yield f"{database}: its {table.name} cannot be compared ({reason}). {RESTORE}"
            continue
        if numbers:
            yield (
                f"{database}: its {table.name} differ from their Parquet copy for "
                f"{', '.join(shortened(numbers, _MOST_NAMED)).rstrip('.')}. Put back from a backup "
                "the copy, if that is named as edited, or else this file."
            )


def _differing(connection: duckdb.DuckDBPyConnection, table: Table, paths: list[Path]) -> list[str]:
    """Documents whose rows differ. Sums of hashes find out without a sort or a join."""
    stored = connection.table(table.name)
    copied = stored.limit(0)
    if paths:
        patterns = [glob.escape(str(path)) for path in paths]
        copied = connection.read_parquet(patterns, hive_partitioning=False, union_by_name=True)
    # A column that was declared later is in neither until a batch has it.
    shared = ", ".join(f'"{name}"' for name in stored.columns if name in copied.columns)
    digest = f"count(*), sum(hash({shared}))"
    if stored.aggregate(digest).fetchall() == copied.aggregate(digest).fetchall():
        return []
    one, other = (rows.aggregate(f"number, {digest}", "number") for rows in (stored, copied))
    odd = one.except_(other).union(other.except_(one)).select("number").distinct()
    return [str(number) for (number,) in odd.order("number").fetchall()]
