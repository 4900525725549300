"""What the terminal shows: progress bars, and tables for people."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import polars as pl
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

from assets.progress import listener, progress
from warehouse.reports.exports import as_text

# Control characters in users' text could redraw the screen.
_CONTROL = r"[\x00-\x09\x0b-\x1f\x7f-\x9f]"
_LOG_SECONDS = 60
# Longer values are folded.
_WIDEST_COLUMN = 30
_ALWAYS_SHOWN = ("total_eur", "amount_eur")
_UNBOUNDED = 100_000


def console(*, stderr: bool = False) -> Console:
    """Users' text is printed as it is, never as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextmanager
def progress_shown(title: str = "") -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line per stage, and one a minute with the time left.

    It gives a function to report the work done and to do, as a stage with this `title`.
    """
    screen, stage_now, logged = console(stderr=True), "", time.monotonic()
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns,
        console=screen,
        transient=True,
        disable=not screen.is_terminal,
        # One slice can take longer than the default of half a minute.
        speed_estimate_period=600,
    ) as bars:
        bar = bars.add_task("Starting", total=None)

        def log(line: str) -> None:
            nonlocal logged
            logged = time.monotonic()
            if not screen.is_terminal:
                screen.print(line, soft_wrap=True)

        def show(stage: str, done: int, total: int) -> None:
            nonlocal bar, stage_now
            if stage != stage_now:
                stage_now = stage
                bars.remove_task(bar)
                bar = bars.add_task(stage, total=total or None)
                log(stage if stage.endswith(".") else f"{stage}...")
            bars.update(bar, completed=done, total=total or None)
            if (
                time.monotonic() - logged >= _LOG_SECONDS
                and total
                and (left := bars.tasks[0].time_remaining)
            ):
                log(f"{stage}: {done / total:.0%}, {timedelta(seconds=left)} left")

        token = listener.set(show)
        try:
            yield progress(title)
        finally:
            listener.reset(token)


def table_of(rows: pl.DataFrame, title: str | None = None) -> Table:
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, dtype in rows.schema.items():
        table.add_column(name, justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in as_text(rows).select(pl.all().str.replace_all(_CONTROL, "?")).iter_rows():
        table.add_row(*row)
    return table


def print_table(rows: pl.DataFrame) -> None:
    """A terminal gets the columns that fit, since squeezed ones cannot be read. A pipe gets all."""
    screen = console()
    if not screen.is_terminal:
        screen.width = _UNBOUNDED
    shown = _fitting(rows, screen.width)
    screen.print(table_of(rows.select(name for name in rows.columns if name in shown)))
    if rest := [name for name in rows.columns if name not in shown]:
        console(stderr=True).print(
            f"No room for: {', '.join(rest)}. Pipe into `less -S` to see them all."
        )


def _fitting(rows: pl.DataFrame, room: int) -> list[str]:
    longest = as_text(rows).select(pl.all().str.len_chars().max().fill_null(0))
    shown: list[str] = []
    for name in sorted(rows.columns, key=lambda name: name not in _ALWAYS_SHOWN):
        room -= max(len(name), min(longest[name].item(), _WIDEST_COLUMN)) + 3
        if room < 0 and shown:
            break
        shown.append(name)
    return shown
