from datetime import date
from pathlib import Path

import click

from pipelines.commands._options import (
    as_of_option,
    home_option,
    open_home,
    say,
    strict_option,
    warn_if_ahead,
)


@click.command("backfill")
@click.option("--from", "first", required=True, metavar="QUARTER", help="As 2025-Q1.")
@click.option("--to", "last", required=True, metavar="QUARTER", help="Included.")
@click.option("--dry-run", is_flag=True, help="Load the inbox and show what would be issued.")
@as_of_option
@strict_option
@home_option
def command(
    first: str, last: str, dry_run: bool, as_of: date | None, strict: bool, home_path: Path | None
) -> None:
    """Recompute past quarters, and issue what is missing or has changed.

    A bill belongs to the quarter in which its period ends. Each quarter is one Dagster run.
    """
    from assets.progress import progress
    from pipelines.jobs import BACKFILL_JOB
    from pipelines.launch import launcher
    from pipelines.summary import summarise
    from pipelines.terminal import progress_shown
    from tariffs.periods import add_months, months_between, quarter_name

    start, end = _quarter(first, "--from"), add_months(_quarter(last, "--to"), 3)
    if start >= end:
        raise click.UsageError("--from must not come after --to.")
    home, day = open_home(home_path), warn_if_ahead(as_of)
    results = []
    with progress_shown(), launcher(home, day) as launch:
        if dry_run:
            results.append(launch.run(BACKFILL_JOB, start, only=["inbox_files"]))
        for quarter in [] if dry_run else months_between(start, end)[::3]:
            progress(quarter_name(quarter))(0, 0)
            results.append(launch.run(BACKFILL_JOB, quarter))
    summary = summarise(home, results)
    say("\n".join(summary.lines))
    if strict and not summary.is_clean:
        raise SystemExit(1)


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
