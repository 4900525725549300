"""An action shows its effect first, and is refused if that is another by the time it is done."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from starlette.datastructures import QueryParams

from tariffs.errors import SettleError
from warehouse.delivery.receivables.chasing import match_payments
from warehouse.home.folder import Home
from warehouse.settlement import proposals
from warehouse.store.writing import writing

Say = Callable[[str], object]


class Signature(NamedTuple):
    by: str
    reason: str


class Row(NamedTuple):
    what: str
    amount_eur: Decimal | None = None
    detail: str = ""


@dataclass(frozen=True)
class Effect:
    title: str
    # What the amount is, as "More to pay".
    verdict: str
    amount_eur: Decimal
    rows: list[Row]
    button: str
    # The page to go back to.
    back: str
    notes: list[str] = field(default_factory=list)


def to_whom(amount: Decimal) -> str:
    return f"{'Credited to' if amount < 0 else 'Billed to'} the customer, VAT included"


def outdating(home: Home) -> list[str]:
    note = "A proposal waits. After this, it can be approved only once a new run has renewed it."
    return [note] if proposals.waiting(home) else []


class Action(ABC):
    def __init__(self, asked: QueryParams) -> None:
        self._asked = asked

    def asked(self, name: str) -> str:
        return self._asked.get(name, "").strip()

    @abstractmethod
    def effect(self, home: Home) -> Effect:
        """Changes nothing, and raises what the command would."""

    @abstractmethod
    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        """Gives what was done, line by line."""

    def require_same(self, home: Home, shown: Effect) -> None:
        if self.effect(home) != shown:
            problem = "Things have changed since you looked, so nothing was done."
            raise SettleError(problem, "Go back, and look again.")

    def await_turn(self, home: Home, shown: Effect, wait: Say) -> None:
        """For work that takes the writer lock itself."""
        with home.locked(wait):
            self.require_same(home, shown)
        wait("")

    @contextmanager
    def as_shown(self, home: Home, shown: Effect, wait: Say) -> Iterator[None]:
        with writing(home, wait):
            self.require_same(home, shown)
            yield
            # Until the next night, each customer's page would otherwise match the whole book.
            # A fault in this is that night's to report: the action is done.
            with suppress(SettleError):
                match_payments(home)
