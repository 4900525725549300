import sys
from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home
from pipelines.cli.commands._output import output_options, write_table


@click.command("sql")
@click.argument("query")
@output_options
@home_option
def command(query: str, form: str | None, output: Path | None, home_path: Path | None) -> None:
    """Query the warehouse in DuckDB's SQL, also during a run.

    "show tables" lists the tables. A terminal gets a table, a pipe gets CSV.
    """
    from warehouse.reports import sql

    if form is None and output is None and sys.stdout.isatty():
        form = "table"
    write_table(sql.query(open_home(home_path), query).lazy(), form, output)
