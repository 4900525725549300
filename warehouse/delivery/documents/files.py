"""Rendering documents into the outbox, on every core."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from tariffs.errors import SettleError
from warehouse.delivery.documents import hashes, marks
from warehouse.delivery.documents.series import Series
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.documents.ubl import NotAddressableError
from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home

# Documents in memory at once. Each load also reads their connections' history.
LOAD_SIZE = 1000


class Failure(NamedTuple):
    number: str
    file: str
    reason: str
    # False when the fault lies in what was stored at issue, which no later run can mend.
    retried: bool

    def __str__(self) -> str:
        return f"{self.file}: {self.reason}"


@contextmanager
def typesetters(home: Home) -> Iterator[Executor]:
    """Two threads to a core that we may use: each also waits for the disk, and for Python."""
    workers = home.section("documents", Documents).workers
    pool = ThreadPoolExecutor(workers or min(2 * pl.thread_pool_size(), 8))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def write_all(
    series: Series, batch: int, numbers: Sequence[str], pool: Executor
) -> Iterator[tuple[str, int | Failure]]:
    """Each number with its outcome, in their order."""
    for first in range(0, len(numbers), LOAD_SIZE):
        loaded = series.load(batch, numbers[first : first + LOAD_SIZE])
        yield from pool.map(lambda each: (each[0], write(series, *each)), loaded)


def write(series: Series, number: str, document: Any) -> int | Failure:
    """The pages written, or why not. No fault in one document may stop the others."""
    home, file = series.home, f"{number}.{series.suffix}"
    try:
        content, pages = series.render(document)
        path = series.settings.folder_for(series.issued_on(document)) + file
        write_bytes(home.outbox / path, content)
        hashes.record(home, path, content)
    except NotAddressableError as error:
        write_bytes(marks.refusal_path(home, number), f"{error}\n".encode())
        return Failure(number, file, str(error), retried=False)
    except (SettleError, OSError) as error:
        return Failure(number, file, str(error), retried=True)
    except Exception as error:
        return Failure(number, file, f"it cannot be rendered: {error!r}", retried=True)
    return pages
