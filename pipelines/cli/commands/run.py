from datetime import date
from pathlib import Path

import click

from pipelines.cli.commands._options import (
    as_of_option,
    home_option,
    open_home,
    say,
    strict_option,
    warn_if_ahead,
)


@click.command("run")
@as_of_option
@strict_option
@home_option
def command(as_of: date | None, strict: bool, home_path: Path | None) -> None:
    """Run the nightly job once: load, compute and issue what is due."""
    from pipelines.cli.launch import launcher
    from pipelines.cli.summary import summarise
    from pipelines.cli.terminal import progress_shown
    from pipelines.failures import failure_noticed
    from pipelines.jobs import NIGHTLY_JOB
    from warehouse.home.folder import Home

    with failure_noticed(Home((home_path or Path()).resolve())):
        home, day = open_home(home_path), warn_if_ahead(as_of)
    with progress_shown(), launcher(home, day) as launch:
        result = launch.run(NIGHTLY_JOB, day)
    summary = summarise(home, [result])
    say("\n".join(summary.lines))
    if strict and not summary.is_clean:
        raise SystemExit(1)
