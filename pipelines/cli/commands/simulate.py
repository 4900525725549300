"""Trying other terms."""

from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import click

from pipelines.cli.commands._options import Day, open_home, optional_home, printable, say
from pipelines.cli.commands._output import output_options, write_table
from pipelines.cli.group import main

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FOR_A_FILE = ("operator", "customer_class", "commodity", "meter", "inverter_kva")


class Number(click.ParamType):
    name = "number"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> Decimal:
        try:
            return Decimal(str(value).removesuffix("%").replace(",", "."))
        except InvalidOperation:
            self.fail(f"{value!r} is not a number.", param, ctx)


@main.command("simulate")
@click.argument("file", type=_FILE, required=False)
@click.option("--from", "start", type=Day(), help="The first day.")
@click.option("--to", "end", type=Day(), help="The day after the last.")
@click.option("--ean", "eans", multiple=True, help="Only this connection.")
@click.option("--card", "cards", multiple=True, help="A card to try.")
@click.option("--pricing", multiple=True, type=click.Choice(["variable", "dynamic"]))
@click.option("--registers", multiple=True, type=click.Choice(["single", "dual", "impact"]))
@click.option(
    "--shock", "shocks", multiple=True, type=Number(), help="Move market prices by this percentage."
)
@click.option("--operator", metavar="AREA", help="FILE's network area, as fluvius_imewo or ores.")
@click.option("--class", "customer_class", type=click.Choice(["household", "business"]))
@click.option("--commodity", type=click.Choice(["electricity", "gas"]))
@click.option("--meter", type=click.Choice(["digital", "classic"]), help="Default: digital.")
@click.option("--inverter-kva", type=Number(), help="The power of FILE's solar inverter.")
@click.option("--prices", multiple=True, type=_FILE, help="Day-ahead prices, besides a home's.")
@click.option("--profiles", multiple=True, type=_FILE, help="Profiles, besides a home's.")
@click.option("--forward", type=_FILE, help="Estimate each card's annual price from this curve.")
@click.option("--each", is_flag=True, help="A row for each connection and option, as CSV.")
@output_options
def simulate_command(
    file: Path | None,
    start: date | None,
    end: date | None,
    eans: tuple[str, ...],
    forward: Path | None,
    each: bool,
    form: str | None,
    output: Path | None,
    **given: Any,
) -> None:
    """Rank what a meter FILE, or the home's book, would have cost on other terms.

    It tries every combination of --card, --pricing, --registers and --shock, each of which may be
    repeated. It issues nothing.

    \b
      settle simulate export.csv --operator ores --prices epex.csv --profiles rlp.xlsx
      settle simulate --from 2026-07-01 --to 2026-08-01 --pricing dynamic
      settle simulate --forward curve.csv
    """
    about_file = {name: given[name] for name in _FOR_A_FILE if given[name] is not None}
    market_files = (*given["prices"], *given["profiles"])
    terms = [given[name] for name in ("cards", "pricing", "registers", "shocks")]
    if start and end and start >= end:
        raise click.UsageError("--from must come before --to, which is not included.")
    if forward and any((file, start, end, eans, each, about_file, *terms[1:])):
        raise click.UsageError("--forward goes with --card and --profiles only.")
    if file and ("operator" not in about_file or len(eans) > 1):
        raise click.UsageError(
            "A file needs its network area, as --operator fluvius_imewo, and one --ean at most."
        )
    if not (file or forward) and (not (start and end) or about_file or market_files):
        raise click.UsageError(
            "Give a meter FILE with --operator. Or, for the home's book on its own contracts and "
            "prices, give --from and --to."
        )
    from pipelines.cli.commands import _simulation
    from pipelines.cli.terminal import progress_shown
    from tariffs.simulation.options import Choices
    from warehouse.reports.simulation.book import simulate_book
    from warehouse.reports.simulation.connection import Connection
    from warehouse.reports.simulation.forward import estimate_annual_prices
    from warehouse.reports.simulation.meter_file import simulate_file

    home = optional_home(must_exist=True) if file or forward else open_home()
    if forward:
        prices = estimate_annual_prices(forward, given["cards"], home, market_files)
        if form or output:
            write_table(prices.lazy(), form, output)
        else:
            _simulation.show_annual_prices(prices)
        return
    if file:
        connection = Connection(**about_file, ean=next(iter(eans), None))
        simulation = simulate_file(
            file,
            connection,
            Choices(*terms),
            home=home,
            market_files=market_files,
            start=start,
            end=end,
        )
    else:
        assert home and start and end
        with progress_shown("Simulating") as tick:
            simulation = simulate_book(home, start, end, Choices(*terms), eans or None, tick)
    if form or output or each:
        write_table((simulation.costs if each else simulation.ranking).lazy(), form, output)
        say(*map(printable, simulation.notes))
    else:
        _simulation.show(simulation, is_book=not file)
