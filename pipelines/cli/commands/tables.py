"""Commands that give a table."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.commands._options import Day, open_home, say, strict_option
from pipelines.cli.commands._output import output_options, write_table
from pipelines.cli.group import main
from tariffs.errors import SettleError
from tariffs.wording import shortened

if TYPE_CHECKING:
    import polars as pl

_MOST_SHOWN = 20


@main.command("export")
@click.argument("table")
@click.option("--from", "start", type=Day(), help="The first day of issue, booking or validity.")
@click.option("--to", "end", type=Day(), help="The day after the last.")
@click.option("--template", is_flag=True, help="With rates: those to fill in for next year.")
@output_options
def export_command(
    table: str,
    start: date | None,
    end: date | None,
    template: bool,
    form: str | None,
    output: Path | None,
) -> None:
    """Write a table: indices, bills, lines, held, journal and more.

    \b
    Billing     indices, monthly_indices, bills, lines, volumes, held, forgone
    Decisions   releases, approvals, cancelled_bills
    Inputs      files, contracts, reads, peaks, prices, profiles, published_indices,
                earlier_bills, adjustments
    Tariffs     rates
    Accounting  journal, vat, levies, unbilled, payments, balances, reminders, orders, social
    Sending     mailings, unsent, post
    Findings    unclaimed, overtaken
    """
    from warehouse.home.clock import today
    from warehouse.reports import exports, rates

    if table not in exports.names():
        raise click.BadParameter(f"take one of {', '.join(exports.names())}.", param_hint="TABLE")
    if not (template or start or end or output) and (left := _left_of(table)) is not None:
        write_table(left, form, None)
    elif not template:
        write_table(exports.exported(open_home(), table, start, end), form, output)
    elif table != "rates" or start or end:
        raise click.UsageError("--template goes with rates only, and without --from or --to.")
    else:
        write_table(rates.template(open_home(), today()).lazy(), form, output)


def _left_of(name: str) -> "pl.LazyFrame | None":
    """Someone who has lost the ledger may still look. A file for other programs is refused."""
    from warehouse.store.ledger import published

    home, tables = open_home(), {table.name: table for table in published.LEDGER_TABLES}
    left = published.left_of(home, tables[name]) if name in tables else None
    if left is not None:
        loss = home.damaged(published.batches_path(home), "")
        say(f"Incomplete: only what is left is shown. {loss}")
    return left


@main.command("sql")
@click.argument("query")
@output_options
def sql_command(query: str, form: str | None, output: Path | None) -> None:
    """Query the warehouse in DuckDB's SQL, also during a run.

    "show tables" lists the tables. A terminal gets a table, a pipe gets CSV.
    """
    from warehouse.reports import sql

    if form is None and output is None and sys.stdout.isatty():
        form = "table"
    write_table(sql.query(open_home(), query).lazy(), form, output)


@main.command("draft")
@click.option("--from", "start", type=Day(), required=True, help="The first day.")
@click.option("--to", "end", type=Day(), required=True, help="The day after the last.")
@click.option("--ean", "eans", multiple=True, help="Only this connection; may be repeated.")
@strict_option
@output_options
def draft_command(
    start: date,
    end: date,
    eans: tuple[str, ...],
    strict: bool,
    form: str | None,
    output: Path | None,
) -> None:
    """Show the charges due for a period, and issue nothing.

    It uses what is loaded, and deducts no earlier bill.
    """
    if start >= end:
        raise click.UsageError("--from must come before --to, which is not included.")
    from tariffs.billing.carried import carried_in_words
    from warehouse.intake.loading import unread
    from warehouse.settlement.drafts import draft

    home = open_home()
    drafted = draft(home, start, end, eans or None)
    if waiting := unread(home):
        say(f"Not loaded yet, so not in this draft: {len(waiting)} in the inbox. Use `settle run`.")
    if unknown := set(eans) - {*drafted.lines["ean"], *drafted.held["ean"]}:
        remedy = "Check the EAN and the period against `settle export contracts`."
        raise SettleError(f"No contract supplies {min(unknown)} from {start} to {end}.", remedy)
    write_table(drafted.lines.lazy(), form, output)
    say(*carried_in_words(drafted.lines.lazy(), "ean", "draft"))
    held = drafted.held.head(_MOST_SHOWN).select("ean", "reason", "remedy").rows()
    lines = [f"Held {ean}: {reason} {remedy}" for ean, reason, remedy in held]
    say(*shortened(lines, _MOST_SHOWN, drafted.held.height))
    if strict and drafted.held.height:
        raise SystemExit(1)
