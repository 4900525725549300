"""Which contract row has which days on one connection, and who had them before."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from tariffs.periods import OPEN_END


class Span(NamedTuple):
    start: date
    end: date
    customer: str
    # Where its facts are.
    row: int
    # These days were cut off a row that goes on to exist.
    is_tail: bool = False


@dataclass
class Timeline:
    rows: list[Span] = field(default_factory=list)
    # By the start of a row: the days that it took from others, to give back if it is withdrawn.
    taken: dict[date, list[Span]] = field(default_factory=dict)

    def revise(self, sent: list[Span], *, has_ends: bool) -> list[tuple[Span, Span]]:
        """Apply one file's rows, by start. Gives each ambiguous end, with the row that lives on."""
        before = sorted(self.rows)
        new = [span for span in sent if span.start < span.end]
        withdrawn = {span.start for span in sent} - {span.start for span in new}
        freed = [row.start for row in before if row.start in withdrawn]
        self.rows = [row for row in before if row.start not in withdrawn]
        ended = [span for span in new if has_ends and span.end < OPEN_END]
        self._forget_beyond(ended)
        for day in freed:
            self._give_back(day, {span.start for span in new})
        for span in new:
            own = None if has_ends else _covering(self.rows, span)
            self._lay(span._replace(end=own.end) if own else span)
        self._forget_beyond(ended)
        starts = {row.start for row in self.rows}
        self.taken = {day: spans for day, spans in self.taken.items() if spans and day in starts}
        return [each for span in ended for each in self._ambiguous(span, new, before)]

    def _forget_beyond(self, ended: list[Span]) -> None:
        """A row whose own end was sent has no claim on the days after it."""
        for span in ended:
            self.taken.pop(span.end, None)

    def _lay(self, new: Span) -> None:
        """A row replaces the one with the same start, and takes its days from any other."""
        rows, taken = [new], []
        for old in self.rows:
            if old.start == new.start:
                # A move-in on the very day that a row of the customer before it begins.
                if old.customer != new.customer and self._ending(old.start, old.customer):
                    taken.append(old)
            elif old.end <= new.start or new.end <= old.start:
                rows.append(old)
            else:
                start, end = max(old.start, new.start), min(old.end, new.end)
                taken.append(old._replace(start=start, end=end, is_tail=old.start < start))
                rest = (old._replace(end=start), old._replace(start=end))
                rows += [part for part in rest if part.start < part.end]
        self.rows = sorted(rows)
        if taken and taken[0].start == new.start:
            self.taken[new.start] = taken
        elif new.start in self.taken:
            until = max(span.end for span in self.taken[new.start])
            self.taken[new.start] += [span for span in taken if span.start >= until]

    def _ending(self, day: date, customer: str) -> Span | None:
        return next((r for r in self.rows if (r.end, r.customer) == (day, customer)), None)

    def _give_back(self, day: date, resent: set[date]) -> None:
        spans = sorted(self.taken.pop(day, []))
        cut = self._ending(day, spans[0].customer) if spans else None
        if cut is None or cut.start in resent:
            return
        later = [row for row in self.rows if row.start > day]
        self.rows = [row for row in self.rows if row.start < day]
        if spans[0].is_tail:
            # The row as it is now: it may have been corrected since it was cut.
            self.rows[-1] = cut._replace(end=spans.pop(0).end)
        self.rows += spans
        for row in later:
            self._lay(row)

    def _ambiguous(
        self, ended: Span, new: list[Span], before: list[Span]
    ) -> Iterator[tuple[Span, Span]]:
        """Does the customer leave, or does only this row end? Later rows make that a question."""
        replaced = _covering(before, ended)
        if any(span.start == ended.end for span in new) or (replaced and replaced.end == ended.end):
            return
        later = (r for r in self.rows if r.start >= ended.end and r.customer == ended.customer)
        alive = next(later, None)
        was = next((row for row in before if alive and row.row == alive.row), None)
        if alive is None or was is None or was.start <= ended.start:
            return
        if was.start < ended.end or (replaced and was.start < _supply_end(before, replaced)):
            yield ended, alive


def _covering(rows: list[Span], span: Span) -> Span | None:
    """That customer's row on the first day of `span`."""
    own = (row for row in rows if row.customer == span.customer)
    return next((row for row in own if row.start <= span.start < row.end), None)


def _supply_end(rows: list[Span], first: Span) -> date:
    end = first.end
    for row in rows:
        if (row.start, row.customer) == (end, first.customer):
            end = row.end
    return end
