"""Decisions about payments and letters, and orders for the bank."""

from datetime import date
from pathlib import Path
from typing import Literal

import click

from pipelines.cli.commands._options import Day, by_option, say, writing_home
from pipelines.cli.group import main
from warehouse.home.clock import today

_order_day_option = click.option("--as-of", type=Day(), help="The day of ordering. Default: today.")


@main.command("assign")
@click.argument("payment_id")
@click.argument("number", required=False)
@click.option("--none", "to_nobody", is_flag=True, help="It is no customer's money.")
@click.option("--reason", help="Why, for the record.")
@by_option
def assign_command(
    payment_id: str, number: str | None, to_nobody: bool, reason: str | None, by: str
) -> None:
    """Put a payment on the bill NUMBER by hand.

    `settle export payments` lists the ids. What exceeds the bill goes to the customer's others.
    """
    if (number is not None) == to_nobody:
        raise click.UsageError("Give either a bill's NUMBER or --none.")
    from warehouse.delivery.receivables import by_hand

    with writing_home() as home:
        by_hand.assign(home, payment_id, number, today(), by, reason)
    say(f"{payment_id} is now on {number or 'no bill'}.")


@main.command("waive")
@click.argument("letter")
def waive_command(letter: str) -> None:
    """Drop the fee, interest and penalty of a late-payment LETTER."""
    from warehouse.delivery.receivables import by_hand

    with writing_home() as home:
        by_hand.waive(home, letter, today())
    say(f"The charges of {letter} are waived.")


@main.group("sepa")
def sepa_command() -> None:
    """Write direct debit and refund files for the bank."""


@sepa_command.command()
@_order_day_option
@click.option("--catch-up", is_flag=True, help="Also a pile of bills for periods long past.")
def debits(as_of: date | None, catch_up: bool) -> None:
    """Collect the open bills that have a mandate, each on its due date (pain.008)."""
    _order("debits", as_of, catch_up)


@sepa_command.command()
@_order_day_option
def refunds(as_of: date | None) -> None:
    """Pay back the customers who are in credit (pain.001)."""
    _order("refunds", as_of)


@sepa_command.command()
@click.argument("order_or_file")
def cancel(order_or_file: str) -> None:
    """Forget a file or one order that the bank will never carry out.

    The next `debits` or `refunds` orders those amounts again. This does not reach the bank.
    """
    from warehouse.delivery.receivables import sepa

    with writing_home() as home:
        count = sepa.cancel(home, Path(order_or_file).name, today())
    say(f"Orders cancelled: {count}. Do not send them to the bank.")


def _order(kind: Literal["debits", "refunds"], as_of: date | None, catch_up: bool = False) -> None:
    from warehouse.delivery.receivables import sepa

    with writing_home() as home:
        result = sepa.order(home, kind, as_of or today(), catch_up=catch_up)
    for path in result.files:
        click.echo(path)
    say(*(f"Left out {line}" for line in result.left_out), *result.overtaken)
    total = abs(result.orders["amount_eur"].sum())
    say(f"New {kind}: {result.orders.height}, for EUR {total:.2f}.")
