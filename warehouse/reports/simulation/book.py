"""A home's contracts on other terms."""

from collections.abc import Callable, Iterable
from datetime import date

import polars as pl

from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.simulation.costs import COSTS, Simulation, Simulator, compared
from tariffs.simulation.options import Choices, Option, offers
from tariffs.wording import counted
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.loading import unread
from warehouse.intake.tariff_files import load_tariffs
from warehouse.settlement.drafts import book_slices
from warehouse.store.facts import RecordedFacts
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_AS_CONTRACTED = Option()


def simulate_book(
    home: Home,
    start: date,
    end: date,
    choices: Choices,
    eans: Iterable[str] | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Simulation:
    """Without any choice, every card with each pricing that it offers."""
    facts = RecordedFacts(Records.of(home), load_tariffs(home))
    choices.check(facts.tariffs.cards)
    others = choices.options() if choices != Choices() else offers(facts.tariffs.cards.values())
    options = list(dict.fromkeys([_AS_CONTRACTED, *others]))
    wanted = None if eans is None else pl.Series(list(eans), dtype=pl.String)
    book = (
        contracts.current(facts.records, wanted).select(pl.col("ean").n_unique()).collect().item()
    )
    simulator, frames, done = Simulator(facts, options, today()), [COSTS.empty()], 0
    for rows in book_slices(facts.records, start, end, wanted):
        for costs in simulator.costs(rows, start, end):
            frames.append(costs)
            done += rows["ean"].n_unique()
            on_progress(done, book * len(options))
    problems = contracts.problems(facts.records).filter(True if wanted is None else of_eans(wanted))
    frames.append(
        COSTS.pad(
            problems.select("ean", "customer_id", "reason", option=pl.lit(_AS_CONTRACTED.name))
        )
    )
    costs = pl.concat(frames)
    absent = (
        [] if wanted is None else wanted.filter(~wanted.is_in(costs["ean"].implode())).to_list()
    )
    if absent or costs.is_empty():
        remedy = "Check the period against `settle export contracts`; `settle run` loads the inbox."
        whom = absent[0] if absent else "anyone"
        raise SettleError(f"No contract supplies {whom} from {start} to {end}.", remedy)
    taken = set(costs["option"].unique())
    notes = [
        f"Nobody could take {option.name}: it is for another commodity, class or meter."
        for option in (others if choices != Choices() else [])
        if option.name not in taken
    ]
    if waiting := unread(home):
        notes.append(f"Not loaded yet: {counted(len(waiting), 'file')} in the inbox.")
    return compared(costs, _AS_CONTRACTED.name, start, end, notes)
