from datetime import date
from pathlib import Path
from typing import Literal

import click

from pipelines.cli.commands._options import Day, home_option, open_home, say
from warehouse.home.clock import today

as_of_option = click.option("--as-of", type=Day(), help="The day of ordering. Default: today.")


@click.group("sepa")
def command() -> None:
    """Write direct debit and refund files for the bank."""


@command.command()
@home_option
@as_of_option
def debits(home_path: Path | None, as_of: date | None) -> None:
    """Collect the open bills that have a mandate, each on its due date (pain.008)."""
    _order(home_path, "debits", as_of)


@command.command()
@home_option
@as_of_option
def refunds(home_path: Path | None, as_of: date | None) -> None:
    """Pay back the customers who are in credit (pain.001)."""
    _order(home_path, "refunds", as_of)


@command.command()
@home_option
@click.argument("order_or_file")
def cancel(home_path: Path | None, order_or_file: str) -> None:
    """Forget a file or one order that the bank will never carry out.

    The next `debits` or `refunds` orders those amounts again. This does not reach the bank.
    """
    from warehouse.delivery.receivables import sepa
    from warehouse.store.writing import writing

    home = open_home(home_path)
    with writing(home, say):
        count = sepa.cancel(home, Path(order_or_file).name, today())
    say(f"Orders cancelled: {count}. Do not send them to the bank.")


def _order(home_path: Path | None, kind: Literal["debits", "refunds"], as_of: date | None) -> None:
    from warehouse.delivery.receivables import sepa
    from warehouse.store.writing import writing

    home = open_home(home_path)
    with writing(home, say):
        result = sepa.order(home, kind, as_of or today())
    for path in result.files:
        click.echo(path)
    for line in result.left_out:
        say(f"Left out {line}")
    total = abs(result.orders["amount_eur"].sum())
    say(f"New {kind}: {result.orders.height}, for EUR {total:.2f}.")
