"""Settling what is due, and what a run needs first."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.commands._options import (
    Day,
    as_of_option,
    named_home,
    open_home,
    printable,
    say,
    strict_option,
    warn_if_ahead,
)
from pipelines.cli.commands._output import output_options, write_table
from pipelines.cli.group import main
from tariffs.errors import SettleError
from tariffs.wording import counted
from warehouse.home.clock import today

if TYPE_CHECKING:
    from warehouse.home.folder import Home


@main.command("run")
@as_of_option
@strict_option
def run_command(as_of: date | None, strict: bool) -> None:
    """Run the nightly job once: load, compute and issue what is due."""
    from pipelines.cli.launch import launcher
    from pipelines.cli.summary import show_summary
    from pipelines.cli.terminal import progress_shown
    from pipelines.failures import failure_noticed
    from pipelines.jobs import NIGHTLY_JOB
    from warehouse.home.folder import Home

    with failure_noticed(Home((named_home() or Path()).resolve())):
        home, day = open_home(), warn_if_ahead(as_of)
    with progress_shown(), launcher(home, day) as launch:
        result = launch.run(NIGHTLY_JOB, day)
    is_clean = show_summary(home, [result])
    if strict and not is_clean:
        raise SystemExit(1)


@main.command("backfill")
@click.option("--from", "first", required=True, metavar="QUARTER", help="As 2025-Q1.")
@click.option("--to", "last", required=True, metavar="QUARTER", help="Included.")
@click.option(
    "--dry-run",
    is_flag=True,
    help="Load the inbox, and show what would be issued and why. With --format or --output, "
    "as a row per document and cause.",
)
@output_options
@as_of_option
@strict_option
def backfill_command(
    first: str,
    last: str,
    dry_run: bool,
    form: str | None,
    output: Path | None,
    as_of: date | None,
    strict: bool,
) -> None:
    """Recompute past quarters, and issue what is missing or has changed.

    A bill belongs to the quarter in which its period ends. Each quarter is one Dagster run.
    """
    from assets.progress import progress
    from pipelines.cli.launch import launcher
    from pipelines.cli.summary import show_summary
    from pipelines.cli.terminal import progress_shown
    from pipelines.jobs import BACKFILL_JOB
    from tariffs.periods import add_months, months_between, quarter_name

    start, end = _quarter(first, "--from"), add_months(_quarter(last, "--to"), 3)
    if start >= end:
        raise click.UsageError("--from must not come after --to.")
    if (form or output) and not dry_run:
        raise click.UsageError("--format and --output go with --dry-run.")
    home = open_home()
    if dry_run:
        is_clean = _dry_run(home, start, end, as_of or today(), form, output)
    else:
        results = []
        with progress_shown(), launcher(home, warn_if_ahead(as_of)) as launch:
            for quarter in months_between(start, end)[::3]:
                progress(quarter_name(quarter))(0, 0)
                results.append(launch.run(BACKFILL_JOB, quarter))
        is_clean = show_summary(home, results)
    if strict and not is_clean:
        raise SystemExit(1)


def _dry_run(
    home: "Home", start: date, end: date, as_of: date, form: str | None, output: Path | None
) -> bool:
    """True if no bill would be held, and no input was refused."""
    from pipelines.cli.commands._outline import show
    from pipelines.cli.terminal import progress_shown
    from tariffs.periods import add_months, quarter_name
    from warehouse.reports.explaining.dry_run import dry_run
    from warehouse.reports.explaining.foreseen import outline_of

    with progress_shown("Trying the backfill") as tick:
        loaded, faults = _load(home, start, as_of)
        foreseen = dry_run(home, start, end, as_of, tick)
    if loaded:
        say(f"Loaded {counted(loaded, 'file')}, which the next run will also use.")
    say(*(f"Refused {printable(fault)}" for fault in faults))
    quarters = dict.fromkeys(map(quarter_name, (start, add_months(end, -1))))
    report = outline_of(foreseen, " to ".join(quarters))
    if form or output:
        write_table(foreseen.causes.lazy(), form, output)
        say(f"{report.verdict} {counted(foreseen.held.height, 'bill')} would be held.")
    else:
        show(report)
    return not (faults or foreseen.held.height)


def _load(home: "Home", quarter: date, as_of: date) -> tuple[int, list[str]]:
    """The number of files that were loaded, and why files or rows were refused."""
    import polars as pl

    from pipelines.cli.launch import launcher
    from pipelines.jobs import BACKFILL_JOB
    from warehouse.intake import inbox
    from warehouse.store.records.catalog import Records

    if not inbox.waiting(home):
        return 0, []
    before = Records.of(home).last_file
    with launcher(home, as_of) as launch:
        launch.run(BACKFILL_JOB, quarter, only=["inbox_files"])
    files = Records.of(home).files().collect()
    new = files.filter(pl.col("file") > before, status="loaded")
    left = pl.col("name").is_in([delivery.name for delivery in inbox.waiting(home)])
    refused = files.filter(left).unique("name", keep="last", maintain_order=True)["reason"]
    return new.height, [*refused.drop_nulls(), *new["rejected"].explode().drop_nulls()]


def _quarter(name: str, option: str) -> date:
    from assets.partitions import FIRST_QUARTER, nearest_quarter
    from tariffs.periods import parse_quarter, quarter_name

    try:
        quarter = parse_quarter(name)
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint=option) from None
    if nearest_quarter(quarter) != quarter:
        problem = f"take a quarter from {quarter_name(FIRST_QUARTER)} to the current one."
        raise click.BadParameter(problem, param_hint=option)
    return quarter


@main.command("fetch")
@click.option("--from", "start", type=Day(), help="Fetch from this day, even what is loaded.")
@click.option("--to", "end", type=Day(), help="The day after the last. Default: --as-of.")
@click.option("--as-of", type=Day(), help="Default: today in Brussels.")
@click.option("--source", "only", multiple=True, help="Only this source; may be repeated.")
def fetch_command(
    start: date | None, end: date | None, as_of: date | None, only: tuple[str, ...]
) -> None:
    """Put missing prices and profiles in the inbox, from the configured sources.

    Prints the files that it wrote; `settle run` loads them. Exits 1 if a source failed.
    """
    from warehouse.intake.sources import SOURCE_NAMES, fetch_all

    as_of = as_of or today()
    if start and start >= (end or as_of):
        raise click.UsageError(f"--from must come before {end or as_of}, which is not included.")
    if unknown := set(only) - set(SOURCE_NAMES):
        raise click.UsageError(f"--source {min(unknown)} is none of {', '.join(SOURCE_NAMES)}.")
    results = fetch_all(open_home(), as_of, start, end, only)
    if not results:
        say("No source is configured. Add a table such as [sources.energy_charts] to settle.toml.")
    for result in results:
        for path in result.files:
            click.echo(path)
        if result.files:
            say(f"{result.source}: {counted(len(result.files), 'file')} in the inbox.")
        elif not result.error:
            say(f"{result.source}: nothing new.")
    if errors := [f"{result.source}: {result.error}" for result in results if result.error]:
        raise SettleError("\n".join(errors))
