from datetime import date
from pathlib import Path

import click

from pipelines.cli.commands._options import Day, home_option, open_home
from pipelines.cli.commands._output import output_options, write_table


@click.command("export")
@click.argument("table")
@click.option("--from", "start", type=Day(), help="The first day of issue or booking.")
@click.option("--to", "end", type=Day(), help="The day after the last.")
@output_options
@home_option
def command(
    table: str,
    start: date | None,
    end: date | None,
    form: str | None,
    output: Path | None,
    home_path: Path | None,
) -> None:
    """Write a table: indices, bills, lines, held, journal and more.

    \b
    Billing     indices, bills, lines, volumes, held
    Inputs      files, contracts, reads, peaks, prices, profiles, published_indices
    Accounting  journal, vat, levies, unbilled, payments, balances, reminders, orders
    """
    from warehouse.reports import exports

    if table not in exports.names():
        raise click.BadParameter(f"take one of {', '.join(exports.names())}.", param_hint="TABLE")
    write_table(exports.exported(open_home(home_path), table, start, end), form, output)
