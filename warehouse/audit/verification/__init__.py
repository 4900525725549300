"""Verifying the promises that a stored home can show. Nothing is changed."""

from collections import Counter
from collections.abc import Callable, Iterator

from tariffs.errors import SettleError
from warehouse.audit.verification import adjustments, database, files, issued, mailings, receivables
from warehouse.audit.verification.recalculation import recalculation_faults
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.delivery.documents.outbox import outbox_faults
from warehouse.home.atomic import UNREADABLE
from warehouse.home.folder import Home


class Verification:
    """Iterate over `faults()`; afterwards `counts` says what was looked at."""

    def __init__(self, home: Home, on_progress: Callable[[str, int, int], None]) -> None:
        self._home, self._progress = home, on_progress
        self.counts: Counter[str] = Counter()
        self.recalculated = False

    def faults(self, *, quick: bool = False) -> Iterator[str]:
        """Each with its place and remedy."""
        home = self._home
        # Only this needs the lock: all that the snapshot names never changes.
        with home.locked(lambda message: self._progress(message, 0, 0)):
            self._progress("Comparing the ledger with its copy", 0, 0)
            snapshot = Snapshot.of(home)
            in_database = list(database.faults(snapshot))
        yield from in_database
        self._progress("Hashing files", 0, 0)
        damage = [*snapshot.faults, *files.faults(snapshot, self.counts)]
        yield from damage
        self._progress("Adding up documents", 0, 0)
        yield from issued.faults(snapshot, self.counts)
        self._progress("Hashing the outbox", 0, 0)
        checks = {
            "outbox": outbox_faults,
            "receivables": receivables.faults,
            "mail": mailings.faults,
        }
        for name, check in checks.items():
            try:
                yield from check(home)
            except (SettleError, *UNREADABLE) as error:
                if not damage:
                    yield f"{name}: it could not be verified. {error}"
        # On damaged files, every difference would only be that damage again.
        if not quick and not damage:
            yield from adjustments.faults(snapshot)
            yield from recalculation_faults(snapshot, self.counts, self._progress)
            self.recalculated = True
