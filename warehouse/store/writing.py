"""The way in for every command that adds to a home: alone, in today's format, and on whole stores.

A store that lost a file would otherwise give out its numbers, or its debits, a second time.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from tariffs.billing.doubts.releases import RELEASES
from tariffs.outputs import BILLS
from warehouse.home.atomic import UNREADABLE
from warehouse.home.folder import Home
from warehouse.store import decisions, inventory, state
from warehouse.store.ledger import database, published
from warehouse.store.migrations import migrate
from warehouse.store.records import catalog
from warehouse.store.records.catalog import Records


@contextmanager
def writing(home: Home, say: Callable[[str], object] = lambda _: None) -> Iterator[None]:
    with home.locked(say):
        counts = require_whole(home)
        migrate(home, say)
        inventory.record(home, **counts)
        yield


def require_whole(home: Home) -> dict[str, int]:
    """The counts for the inventory. The stores also vouch for each other, should that be lost."""
    records, batches, decided = Records.of(home), published.last_batch(home), decisions.stored(home)
    issued = [
        published.path_of(home, table, batch)
        for batch in range(1, batches + 1)
        for table in published.LEDGER_TABLES
    ]
    for paths in (issued, map(records.path, records.all_parts), *decided.values()):
        for path in paths:
            if not path.is_file():
                raise home.damaged(path)
    lists = catalog.folder(home)
    listed = records.files().select(pl.len()).collect().item()
    inventory.require(home, lists / "files.parquet", listed, records.last_file, "files")
    known = _last_file_known(home, batches)
    inventory.require(home, lists / "parts.parquet", records.last_file, known, "files")
    known = _last_batch_known(home, [paths[-1] for paths in decided.values() if paths])
    inventory.require(home, published.batches_path(home), batches, known, "batches")
    if batches and not database.path_of(home).exists():
        raise home.damaged(database.path_of(home), remedy=database.TWICE)
    return {
        "files": records.last_file,
        "batches": batches,
        RELEASES.name: state.read(home, RELEASES).height,
        **{name: len(paths) for name, paths in decided.items()},
    }


def _last_file_known(home: Home, batch: int) -> int:
    bills = published.scan(home, BILLS, [batch] if batch else [])
    billed = bills.select(pl.col("last_file").max()).collect().item() or 0
    known = state.known(home)
    return max(billed, known.last_file if known else 0)


def _last_batch_known(home: Home, decided: list[Path]) -> int:
    known = state.known(home)
    seen = [known.last_batch if known else 0]
    # A killed run leaves the files of one batch that is not listed.
    for path in published.path_of(home, BILLS, 1).parent.glob(f"{'[0-9]' * 8}.parquet"):
        seen.append(int(path.stem) - 1)
    for path in decided:
        # Whoever reads a damaged one names it.
        with suppress(*UNREADABLE):
            seen.append(decisions.after_batch(path))
    return max(seen)
