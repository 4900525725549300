"""The files of a home that a run replaces, read together under the writer lock."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import polars as pl

from tariffs.billing.doubts.releases import RELEASES
from tariffs.billing.review import PROGRESS
from tariffs.errors import SettleError
from tariffs.outputs import HELD
from tariffs.schema import Table
from warehouse.home.atomic import UNREADABLE
from warehouse.home.folder import Home
from warehouse.store import state
from warehouse.store.ledger import published
from warehouse.store.ledger.published import BATCHES
from warehouse.store.records import catalog
from warehouse.store.records.catalog import FILES, Records

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Snapshot:
    home: Home
    batches: pl.DataFrame
    records: Records
    files: pl.DataFrame
    known: state.Known | None
    progress: pl.DataFrame
    held: pl.DataFrame
    releases: pl.DataFrame
    # Of these files themselves. One that cannot be read counts as empty.
    faults: list[str]

    @classmethod
    def of(cls, home: Home) -> "Snapshot":
        faults: dict[str, None] = {}

        def read(path: Path, reader: Callable[[], _Value], otherwise: _Value) -> _Value:
            try:
                return reader()
            except SettleError as error:
                faults[str(error)] = None
            except UNREADABLE:
                faults[str(home.damaged(path))] = None
            return otherwise

        def of_state(table: Table) -> pl.DataFrame:
            path = state.path_of(home, table)
            return read(path, lambda: state.read(home, table), table.empty())

        lists = catalog.folder(home)
        records = read(lists / "parts.parquet", lambda: Records.of(home), Records(home, 0, ()))
        return cls(
            home=home,
            batches=read(
                published.batches_path(home),
                lambda: published.batch_list(home),
                BATCHES.empty(),
            ),
            records=records,
            files=read(lists / "files.parquet", lambda: records.files().collect(), FILES.empty()),
            known=read(state.path_of(home, PROGRESS), lambda: state.known(home), None),
            progress=of_state(PROGRESS),
            held=of_state(HELD),
            releases=of_state(RELEASES),
            faults=list(faults),
        )
