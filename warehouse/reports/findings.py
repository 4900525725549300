"""What the checks find, as whole tables. They are worked out when someone asks."""

from collections.abc import Callable

import polars as pl

from tariffs.checks.unclaimed import UNCLAIMED, in_runs
from tariffs.receivables.overtaken import OVERTAKEN, overtaken
from tariffs.schema import Table
from warehouse.audit.checks.finding import Subject
from warehouse.audit.checks.tally import tallied
from warehouse.delivery.receivables import store
from warehouse.home.clock import today
from warehouse.home.folder import Home


def _unclaimed(home: Home) -> pl.DataFrame:
    tallies = tallied(Subject(home, today()), UNCLAIMED)
    return in_runs(pl.concat(rows.collect() for rows in tallies))


FINDINGS: dict[str, tuple[Table, Callable[[Home], pl.DataFrame]]] = {
    UNCLAIMED.name: (UNCLAIMED, _unclaimed),
    OVERTAKEN.name: (OVERTAKEN, lambda home: overtaken(store.load_books(home))),
}
