from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say
from warehouse.home.clock import today


@click.command("assign")
@home_option
@click.argument("payment_id")
@click.argument("number", required=False)
@click.option("--none", "to_nobody", is_flag=True, help="It is no customer's money.")
def command(home_path: Path | None, payment_id: str, number: str | None, to_nobody: bool) -> None:
    """Put a payment on the bill NUMBER by hand.

    `settle export payments` lists the ids. What exceeds the bill goes to the customer's others.
    """
    if (number is not None) == to_nobody:
        raise click.UsageError("Give either a bill's NUMBER or --none.")
    from warehouse.delivery.receivables import by_hand
    from warehouse.store.writing import writing

    home = open_home(home_path)
    with writing(home, say):
        by_hand.assign(home, payment_id, number, today())
    say(f"{payment_id} is now on {number or 'no bill'}.")
