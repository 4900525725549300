"""Pending files in slices, which any worker can write.

A slice moves no mark: it logs the hash of each file. `render_pending` then counts those as done,
and writes or reports whatever is left.
"""

from itertools import groupby
from math import ceil
from operator import attrgetter
from typing import NamedTuple

from warehouse.delivery.documents import files, hashes, marks, turns
from warehouse.delivery.documents.outbox import beyond, mark_of, written_by_slices
from warehouse.delivery.documents.series import switched_on
from warehouse.home.folder import Home
from warehouse.store import restored, set_aside

# Files to a slice. A step takes time to start, and workers idle while the last one ends.
FEWEST, MOST = 200, 5000
_WANTED_SLICES = 32


class Pending(NamedTuple):
    batch: int
    number: str
    series: str


class Slice(NamedTuple):
    permit: str
    number: int
    files: list[Pending]


def plan(home: Home) -> list[Slice]:
    """None for so few files that one step does as well."""
    if restored.hold(home):
        return []
    with turns.only_renderer(home):
        marked = [(series, mark_of(home, series)) for series in switched_on(home)]
        pending, sent = [], set_aside.sent(home)
        for series, mark in marked:
            sliced = written_by_slices(series, mark)
            pending += [
                Pending(batch, number, series.name)
                for batch, numbers in beyond(series, mark)
                for number in numbers
                if number not in sliced and f"{number}.{series.suffix}" not in sent
            ]
        if len(pending) <= FEWEST:
            return []
        hashes.sync(home)
        for series, mark in marked:
            if mark.sliced_from is None:
                mark.sliced_from = hashes.length(home)
                marks.write(home, series.name, mark)
        permit = turns.new_permit(home)
    # An e-invoice goes with its PDF, which is then typeset once.
    pending.sort()
    count = ceil(len(pending) / min(max(len(pending) / _WANTED_SLICES, FEWEST), MOST))
    cuts = [len(pending) * number // count for number in range(count + 1)]
    return [Slice(permit, n, pending[cuts[n] : cuts[n + 1]]) for n in range(count)]


def render(home: Home, work: Slice) -> int:
    """Gives the pages written. A second try leaves out the files of the first."""
    pages = 0
    with turns.slice_turn(home, work.permit, work.number) as holds, files.typesetters(home) as pool:
        for series in switched_on(home) if holds else ():
            if not (own := [each for each in work.files if each.series == series.name]):
                continue
            done = written_by_slices(series, mark_of(home, series))
            for batch, some in groupby(own, attrgetter("batch")):
                numbers = [each.number for each in some if each.number not in done]
                for _, outcome in files.write_all(series, batch, numbers, pool):
                    pages += outcome if isinstance(outcome, int) else 0
        hashes.sync(home)
    return pages
