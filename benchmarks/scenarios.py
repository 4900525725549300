"""What is measured. Each scenario makes its own homes, and checks that the work was done."""

import shutil
import sys
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks import book, peers, tasks
from benchmarks.before import Release
from benchmarks.bench import MONTH, Bench, checked, expect, month_home
from benchmarks.desk import desk
from benchmarks.measure import Cost, apart, settle_run, watched
from benchmarks.receivables import matching, unbilled
from benchmarks.report import Report
from benchmarks.small_files import small_files
from benchmarks.workers import workers
from tariffs.periods import add_months
from warehouse.home.folder import SETTINGS_FILE, Home

_YEAR = date(2025, 1, 1), date(2026, 1, 1)
_DAY = timedelta(days=1)
_FOUR_GB = 4000


def rating(bench: Bench) -> None:
    count, report = bench.size.month, bench.report
    home, _, rows = month_home(bench.folder / "home", count)
    plain = shutil.copytree(home.inbox, bench.folder / "plain") / "reads-*.parquet"
    tasks.load(str(home.root))
    tasks.index(str(home.root))
    wh = tasks.stored_wh(home)
    scan = bench.best(lambda: checked(wh, tasks.bare_scan, plain))
    ours = bench.best(lambda: checked(count, tasks.rate, bench.copy(home).root, MONTH[1]))
    work = f"Stored quarter-hours to bill lines, {count:,} connections"
    report.cost(f"Bare scan of {rows:,} reads", scan)
    report.cost(work, ours)
    ratio = ours.cpu / scan.cpu
    report.target(
        work, "at most 4 times the bare scan's CPU time", f"{ratio:.1f} times", ratio <= 4
    )
    report.notes.append(
        f"The bare scan takes {scan.cpu * 12_000 / count:.2f} CPU ms a connection-year."
    )
    _beside_peers(bench, ours.cpu * 12 / count)


def _beside_peers(bench: Bench, cpu_a_year: float) -> None:
    sample, python, report = bench.size.peer_sample, bench.peers_python, bench.report
    present = peers.installed(python)
    found = peers.compare(bench.folder / "peers", sample, python, present) if present else {}
    for package in peers.PEERS:
        if (peer := found.get(package)) is None:
            report.notes.append(f"{package} is not installed: see the `bench` extra and --peers.")
            continue
        theirs = peer.cost.cpu / sample
        report.notes.append(
            f"Settle is {theirs / cpu_a_year:.1f} times as fast as {package}: "
            f"{cpu_a_year * 1000:.2f} against {theirs * 1000:.1f} CPU ms a connection-year."
        )
        report.cost(f"{peer.name}, {sample} connection-years", peer.cost)
        report.notes.append(
            f"{peer.name} agrees with Settle within EUR {peer.largest_difference:.3f} a year on "
            f"each of: {', '.join(peer.parts)}."
        )


def fluvius(bench: Bench) -> None:
    size, home = bench.size, book.new_home(bench.folder / "home")
    days, rows = (_YEAR[0], _YEAR[0] + size.fluvius_days * _DAY), 0
    # The portal lists injection for every meter.
    contracts = book.contracts(size.fluvius_files, days[0]).with_columns(inverter_kva=4)
    for one in contracts.iter_slices(1):
        [reads] = book.quarter_hours(one, *days)
        book.write_fluvius_export(reads, home.inbox / f"{one['ean'][0]}.csv")
        rows += reads.height
    bare = bench.best(lambda: checked(rows, tasks.bare_read, home.inbox))
    ours = bench.best(lambda: checked(rows, tasks.load, bench.copy(home).root))
    bench.report.cost(f"Bare Polars read of {size.fluvius_files} Fluvius files", bare)
    bench.report.cost(f"Loading them: {rows:,} reads", ours)
    ratio = ours.cpu / bare.cpu
    target = "at most 4 times a bare Polars read's CPU time"
    bench.report.target("Loading Fluvius CSV", target, f"{ratio:.1f} times", ratio <= 4)


def closing(bench: Bench) -> None:
    size, report, count = bench.size, bench.report, bench.size.large_month
    if size.all_through_dagster:
        small = bench.close(size.month)[2]
    else:
        small_home = month_home(bench.folder / "small", size.month)[0]
        small = bench.night(small_home, MONTH[1], "Closing a smaller month", size.month)
    home, contracts, close = bench.close(count, most=0.55)
    work, ratio = f"`settle run` closing a month, {count:,} connections", close.wall / small.wall
    _memory_target(report, work, close)
    target = f"at most 12 times the time of {size.month:,}"
    report.target("The same", target, f"{ratio:.1f} times", ratio <= 12)

    nights = (MONTH[1] + days * _DAY for days in range(1, 28))
    [reads] = book.quarter_hours(contracts.head(1), *MONTH)
    for work, changed in (("A night with nothing new", 0), ("A night with one corrected read", 1)):
        walls = []
        for turn in range(1, min(size.repeats, 9) + 1):
            if changed:
                corrected = reads.head(1).with_columns(pl.col("wh") + 900 * turn)
                book.write_reads(corrected, home.inbox / "corrected.parquet")
            walls.append(bench.night(home, next(nights), work, changed).wall)
        share = median(walls) / close.wall
        report.target(work, "under a tenth of that close", f"{share:.3f} of it", share < 0.1)
    if size.all_through_dagster:
        day = MONTH[1], MONTH[1] + _DAY
        book.deliver_prices(home, *day)
        book.deliver_reads(home, contracts, *day)
        bench.night(home, next(nights), "A night with a day of everyone's reads", 0)


def _memory_target(report: Report, work: str, cost: Cost, limit_mb: int = _FOUR_GB) -> None:
    limit = "4 GB" if limit_mb == _FOUR_GB else f"`memory_mb = {limit_mb}`"
    measured = f"{cost.peak_mb:,.0f} MB"
    report.target(work, f"peak memory under {limit}", measured, cost.peak_mb < limit_mb)


def advances(bench: Bench) -> None:
    count, home = bench.size.advances, book.new_home(bench.folder / "home")
    book.deliver_book(home, book.on_advances(count, MONTH[0]), add_months(MONTH[0], -3), MONTH[0])
    work = f"Advances for {count:,} contracts"
    cost = bench.run_beside_before(work, home, MONTH[0], count, most=0.5)
    _memory_target(bench.report, "The same", cost or bench.night(home, MONTH[0], work, count))


def million(bench: Bench) -> None:
    """Only on request: it takes up to an hour, and 20 GB of disk."""
    count = 10 * bench.size.large_month
    work = f"`settle run` closing a month, {count:,} connections"
    _memory_target(bench.report, work, bench.close(count)[2])


def history(bench: Bench) -> None:
    """Reads arrive every day, and each month is closed on the first night of the next."""
    count, months, start = bench.size.history, bench.size.history_months, _YEAR[0]
    home, contracts = book.new_home(bench.folder / "home"), book.contracts(count, start)
    book.deliver_book(home, contracts, start, add_months(start, months - 1))
    costs = []
    for month in range(2, months + 1):
        first, night = add_months(start, month - 2), add_months(start, month - 1)
        days = (night - first).days if bench.size.all_through_dagster else 2
        cuts = [*(first + day * _DAY for day in range(days)), night]
        for since, until in pairwise(cuts):
            tasks.load(str(home.root))
            book.deliver_reads(home, contracts, since, until)
        if month in (2, months):
            work = f"The first night of month {month}, {count:,} connections"
            if bench.size.all_through_dagster:
                _know_dagster(bench, home)
            costs.append(bench.night(home, night, work, count))
        else:
            tasks.settle(str(home.root), str(night))
    ratio = costs[-1].wall / costs[0].wall
    work = f"A night in the book's month {months}, {count:,} connections"
    target = "at most 1.5 times one in its second"
    bench.report.target(work, target, f"{ratio:.2f} times", ratio <= 1.5)


def _know_dagster(bench: Bench, home: Home) -> None:
    """An earlier night, so that the measured one neither makes the run history nor catches up."""
    waiting = home.inbox.rename(bench.folder / "waiting")
    home.inbox.mkdir()
    settle_run(home, _YEAR[0])
    home.inbox.rmdir()
    waiting.rename(home.inbox)


def memory(bench: Bench) -> None:
    """A first run over a year in which everyone's anniversary falls on the same day."""
    size = bench.size
    count, home = size.year_of_intervals, book.new_home(bench.folder / "digital", size.memory_mb)
    contracts = book.contracts(count, _YEAR[0])
    book.deliver_book(home, contracts, *_YEAR)
    book.deliver_reads(home, contracts, *_YEAR)
    work = f"Loading and billing a year of quarter-hours, {count:,} connections"
    _memory_target(
        bench.report, work, bench.night(home, _YEAR[1], work, 12 * count), size.memory_mb
    )

    count, home = size.year_of_readings, book.new_home(bench.folder / "classic", size.memory_mb)
    contracts = book.on_advances(count, _YEAR[0])
    book.deliver_book(home, contracts, *_YEAR)
    book.deliver_year_readings(home, contracts, *_YEAR)
    work = f"A year of advances and their regularisation, {count:,} classic meters"
    _memory_target(
        bench.report, work, bench.night(home, _YEAR[1], work, 14 * count), size.memory_mb
    )


def pdfs(bench: Bench) -> None:
    count = bench.size.pdfs
    home = month_home(bench.folder / "home", count)[0]

    def render(release: Release, root: Path) -> Cost:
        release.run(root, MONTH[1])
        (root / SETTINGS_FILE).write_text("")
        cost = release.settle(root, "render").cost
        expect(len(list(root.glob("outbox/*.pdf"))), count, "PDFs")
        return cost

    bench.beside_before(f"`settle render` for {count:,} bills", home, render, most=1 / 1.4)
    tasks.settle(str(home.root), str(MONTH[1]))
    (home.root / SETTINGS_FILE).write_text("")
    cost, pages = apart(tasks.render, home.root)
    expect(len(list(home.outbox.glob("*.pdf"))), bench.size.pdfs, "PDFs")
    bench.report.cost(f"{bench.size.pdfs} PDFs, {pages} pages", cost)
    bench.report.notes.append(f"Rendering writes {count / cost.wall:.0f} PDFs a second.")


def help_text(bench: Bench) -> None:
    probe = (
        "import sys; from pipelines.cli import main; main(['--help'], standalone_mode=False); "
        "print('imports', *sorted({'dagster', 'polars'} & set(sys.modules)) or ['neither'])"
    )
    done = watched([sys.executable, "-c", probe])
    imports = done.output.splitlines()[-1]
    bench.report.cost("`settle --help`", done.cost)
    target = "imports neither Dagster nor Polars"
    bench.report.target("`settle --help`", target, imports, imports.endswith("neither"))


SCENARIOS = {
    each.__name__: each
    for each in (
        *(rating, fluvius, small_files, closing, advances, history, pdfs, workers),
        *(matching, unbilled, desk, help_text, memory, million),
    )
}
ON_REQUEST = ("million",)
