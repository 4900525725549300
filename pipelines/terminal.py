"""What the terminal shows: progress bars, and tables for people."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

from assets.progress import listener
from warehouse.exports import as_text

# Control characters in users' text could redraw the screen.
_CONTROL = r"[\x00-\x09\x0b-\x1f\x7f-\x9f]"


def console(*, stderr: bool = False) -> Console:
    """Users' text is printed as it is, never as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextmanager
def progress_shown() -> Iterator[None]:
    """A bar on a terminal; in a log, a line per stage."""
    screen, stage_now = console(stderr=True), ""
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bars:
        bar = bars.add_task("Starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            nonlocal bar, stage_now
            if stage != stage_now:
                stage_now = stage
                bars.remove_task(bar)
                bar = bars.add_task(stage, total=total or None)
                if not screen.is_terminal:
                    screen.print(stage if stage.endswith(".") else f"{stage}...", soft_wrap=True)
            bars.update(bar, completed=done)

        token = listener.set(show)
        try:
            yield
        finally:
            listener.reset(token)


def table_of(rows: pl.DataFrame, title: str | None = None) -> Table:
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, dtype in rows.schema.items():
        table.add_column(name, justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in as_text(rows).select(pl.all().str.replace_all(_CONTROL, "?")).iter_rows():
        table.add_row(*row)
    return table
