from datetime import date
from pathlib import Path

import click

from pipelines.cli.commands._options import Day, home_option, open_home, say, strict_option
from pipelines.cli.commands._output import output_options, write_table

_MOST_SHOWN = 20


@click.command("draft")
@click.option("--from", "start", type=Day(), required=True, help="The first day.")
@click.option("--to", "end", type=Day(), required=True, help="The day after the last.")
@click.option("--ean", "eans", multiple=True, help="Only this connection; may be repeated.")
@strict_option
@output_options
@home_option
def command(
    start: date,
    end: date,
    eans: tuple[str, ...],
    strict: bool,
    form: str | None,
    output: Path | None,
    home_path: Path | None,
) -> None:
    """Show the charges due for a period, and issue nothing.

    It uses what is loaded, and deducts no earlier bill.
    """
    if start >= end:
        raise click.UsageError("--from must come before --to, which is not included.")
    from tariffs.errors import SettleError
    from warehouse.intake.loading import unread
    from warehouse.settlement.drafts import draft

    home = open_home(home_path)
    drafted = draft(home, start, end, eans or None)
    if waiting := unread(home):
        say(f"Not loaded yet, so not in this draft: {len(waiting)} in the inbox. Use `settle run`.")
    if unknown := set(eans) - {*drafted.lines["ean"], *drafted.held["ean"]}:
        remedy = "Check the EAN and the period against `settle export contracts`."
        raise SettleError(f"No contract supplies {min(unknown)} from {start} to {end}.", remedy)
    write_table(drafted.lines.lazy(), form, output)
    for ean, reason, remedy in (
        drafted.held.select("ean", "reason", "remedy").head(_MOST_SHOWN).rows()
    ):
        say(f"Held {ean}: {reason} {remedy}")
    if drafted.held.height > _MOST_SHOWN:
        say(f"And {drafted.held.height - _MOST_SHOWN} more are held.")
    if strict and drafted.held.height:
        raise SystemExit(1)
