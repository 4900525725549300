"""Decisions about a debt: writing it off, disputing it, and paying it in instalments."""

from collections.abc import Callable
from datetime import date

import click

from pipelines.cli.commands._options import Day, by_option, printable, say, writing_home
from pipelines.cli.group import main
from warehouse.home.clock import today


def _decision(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        by_option,
        click.option("--as-of", type=Day(), help="The day to book it on. Default: today."),
        click.option("--reason", required=True, help="Why, for the record."),
        click.argument("numbers", metavar="NUMBER...", nargs=-1, required=True),
    ):
        command = option(command)
    return command


@main.command("write-off")
@_decision
@click.option("--undo", is_flag=True, help="Make the debt open again.")
def write_off_command(
    numbers: tuple[str, ...], reason: str, as_of: date | None, by: str, undo: bool
) -> None:
    """Give up what is open of these bills, with their late charges.

    Money or credit that comes later is booked as a recovery, and is not refunded.
    """
    from warehouse.delivery.receivables import arranging

    decide = arranging.undo_write_off if undo else arranging.write_off
    with writing_home() as home:
        rows = decide(home, numbers, by, reason, as_of or today())
    done = "no longer written off" if undo else "written off"
    for number, amount, charges in rows.select("number", "amount_eur", "charges_eur").rows():
        late = f" and EUR {abs(charges)} of late charges" if charges else ""
        say(printable(f"{number}: EUR {abs(amount)}{late} {done}."))


@main.command("dispute")
@_decision
@click.option("--end", is_flag=True, help="It has been examined: collect what is open.")
def dispute_command(
    numbers: tuple[str, ...], reason: str, as_of: date | None, by: str, end: bool
) -> None:
    """Stop letters and direct debits for these bills while a complaint is examined."""
    from warehouse.delivery.receivables import arranging

    with writing_home() as home:
        if end:
            arranging.end_dispute(home, numbers, by, reason, as_of or today())
            said = ["The dispute has ended. What is open is collected again."]
        else:
            orders = arranging.dispute(home, numbers, by, reason, as_of or today())
            said = ["Disputed: no letter, debit or set-off until `settle dispute --end`.", *orders]
    say(*map(printable, said))


@main.command("plan")
@_decision
@click.option("--instalments", type=int, help="How many, one a month.")
@click.option("--first", type=Day(), help="The day of the first.")
@click.option("--end", is_flag=True, help="End the plan that these bills are in.")
def plan_command(
    numbers: tuple[str, ...],
    reason: str,
    as_of: date | None,
    by: str,
    instalments: int | None,
    first: date | None,
    end: bool,
) -> None:
    """Let a customer pay these bills and their late charges in monthly instalments.

    The plan's dates replace letters and debits. It lapses when it is not kept.
    """
    from warehouse.delivery.receivables import arranging

    if end and instalments is None and first is None:
        with writing_home() as home:
            ended = arranging.end_plan(home, numbers, by, reason, as_of or today())
        for name, number in ended.select("plan", "number").rows():
            say(printable(f"Plan {name} has ended. What is open of {number} is due."))
        return
    if end or instalments is None or first is None:
        raise click.UsageError("Give either --instalments and --first, or --end.")
    with writing_home() as home:
        rows = arranging.plan(home, numbers, instalments, first, by, reason, as_of or today())
    for row in rows.iter_rows(named=True):
        later = f" on {row['execute_on']}" * (row["execute_on"] != row["due_on"])
        way = f"direct debit{later}" if row["is_debited"] else f"transfer with {row['reference']}"
        line = f"{row['instalment']:>2}  {row['due_on']}  EUR {row['amount_eur']:>8}"
        click.echo(printable(f"{line}  {row['number']}  by {way}"))
    total = rows["amount_eur"].sum()
    say(f"Plan {rows['plan'][0]} is for EUR {total}. Give the customer these dates.")
