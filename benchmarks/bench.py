"""The sizes of the books, and the ways in which scenarios run and check their work."""

import shutil
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import median_low

import polars as pl

from benchmarks import book, tasks
from benchmarks.before import RELEASE, Release
from benchmarks.measure import Cost, Watched, apart, settle_run, stages_of
from benchmarks.report import Report
from tariffs.outputs import BILLS
from warehouse.home.folder import Home
from warehouse.store.ledger import published

MONTH = date(2026, 1, 1), date(2026, 2, 1)
_STAGES = {
    "load": "load the inbox",
    "sum": "sum intervals",
    "rate": "rate",
    "issue": "issue",
    "check": "check",
    "rest": "start, Dagster and all other steps",
}


@dataclass(frozen=True)
class Size:
    """Counts are connections, unless named otherwise."""

    month: int
    large_month: int
    peer_sample: int
    fluvius_files: int
    fluvius_days: int
    advances: int
    history: int
    history_months: int
    pdfs: int
    year_of_intervals: int
    year_of_readings: int
    memory_mb: int
    # Of a short measurement the least CPU time counts, and of a ratio to before the median.
    repeats: int
    # Without it, a night is its stages alone, and spares the seconds that Dagster takes.
    all_through_dagster: bool = True


SIZES = {
    "tiny": Size(10, 20, 1, 2, 2, 20, 2, 3, 2, 2, 5, 700, 1, all_through_dagster=False),
    "small": Size(1000, 10_000, 5, 10, 365, 50_000, 100, 14, 40, 500, 5000, 700, 1),
    "full": Size(10_000, 100_000, 30, 50, 365, 1_000_000, 1000, 24, 1000, 5000, 50_000, 1000, 3),
}


@dataclass(frozen=True)
class Bench:
    size: Size
    folder: Path
    peers_python: str
    report: Report
    before: Release | None = None

    def night(self, home: Home, as_of: date, work: str, documents: int) -> Cost:
        if self.size.all_through_dagster:
            return self.run(home, as_of, work, documents).cost
        with _issuing(home, documents, work):
            cost = apart(tasks.settle, home.root, as_of)[0]
        self.report.cost(work, cost)
        return cost

    def run(self, home: Home, as_of: date, work: str, documents: int) -> Watched:
        with _issuing(home, documents, work):
            run = settle_run(home, as_of)
        self.report.cost(work, run.cost)
        return run

    def beside_before(
        self, work: str, home: Home, measure: Callable[[Release, Path], Cost], most: float
    ) -> Cost | None:
        """Both releases in turn, on new homes with the inbox of this one. Gives our cost."""
        target = f"at most {most:.2f} of the time of `{RELEASE}`"
        if self.before is None:
            self.report.target(work, target, "not installed: see --before", None)
            return None
        pairs = []
        for _ in range(self.size.repeats):
            old, new = (
                measure(release, release.new_home(self.folder / "beside", home))
                for release in (self.before, Release(sys.executable, is_installed=False))
            )
            pairs.append((new.wall / old.wall, old, new))
        ratios = sorted(pair[0] for pair in pairs)
        ratio, old, new = next(pair for pair in pairs if pair[0] == median_low(ratios))
        self.report.cost(f"{work}: `{RELEASE}`", old)
        self.report.cost("&emsp;this release", new)
        spread = f" ({ratios[0]:.2f} to {ratios[-1]:.2f})" if len(ratios) > 1 else ""
        self.report.target(work, target, f"{ratio:.2f}{spread}", ratio <= most)
        return new

    def run_beside_before(
        self, work: str, home: Home, as_of: date, documents: int, most: float
    ) -> Cost | None:
        def run(release: Release, root: Path) -> Cost:
            cost = release.run(root, as_of)
            expect(release.documents(root), documents, f"documents from: {work}")
            return cost

        return self.beside_before(work, home, run, most)

    def close(self, count: int, most: float | None = None) -> tuple[Home, pl.DataFrame, Cost]:
        """A new home's first `settle run`, with a month of reads in its inbox."""
        home, contracts, rows = month_home(self.folder / f"close-{count}", count)
        if most:
            work = f"Closing a month for {count:,} connections, PDFs off"
            self.run_beside_before(work, home, MONTH[1], count, most)
        work = f"Closing a month: {count:,} connections, {rows:,} reads"
        run = self.run(home, MONTH[1], work, count)
        for stage, cost in stages_of(home, run).items():
            self.report.cost(f"&emsp;{_STAGES[stage]}", cost)
        megabytes = sum(path.stat().st_size for path in home.warehouse.rglob("*")) / 2**20
        self.report.notes.append(
            f"The closed month of {count:,} takes {megabytes:,.0f} MB of disk."
        )
        return home, contracts, run.cost

    def best(self, measure: Callable[[], Cost]) -> Cost:
        return min((measure() for _ in range(self.size.repeats)), key=lambda cost: cost.cpu)

    def copy(self, home: Home) -> Home:
        shutil.rmtree(self.folder / "copy", ignore_errors=True)
        return Home.open(shutil.copytree(home.root, self.folder / "copy"))


@contextmanager
def _issuing(home: Home, documents: int, work: str) -> Iterator[None]:
    def issued() -> int:
        return int(published.scan(home, BILLS).select(pl.len()).collect().item())

    before = issued()
    yield
    expect(issued() - before, documents, f"documents from: {work}")


def expect(found: int, wanted: int, what: str) -> None:
    if found != wanted:
        raise ValueError(f"{found:,} instead of {wanted:,} {what}")


def checked(wanted: int, task: Callable[..., int], *arguments: object) -> Cost:
    cost, found = apart(task, *arguments)
    expect(found, wanted, f"from {task.__name__}")
    return cost


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def month_home(root: Path, count: int) -> tuple[Home, pl.DataFrame, int]:
    home, contracts = book.new_home(root), book.contracts(count, MONTH[0])
    book.deliver_book(home, contracts, *MONTH)
    return home, contracts, book.deliver_reads(home, contracts, *MONTH)
