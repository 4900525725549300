"""One meter file on every card that its owner could take. It needs no contract and no home."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import PEAKS, READS
from tariffs.periods import END, START, local
from tariffs.simulation.costs import Simulation, Simulator, compared
from tariffs.simulation.coverage import priceable_run
from tariffs.simulation.options import Choices
from tariffs.wording import shortened
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.readers.parsing import NO_EAN
from warehouse.reports.simulation.connection import (
    Connection,
    assumed_contract,
    check_connection,
    open_options,
)
from warehouse.reports.simulation.setting import contents, market_facts, tariffs_of

_DAY = timedelta(days=1)
_GIVE_PRICES = (
    "Name a file of day-ahead prices with --prices (from ENTSO-E, energy-charts or Elexys), and "
    "Synergrid's RLP and SPP profiles with --profiles. Or name a home that has loaded them with "
    "--home; `settle fetch` downloads them."
)


def simulate_file(
    path: Path,
    connection: Connection,
    choices: Choices,
    *,
    home: Home | None = None,
    market_files: Sequence[Path] = (),
    start: date | None = None,
    end: date | None = None,
) -> Simulation:
    """Without `start` and `end`, over the longest run of days that can be priced."""
    tariffs = tariffs_of(home)
    choices.check(tariffs.cards)
    check_connection(connection, tariffs)
    reads, peaks, notes = _read(path, home, connection.ean)
    first, last = reads.select(local(START).dt.date().min(), local(END).dt.date().max()).row(0)
    years = (date(first.year, 1, 1), date((last - _DAY).year + 1, 1, 1))
    facts = replace(market_facts(home, market_files, *years), reads=reads, peaks=peaks)
    contract = assumed_contract(connection, choices, reads, path.name, tariffs)
    since, until = start or first, end or last
    if since >= until:
        problem = f"it has no whole day from {since} to {until}; it runs from {first} to {last}."
        raise SettleError(problem, "Choose other days.", place=path.name)
    contract = contract.with_columns(start=min(first, since))
    options, left_out = open_options(contract, choices, reads, tariffs, until), []
    run = (
        None if start and end else priceable_run(contract, facts, options, (since, until), today())
    )
    if run and (run.start, run.end) != (since, until):
        left_out.append(
            f"The file runs from {first} to {last}, and these are the most days in a row that can "
            f"be priced. {' '.join(run.reasons)}"
        )
        since, until = run.start, run.end
        options = open_options(contract, choices, reads, tariffs, until)
    costs = pl.concat(Simulator(facts, options, today()).costs(contract, since, until))
    priced = costs.drop_nulls("total_eur").sort("total_eur", maintain_order=True)
    if priced.is_empty():
        raise _unpriced(costs, since, until)
    unshocked = pl.col("option").is_in([each.name for each in options if not each.shock_percent])
    reference = priced.sort(~unshocked, maintain_order=True)["option"][0]
    who = contract.row(0, named=True)
    taken = (
        f"Taken as {who['commodity']} for a {who['customer_class']} with a {who['meter']} meter, "
        f"in the area {who['operator']}. --commodity, --class and --meter change that."
    )
    return compared(costs, reference, since, until, [taken, *left_out, *notes])


def _read(
    path: Path, home: Home | None, ean: str | None
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    read = contents(path, home, ean or NO_EAN)
    reads = read.rows(READS)
    if reads.filter(direction="offtake").is_empty():
        problem = f"it holds no reads of offtake; it was read as {read.parsed.layout}."
        raise SettleError(problem, "Name a meter export.", place=path.name)
    eans = reads["ean"].unique().sort().to_list()
    if (ean and ean not in eans) or (not ean and len(eans) > 1):
        listed = ", ".join(shortened(eans, 5)).rstrip(".")
        raise SettleError(f"it has reads of {listed}.", "Choose one with --ean.", place=path.name)
    own = pl.col("ean") == (ean or eans[0])
    return (
        reads.filter(own),
        read.rows(PEAKS).filter(own),
        [*read.parsed.warnings, *read.parsed.rejected],
    )


def _unpriced(costs: pl.DataFrame, start: date, end: date) -> SettleError:
    """The shortest reason is that of the option which lacks least."""
    reason = min(costs["reason"].drop_nulls(), key=len, default="A gas meter has one register.")
    problem = f"No option can be priced from {start} to {end}. {reason}"
    remedies = [""]
    if re.search("prices?|profile", reason):
        remedies.append(_GIVE_PRICES)
    if " rate " in reason:
        remedies.append(
            "docs/cards-and-rates.md lists the years and areas that have rates; a home's rates/ "
            "takes others."
        )
    remedies.append("--from and --to choose other days.")
    return SettleError(problem + "\n- ".join(remedies))
