"""Writing issued documents to the outbox, each once, whatever is killed and when."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from filelock import FileLock, Timeout

from tariffs.errors import SettleError
from warehouse.delivery.documents import hashes, marks, stored
from warehouse.delivery.documents.cover import CoveredPdfs, cover_of
from warehouse.delivery.documents.marks import Mark
from warehouse.delivery.documents.series import EInvoices, Letters, Series
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.documents.ubl import NotAddressableError
from warehouse.home.atomic import PARTIAL_SUFFIX, sha256_of, write_bytes
from warehouse.home.folder import Home
from warehouse.store import restored, set_aside

# Documents in memory at once. Each load also reads their connections' history.
LOAD_SIZE = 1000
# At most about this many files are written again after a kill.
MARK_EVERY = 25


class Failure(NamedTuple):
    number: str
    file: str
    reason: str
    # False when the fault lies in what was stored at issue, which no later run can mend.
    retried: bool

    def __str__(self) -> str:
        return f"{self.file}: {self.reason}"


# The pages written, or why not. None for a file that went out before a restore.
Outcome = int | Failure | None


@dataclass
class Rendered:
    """What one call wrote. Letters count as PDFs."""

    pdfs: int = 0
    pages: int = 0
    ubl_files: int = 0
    failures: list[Failure] = field(default_factory=list)
    # Why nothing was written, in a restored home.
    held: SettleError | None = None

    def count(self, series: Series, outcome: Outcome) -> None:
        if outcome is None:
            return
        if isinstance(outcome, Failure):
            self.failures.append(outcome)
        elif series.suffix == "pdf":
            self.pdfs += 1
            self.pages += outcome
        else:
            self.ubl_files += 1


def render_pending(home: Home, on_progress: Callable[[int, int], None] | None = None) -> Rendered:
    """Write the files that no earlier call wrote. `on_progress` gets files done and to do."""
    if held := restored.hold(home):
        return Rendered(held=held)
    settings = home.section("documents", Documents)
    rendered, done = Rendered(), 0
    workers = settings.workers or min(os.cpu_count() or 1, 8)
    with _only_renderer(home), ThreadPoolExecutor(workers) as pool:
        marked = [(series, _mark(home, series)) for series in _switched_on(home)]
        total = sum(1 for _ in pending_files(home))
        try:
            for series, mark in marked:
                for outcome in _catch_up(home, series, mark, pool):
                    rendered.count(series, outcome)
                    done += 1
                    if on_progress:
                        on_progress(done, max(done, total))
        finally:
            pool.shutdown(cancel_futures=True)
    return rendered


def pending_files(home: Home) -> Iterator[str]:
    """The names of the files that `render_pending` has yet to write."""
    for series in _switched_on(home):
        mark = marks.read(home, series.name) or Mark()
        yield from (f"{number}.{series.suffix}" for number in mark.retry)
        for batch in range(mark.batch, series.last_batch() + 1):
            numbers = series.numbers(batch).slice(mark.done if batch == mark.batch else 0)
            yield from numbers + f".{series.suffix}"


def _switched_on(home: Home) -> list[Series]:
    settings = home.section("documents", Documents)
    pdfs = CoveredPdfs(home)
    wanted: list[Series] = [EInvoices(home, pdfs)] if settings.ubl else []
    return [*wanted, pdfs, Letters(home)] if settings.pdf else wanted


def _mark(home: Home, series: Series) -> Mark:
    """A lost mark is made again from the hash log, or every sent file would come back."""
    if mark := marks.read(home, series.name):
        return mark
    mark, batches = Mark(), range(1, series.last_batch() + 1)
    if not any(series.numbers(batch).len() for batch in batches):
        return mark
    written = hashes.recorded(home)["file"]
    for batch in batches:
        found = (series.numbers(batch) + f".{series.suffix}").is_in(written.implode()).arg_true()
        if found.len():
            mark = Mark(batch=batch, done=found[-1] + 1)
    unwritten = set(_without_hash(home, series, mark, written))
    for batch in range(1, mark.batch + 1) if unwritten else ():
        mark.retry |= {number: batch for number in series.numbers(batch) if number in unwritten}
    marks.write(home, series.name, mark)
    return mark


def render_one(home: Home, number: str) -> Rendered:
    """Write one document's files, whether or not they were written before or are switched off."""
    batch = stored.batch_of(home, number) or 1
    candidates: list[tuple[Series, str, int]] = [(Letters(home), number, 1)]
    if cover := cover_of(home, number):
        candidates = [(CoveredPdfs(home), *cover), (EInvoices(home), number, batch)]
    having = [(series, n, batch) for series, n, batch in candidates if n in series.numbers(batch)]
    if not having:
        raise SettleError(f"There is no document {number!r}.", "`settle export bills` lists them.")
    rendered = Rendered()
    for series, name, batch in having:
        for _, document in series.load(batch, [name]):
            rendered.count(series, _write(home, series, name, document))
    hashes.sync(home)
    return rendered


def outbox_faults(home: Home) -> Iterator[str]:
    """Each rendered file that was edited or is gone, with the remedy."""
    may_be_gone = home.section("documents", Documents).moved_after_sending
    # The marks first: a render that is going on then only adds hashes beyond them.
    every_series = (EInvoices(home), CoveredPdfs(home), Letters(home))
    marked = [(series, marks.read(home, series.name) or Mark()) for series in every_series]
    recorded, sent = hashes.recorded(home), set_aside.sent(home)
    for file, written_as in recorded.select("path", "sha256").iter_rows():
        again = f"`settle render {Path(file).stem}` writes it again."
        try:
            if sha256_of(home.outbox / file) not in written_as:
                yield f"outbox/{file}: it was edited since it was written. {again}"
        except FileNotFoundError:
            if not may_be_gone:
                yield (
                    f"outbox/{file}: it is missing. {again} If you move sent files away, set "
                    "[documents] moved_after_sending = true."
                )
        except OSError as error:
            yield f"outbox/{file}: it cannot be read ({error.strerror}). Put that right."
    for series, mark in marked:
        for number in _without_hash(home, series, mark, recorded["file"]):
            if f"{number}.{series.suffix}" in sent:
                continue
            yield (
                f"outbox/{number}.{series.suffix}: its hash is gone from {hashes.path_of(home)}. "
                f"Restore that file, or run `settle render {number}`."
            )


def _without_hash(home: Home, series: Series, mark: Mark, files: pl.Series) -> list[str]:
    """What the mark counts as written and the log does not hold."""
    tried = [
        series.numbers(batch).slice(0, mark.done if batch == mark.batch else None)
        for batch in range(1, min(mark.batch, series.last_batch()) + 1)
    ]
    numbers = pl.concat([pl.Series("number", [], pl.String), *tried])
    return [
        number
        for number in numbers.filter(~(numbers + f".{series.suffix}").is_in(files.implode()))
        if number not in mark.retry
        and not (isinstance(series, EInvoices) and marks.refusal_path(home, number).exists())
    ]


@contextmanager
def _only_renderer(home: Home) -> Iterator[None]:
    """A lock of its own, not the writer's: rendering must never keep issuing waiting."""
    busy = marks.folder(home) / "busy"
    busy.parent.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(busy.with_name("lock")).acquire(timeout=home.engine.wait_seconds)
    except Timeout:
        remedy = "Try again when it has ended, or raise [engine] wait_seconds."
        raise SettleError("Another command is rendering in this home.", remedy) from None
    with held:
        # Only after a kill: listing a large outbox every night would be slow.
        if busy.exists():
            for leftover in (
                path
                for folder in ("", "[0-9]*/")
                for path in home.outbox.glob(f"{folder}.*{PARTIAL_SUFFIX}")
            ):
                leftover.unlink(missing_ok=True)
        busy.touch()
        yield
        busy.unlink()


def _catch_up(home: Home, series: Series, mark: Mark, pool: Executor) -> Iterator[Outcome]:
    def attempt(batch: int, numbers: Sequence[str], *, new: bool) -> Iterator[Outcome]:
        for count, (number, outcome) in enumerate(
            _write_all(home, series, batch, numbers, pool), 1
        ):
            mark.done += new
            mark.retry.pop(number, None)
            if isinstance(outcome, Failure) and outcome.retried:
                mark.retry[number] = batch
            # Failures alone do not save the mark: it would grow, and be written, with each one.
            if count == len(numbers) or (count % MARK_EVERY == 0 and number not in mark.retry):
                hashes.sync(home)
                marks.write(home, series.name, mark)
            yield outcome

    failed = defaultdict(list)
    for number, batch in mark.retry.items():
        failed[batch].append(number)
    for batch, numbers in failed.items():
        yield from attempt(batch, numbers, new=False)
    for batch in range(mark.batch, series.last_batch() + 1):
        if batch > mark.batch:
            mark.batch, mark.done = batch, 0
            marks.write(home, series.name, mark)
        yield from attempt(batch, series.numbers(batch).slice(mark.done).to_list(), new=True)


def _write_all(
    home: Home, series: Series, batch: int, numbers: Sequence[str], pool: Executor
) -> Iterator[tuple[str, Outcome]]:
    """Outcomes come in the order of the numbers, so that a count says which are done."""
    sent = set_aside.sent(home) if numbers else set()

    def write(number: str, document: Any) -> tuple[str, Outcome]:
        is_sent = f"{number}.{series.suffix}" in sent
        return number, None if is_sent else _write(home, series, number, document)

    for first in range(0, len(numbers), LOAD_SIZE):
        loaded = series.load(batch, numbers[first : first + LOAD_SIZE])
        yield from pool.map(lambda each: write(*each), loaded)


def _write(home: Home, series: Series, number: str, document: Any) -> int | Failure:
    """The pages written, or why not. No fault in one document may stop the others."""
    file = f"{number}.{series.suffix}"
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
