"""The supplier and everyone around it, and the course of a night."""

import gc
import random
from collections import Counter
from contextlib import nullcontext
from datetime import date
from itertools import count

from tests.promises.nights import debts, mail, promises, refusals  # noqa: F401
from tests.promises.nights.adjustments import check_adjustments
from tests.promises.nights.bank import Bank
from tests.promises.nights.book import days, month_after, new_book
from tests.promises.nights.events import EVENTS
from tests.promises.nights.feeds import Feeds
from tests.promises.nights.office import Office, require_none, without_reports
from tests.promises.nights.terms import Terms

# The shipped rates are complete for these days.
EARLIEST, LAST = date(2024, 4, 1), date(2026, 12, 31)
MOST_NIGHTS = (LAST - EARLIEST).days + 1
_FEWEST_DAYS = 430


class World:
    def __init__(self, folder, seed, nights, connections=240, check_every=14, pdf=False):
        self.folder, self.seed, self.check_every = folder, seed, check_every
        self.pdf, self.backup = pdf, None
        self.rng, self.counts, self.serials = random.Random(seed), Counter(), count(connections)
        span = max(nights - 1, _FEWEST_DAYS)
        self.first = self.day = LAST - days(span)
        self.last = LAST
        # Supplies start before the first night where the rates allow, so that more years close.
        self.opened = max(month_after(self.first, -3), EARLIEST)
        self.nights = [self.first + days(round(n * span / (nights - 1))) for n in range(nights)]
        self.office, self.sent = Office(folder / "home"), promises.Sent()
        # Each month of quarter-hours slows every later night, so those supplies start late.
        late = month_after(LAST - days(span * 3 // 8), 0)
        self.book = new_book(self.rng, connections, self.opened, late)
        self.terms, self.feeds, self.bank = Terms(self.first, pdf), Feeds(self), Bank(self)
        self._later, self._due, self.adjustments = [], [], {}
        # The last nights take what had to wait, and undo what was done by mistake.
        self._planned = [
            (self.rng.choice(self.nights[1:-2]), name)
            for name, event in EVENTS.items()
            for _ in range(event.times(span, nights))
        ]

    def pick(self, fits):
        """A connection that fits, if there is one."""
        return next(filter(fits, self.rng.sample(self.book, len(self.book))), None)

    def some_day(self, start, end):
        return start + days(self.rng.randrange((end - start).days))

    def later(self, delay, action, after_run=False):
        self._later.append((min(self.day + days(delay), self.last), after_run, action))

    def issue(self, *command):
        """Runs a command that may issue, and gives its bills."""
        self.counts.update(self.office.settle_and_decide(*command))
        return self.send()

    def send(self):
        bills = self.sent.take(self.office)
        self.bank.receive(bills)
        return bills

    def order(self):
        for kind in ("debits", "refunds"):
            self.office.settle("sepa", kind, "--as-of", self.day)
            self.bank.take_files()
        self.bank.check_debits()

    def play(self, on_night=lambda number: None):
        number, thresholds = 0, gc.get_threshold()
        # Collecting after every few allocations takes a seventh of a run.
        gc.set_threshold(100_000, 20, 20)
        try:
            self._open()
            for number, day in enumerate(self.nights, 1):
                self.day = day
                self._night(number)
                on_night(number)
            self._close()
        except Exception as error:
            error.add_note(f"Seed {self.seed}, night {number} of {len(self.nights)}, {self.day}.")
            raise
        finally:
            gc.set_threshold(*thresholds)

    def _open(self):
        self.office.settle("init")
        self.terms.write(self.office)
        self.office.deliver("contracts.csv", [each.row for each in self.book])
        self.feeds.open()

    def _night(self, number):
        is_last = self.day == self.last
        self._due += [name for day, name in self._planned if day == self.day]
        self._follow_up(after_run=False)
        self.feeds.deliver()
        self.bank.send_statement()
        if is_last:
            # A provisional price depends on the day of the bill, so no period stays open.
            index = {"index": "ttf_mean", "register": "single"}
            rows = [
                index | {"quarter": each, "eur_per_mwh": "36.5"} for each in ("2026-Q4", "2026-12")
            ]
            power = {"index": "belpex_rlp", "quarter": "2026-12", "eur_per_mwh": "106.5"}
            rows += [power | {"register": each} for each in ("single", "day", "night")]
            self.office.deliver("index.csv", rows)
        else:
            self._happen(after_run=False)
        is_checked = is_last or number % self.check_every == 0
        with nullcontext() if is_checked else without_reports():
            self.issue("run", "--as-of", self.day)
        if is_checked:
            self.office.settle("verify")
            promises.check_rerun(self)
            debts.check_journal(self)
            self.counts["verified night"] += 1
        if not is_last:
            self._happen(after_run=True)
        if number == 1 or (self.day - self.nights[number - 2]).days > 1 or self.day.day % 7 == 2:
            self.order()
        self._follow_up(after_run=True)

    def _follow_up(self, after_run):
        for each in [each for each in self._later if each[0] <= self.day and each[1] == after_run]:
            self._later.remove(each)
            each[2]()

    def _happen(self, after_run):
        for name in [name for name in self._due if EVENTS[name].after_run == after_run]:
            if EVENTS[name].happen(self) is not False:
                self._due.remove(name)
                self.counts[name] += 1

    def _close(self):
        promises.check_held(self)
        fresh = self.office.successor(self.folder / "fresh")
        fresh.settle("init")
        fresh.catch_up(self.office)
        # Its files are not compared, and take the longest.
        settings = fresh.written["settle.toml"].replace("pdf = true", "pdf = false")
        fresh.write("settle.toml", settings.replace("[documents]", "[documents]\nubl = false"))
        fresh.settle_and_decide("run", "--as-of", self.last)
        promises.check_same_amounts(self, fresh, "in a fresh home")
        for office in (self.office, fresh):
            check_adjustments(self, office)
        require_none(
            (name for name in (*EVENTS, "cover") if not self.counts[name]), "Every event is played"
        )
