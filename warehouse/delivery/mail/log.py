"""Every attempt to mail a document, its outcome, and what people decided about it.

Attempts are stored a round at a time, before the first is handed over, and their outcomes after
the last. In between, a small note says how far the round is. Without that note, all of the round
is of unknown outcome, so losing it sends nothing twice.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from tariffs.errors import SettleError
from tariffs.schema import Table
from warehouse.home.atomic import read_parquet, write_bytes
from warehouse.home.folder import Home
from warehouse.store import decisions
from warehouse.store.ledger import published
from warehouse.store.writing import writing

MAILINGS = Table(
    "mailings",
    "One row per attempt to mail a document, per outcome and per decision, oldest first.",
    {
        "number": (pl.String, "The document, cover or letter"),
        "event": (
            pl.String,
            "started, then sent, deferred, refused, unknown or skipped; post; again or done",
        ),
        "recorded_at": (pl.Datetime("us", "UTC"), "When"),
        "email": (pl.String, "The address"),
        "reason": (pl.String, "The server's answer, or why"),
        "decided_by": (pl.String, "Who asked for it again, or said that it is done"),
        "message_id": (pl.String, "To find the message in the server's log"),
        "sha256": (pl.String, "Hash of the attached PDF"),
    },
)
MAIL_DOUBTS = Table(
    "mail_doubts",
    "One row per restore after which what waited may have gone out.",
    {
        "batch": (pl.Int32, "The last ledger batch that the lost home had too"),
        "letter": (pl.String, "The last letter that it had"),
        "mailings": (pl.Int64, "How many rows of mailings there were"),
    },
)
Outcome = tuple[str, str | None]
SENT: Outcome = ("sent", None)
_SKIPPED: Outcome = ("skipped", None)
_IN_FLIGHT: Outcome = ("unknown", "The server had not answered when Settle was stopped.")


class Round(BaseModel):
    """The first `begun` attempts of stored `file` were made, and sent unless among the `others`."""

    file: int
    begun: int = 0
    others: dict[int, Outcome] = {}

    def begin(self, home: Home) -> None:
        """Just before the next message is handed over."""
        self.others[self.begun] = _IN_FLIGHT
        self.begun += 1
        self.save(home)

    def end(self, outcome: Outcome) -> None:
        self.others[self.begun - 1] = outcome
        if outcome == SENT:
            del self.others[self.begun - 1]

    def save(self, home: Home) -> None:
        write_bytes(_note(home), self.model_dump_json().encode())


def _note(home: Home) -> Path:
    # Backups leave hidden files out, and the round goes on after one is made.
    return home.warehouse / ".mailing.json"


@contextmanager
def only_sender(home: Home) -> Iterator[None]:
    """A lock of its own: a slow server must never keep issuing waiting."""
    try:
        held = FileLock(home.warehouse / "mailing.lock").acquire(timeout=home.engine.wait_seconds)
    except Timeout:
        remedy = "Try again when it has ended, or raise [engine] wait_seconds."
        raise SettleError("Another command is mailing in this home.", remedy) from None
    with held:
        with writing(home):
            pass
        close_round(home)
        yield


def record(home: Home, events: pl.DataFrame) -> None:
    """For the only sender, as are the two below."""
    if events.height:
        with home.locked():
            rows = MAILINGS.pad(events.with_columns(recorded_at=datetime.now(UTC)))
            decisions.append(home, MAILINGS, rows)


def open_round(home: Home, attempts: pl.DataFrame) -> Round:
    opened = Round(file=len(decisions.paths(home, MAILINGS.name)) + 1)
    opened.save(home)
    record(home, attempts.with_columns(event=pl.lit("started")))
    return opened


def close_round(home: Home) -> None:
    record(home, _noted(home))
    _note(home).unlink(missing_ok=True)


def _noted(home: Home) -> pl.DataFrame:
    """The outcomes of a round that is going on, or was killed."""
    with suppress(FileNotFoundError, ValidationError):
        noted = Round.model_validate_json(_note(home).read_bytes())
        if noted.file == len(paths := decisions.paths(home, MAILINGS.name)):
            attempts = read_parquet(paths[-1], MAILINGS.schema)
            outcomes = [
                noted.others.get(place, SENT if place < noted.begun else _SKIPPED)
                for place in range(attempts.height)
            ]
            schema = dict.fromkeys(("event", "reason"), pl.String)
            return attempts.with_columns(pl.DataFrame(outcomes, schema, orient="row"))
    return MAILINGS.empty()


def scan(home: Home) -> pl.LazyFrame:
    return pl.concat([decisions.scan(home, MAILINGS), _noted(home).lazy()])


def doubt_what_waits(home: Home, last_letter: str | None) -> None:
    """The lost home may have mailed it. The caller holds the writer lock."""
    row = {
        "batch": published.last_batch(home),
        "letter": last_letter,
        "mailings": decisions.scan(home, MAILINGS).select(pl.len()).collect().item(),
    }
    decisions.append(home, MAIL_DOUBTS, pl.DataFrame([row]))
