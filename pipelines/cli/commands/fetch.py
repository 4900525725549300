from datetime import date
from pathlib import Path

import click

from pipelines.cli.commands._options import Day, home_option, open_home, say
from tariffs.errors import SettleError
from warehouse.home.clock import today


@click.command("fetch")
@click.option("--from", "start", type=Day(), help="Fetch from this day, even what is loaded.")
@click.option("--to", "end", type=Day(), help="The day after the last. Default: --as-of.")
@click.option("--as-of", type=Day(), help="Default: today in Brussels.")
@click.option("--source", "only", multiple=True, help="Only this source; may be repeated.")
@home_option
def command(
    start: date | None,
    end: date | None,
    as_of: date | None,
    only: tuple[str, ...],
    home_path: Path | None,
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
    results = fetch_all(open_home(home_path), as_of, start, end, only)
    if not results:
        say("No source is configured. Add a table such as [sources.energy_charts] to settle.toml.")
    for result in results:
        for path in result.files:
            click.echo(path)
        count = len(result.files)
        if count or not result.error:
            news = f"{count} file{'s' * (count > 1)} in the inbox" if count else "nothing new"
            say(f"{result.source}: {news}.")
    if errors := [f"{result.source}: {result.error}" for result in results if result.error]:
        raise SettleError("\n".join(errors))
