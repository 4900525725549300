"""Looking at a contract, changing it, adjusting a bill, and taking a loaded file back."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.commands._options import Day, by_option, open_home, printable, say, writing_home
from pipelines.cli.commands._output import output_options, write_table
from pipelines.cli.group import main

if TYPE_CHECKING:
    from warehouse.home.folder import Home

_NEXT = "The next run corrects the bills that this touches."
_reason_option = click.option("--reason", help="Why. It is kept on record.")


@main.group("contract")
def contract_group() -> None:
    """Show, end or change the contract of a connection."""


@contract_group.command("show")
@click.argument("ean")
@output_options
def show_command(ean: str, form: str | None, output: Path | None) -> None:
    """Show a connection's rows, the file that each came from, and what holds its bills.

    Without --format or --output it is text, to read.
    """
    from warehouse.intake.loading import unread

    home = open_home()
    if waiting := unread(home):
        say(f"Not loaded yet, so not shown: {len(waiting)} in the inbox. Use `settle run`.")
    _show(home, ean, form, output)


def _show(home: "Home", ean: str, form: str | None = None, output: Path | None = None) -> None:
    from warehouse.reports.timeline import in_words, timeline
    from warehouse.store.records.catalog import Records

    rows, problems = timeline(Records.of(home), ean)
    if form or output:
        write_table(rows.lazy(), form, output)
    else:
        for line in in_words(rows) or [f"{ean} has no contract row in force."]:
            click.echo(printable(line))
    for reason, remedy in problems.select("reason", "remedy").rows():
        say(printable(f"Held: {reason} {remedy}"))


@contract_group.command("end")
@click.argument("ean")
@click.option("--on", "day", type=Day(), required=True, help="The day after the last.")
@_reason_option
@by_option
def end_command(ean: str, day: date, reason: str | None, by: str) -> None:
    """End the supply of a connection, with all its later rows."""
    from warehouse.intake.contract_edits import Edit, load_waiting

    with writing_home() as home:
        say(*map(printable, load_waiting(home)))
        number = Edit(home, ean, day, by, reason).end()
        _show(home, ean)
    say(f"Ended on {day}. That is on record as file {number}. {_NEXT}")


@contract_group.command("change")
@click.argument("ean")
@click.argument("pairs", metavar="KEY=VALUE...", nargs=-1, required=True)
@click.option("--on", "day", type=Day(), required=True, help="The first day.")
@_reason_option
@by_option
def change_command(
    ean: str, pairs: tuple[str, ...], day: date, reason: str | None, by: str
) -> None:
    """Change facts from a day on, also in that customer's later rows.

    A KEY is a column of the contracts file. An empty VALUE clears it.
    """
    facts: dict[str, str] = {}
    for pair in pairs:
        key, is_pair, value = pair.partition("=")
        if not is_pair or key in facts:
            raise click.UsageError(f"Give each fact once, like advance_eur=60, not {pair!r}.")
        facts[key] = value
    from warehouse.intake.contract_edits import Edit, load_waiting

    with writing_home() as home:
        say(*map(printable, load_waiting(home)))
        number = Edit(home, ean, day, by, reason).change(facts)
        _show(home, ean)
    say(f"Changed from {day}. That is on record as file {number}. {_NEXT}")


@main.command("adjust")
@click.argument("ean")
@click.option("--amount", required=True, help="In EUR, ex VAT. A credit is negative.")
@click.option("--vat", required=True, help="The VAT rate: 0, 0.06, 0.12 or 0.21.")
@click.option("--description", required=True, help="Printed on the bill.")
@click.option("--on", "day", type=Day(), help="It is billed from this day on. Default: today.")
@click.option("--customer", help="The customer's id. Default: who had the connection that day.")
@click.option("--id", "name", help="An earlier id is replaced; an amount of 0 takes it back.")
@_reason_option
@by_option
def adjust_command(
    ean: str,
    amount: str,
    vat: str,
    description: str,
    day: date | None,
    customer: str | None,
    name: str | None,
    reason: str | None,
    by: str,
) -> None:
    """Give a goodwill credit or charge a one-off fee, on the customer's next bill."""
    from warehouse.intake.adjusting import adjust
    from warehouse.intake.contract_edits import load_waiting

    with writing_home() as home:
        say(*map(printable, load_waiting(home)))
        facts = (ean, day, description, amount, vat)
        done = adjust(home, *facts, by=by, adjustment_id=name, customer_id=customer, reason=reason)
    what = "a credit" if done.amount_eur < 0 else "a fee"
    what += f" of EUR {abs(done.amount_eur)} before VAT for {done.name} ({done.customer_id})"
    was = "" if done.replaces_eur is None else f" It was EUR {done.replaces_eur}."
    say(
        printable(
            f"Adjustment {done.adjustment_id} is {what if done.amount_eur else 'taken back'}.{was}"
        ),
        f"That is on record as file {done.file}. It joins the next bill, or the next run gives it "
        "a document of its own if none will come.",
    )


@main.command("withdraw")
@click.argument("file", type=int)
@click.option("--reason", required=True, help="Why. It is kept on record.")
@by_option
def withdraw_command(file: int, reason: str, by: str) -> None:
    """Take back a loaded FILE, by its number in `settle export files`.

    What it replaced counts again.
    """
    from warehouse.intake.withdrawing import withdraw

    with writing_home() as home:
        notes = withdraw(home, file, reason, by)
    say(*map(printable, notes), _NEXT)
