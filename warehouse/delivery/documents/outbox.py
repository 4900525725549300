"""Writing issued documents to the outbox, each once, whatever is killed and when."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from tariffs.errors import SettleError
from warehouse.delivery.documents import files, hashes, marks, stored
from warehouse.delivery.documents.files import Failure
from warehouse.delivery.documents.marks import Mark
from warehouse.delivery.documents.series import EInvoices, Series, every_series, switched_on
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.documents.turns import only_renderer
from warehouse.home.atomic import sha256_of
from warehouse.home.folder import Home
from warehouse.store import restored, set_aside

# At most about this many files are written again after a kill.
MARK_EVERY = 25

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
    rendered, done = Rendered(), 0
    with only_renderer(home), files.typesetters(home) as pool:
        marked = [(series, mark_of(home, series)) for series in switched_on(home)]
        total = sum(len(some) for each in marked for _, some in beyond(*each))
        for series, mark in marked:
            for outcome in _catch_up(home, series, mark, pool):
                rendered.count(series, outcome)
                done += 1
                if on_progress:
                    on_progress(done, max(done, total))
    return rendered


def pending_files(home: Home) -> Iterator[str]:
    """The names of the files that `render_pending` has yet to write."""
    for series in switched_on(home):
        mark = marks.read(home, series.name) or Mark()
        sliced = written_by_slices(series, mark)
        for _, numbers in beyond(series, mark):
            yield from (f"{number}.{series.suffix}" for number in numbers if number not in sliced)


def beyond(series: Series, mark: Mark) -> Iterator[tuple[int, list[str]]]:
    """The numbers that the mark does not count as written, with their batch."""
    yield from ((batch, [number]) for number, batch in mark.retry.items())
    for batch in range(mark.batch, series.last_batch() + 1):
        yield batch, series.numbers(batch).slice(mark.done if batch == mark.batch else 0).to_list()


def written_by_slices(series: Series, mark: Mark) -> set[str]:
    if mark.sliced_from is None:
        return set()
    names, suffix = hashes.since(series.home, mark.sliced_from)["file"], f".{series.suffix}"
    return set(names.filter(names.str.ends_with(suffix)).str.strip_suffix(suffix))


def mark_of(home: Home, series: Series) -> Mark:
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
    rendered = Rendered()
    for series, name, document in _files_of(home, number):
        rendered.count(series, files.write(series, name, document))
    hashes.sync(home)
    return rendered


def pdf_of(home: Home, number: str) -> bytes:
    """The file in the outbox. One that is not there is typeset from the ledger, and not kept."""
    series, name, document = next(_files_of(home, number))
    path = home.outbox / series.settings.folder_for(series.issued_on(document)) / f"{name}.pdf"
    if path.is_file() and path.resolve().is_relative_to(home.outbox.resolve()):
        return path.read_bytes()
    return series.render(document)[0]


def _files_of(home: Home, number: str) -> Iterator[tuple[Series, str, Any]]:
    """Each with its name, and what its series renders. The PDF comes first."""
    e_invoices, pdfs, letters = every_series(home)
    candidates: list[tuple[Series, str, int]] = [(letters, number, 1)]
    if place := stored.place_of(home, number):
        batch, cover = place
        # Only a document under another's cover takes a second look in the ledger.
        first_batch = batch if cover == number else (stored.place_of(home, cover) or place)[0]
        candidates = [(pdfs, cover, first_batch), (e_invoices, number, batch)]
    having = [(series, n, batch) for series, n, batch in candidates if n in series.numbers(batch)]
    if not having:
        raise SettleError(f"There is no document {number!r}.", "`settle export bills` lists them.")
    for series, name, batch in having:
        yield from ((series, name, document) for _, document in series.load(batch, [name]))


def outbox_faults(home: Home) -> Iterator[str]:
    """Each rendered file that was edited or is gone, with the remedy."""
    may_be_gone = home.section("documents", Documents).moved_after_sending
    # The marks first: a render that is going on then only adds hashes beyond them.
    marked = [(series, marks.read(home, series.name) or Mark()) for series in every_series(home)]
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


def _catch_up(home: Home, series: Series, mark: Mark, pool: Executor) -> Iterator[Outcome]:
    sliced = written_by_slices(series, mark)

    def attempt(batch: int, numbers: Sequence[str], *, new: bool) -> Iterator[Outcome]:
        for count, (number, outcome) in enumerate(
            _outcomes(series, batch, numbers, sliced, pool), 1
        ):
            mark.done += new
            mark.retry.pop(number, None)
            if isinstance(outcome, Failure) and outcome.retried:
                mark.retry[number] = batch
            # Failures alone do not save the mark: it would grow, and be written, with each one.
            is_new = number not in mark.retry and number not in sliced
            if count == len(numbers) or (count % MARK_EVERY == 0 and is_new):
                hashes.sync(home)
                marks.write(home, series.name, mark)
            yield outcome

    failed = defaultdict(list)
    for number, batch in mark.retry.items():
        failed[batch].append(number)
    for batch, numbers in failed.items():
        yield from attempt(batch, sorted(numbers), new=False)
    for batch in range(mark.batch, series.last_batch() + 1):
        if batch > mark.batch:
            mark.batch, mark.done = batch, 0
            marks.write(home, series.name, mark)
        yield from attempt(batch, series.numbers(batch).slice(mark.done).to_list(), new=True)
    if mark.sliced_from is not None:
        mark.sliced_from = None
        marks.write(home, series.name, mark)


def _outcomes(
    series: Series, batch: int, numbers: Sequence[str], sliced: set[str], pool: Executor
) -> Iterator[tuple[str, Outcome]]:
    """They come in the order of the numbers, so that a count says which are done."""
    sent = set_aside.sent(series.home) if numbers else set()
    # A slice has counted its pages itself.
    known: dict[str, Outcome] = {number: 0 for number in numbers if number in sliced}
    known |= {number: None for number in numbers if f"{number}.{series.suffix}" in sent}
    written = files.write_all(series, batch, [n for n in numbers if n not in known], pool)
    return ((number, known[number]) if number in known else next(written) for number in numbers)
