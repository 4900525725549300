"""Dagster's SQLite event log, kept open for one run.

Dagster connects anew for each event, and so compiles each statement and checkpoints its file
hundreds of times. That is nearly half of a quiet night.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_BUSY_SECONDS = 30


@contextmanager
def kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    storage: Any = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    connect_anew, engines = storage._connect, dict[str, sqlalchemy.Engine]()

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            # Dagster's own way makes the tables of a new run.
            with connect_anew(shard) as first:
                address = first.engine.url
            engines[shard] = sqlalchemy.create_engine(
                address, connect_args={"timeout": _BUSY_SECONDS}
            )
        with storage._db_lock, engines[shard].begin() as connection:
            yield connection

    vars(storage).update(_connect=connect, has_table=cache(storage.has_table))
    try:
        yield
    finally:
        del storage._connect, storage.has_table
        for engine in engines.values():
            engine.dispose()
