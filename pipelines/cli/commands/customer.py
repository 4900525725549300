"""All about one customer."""

import json

import click

from pipelines.cli.commands._options import open_home
from pipelines.cli.group import main


@main.command("customer")
@click.argument("query", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Everything, as JSON.")
def customer_command(query: tuple[str, ...], as_json: bool) -> None:
    """Show a customer's balance, contracts, documents, payments, letters and held bills.

    QUERY is a name or part of it, a customer id, account, EAN, e-mail address, document number
    or payment reference. Case and accents do not matter. Several matches are listed.
    """
    from pipelines.cli.commands._outline import show
    from warehouse.reports.customers.file import look_up
    from warehouse.reports.customers.outline import outline

    report = look_up(open_home(), " ".join(query))
    if as_json:
        click.echo(json.dumps(report, indent=2, ensure_ascii=False).encode())
    else:
        show(outline(report))
