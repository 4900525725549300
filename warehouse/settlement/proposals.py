"""The documents that wait for approval. Each run that has some replaces them."""

import hashlib
import shutil
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl
from pydantic import BaseModel, ValidationError

from tariffs.billing.proposal import Proposal
from tariffs.outputs import BILLS
from warehouse.home.atomic import read_parquet, sha256_of, write_bytes, write_parquet
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.settlement.plan import Basis, Order
from warehouse.store.ledger.published import LEDGER_TABLES

_ANEW = "Run `settle run` for a new proposal."
# These differ from one night to the next for the same document.
_PASSING = ("number", "corrects", "reverses", "issued_on", "due_on")


class Waiting(BaseModel, frozen=True):
    # Follows from the documents, so a night that proposes the same ones keeps it.
    id: str
    order: Order
    basis: Basis
    made_on: date
    # Per slice, the hashes of its bills, lines and volumes.
    slices: list[list[str]]

    def proposals(self, home: Home) -> Iterator[Proposal]:
        for number in range(len(self.slices)):
            yield Proposal(*map(read_parquet, _paths(home, self.order, number)))

    def bills(self, home: Home) -> pl.DataFrame:
        paths = (_paths(home, self.order, number)[0] for number in range(len(self.slices)))
        return pl.concat(read_parquet(path, BILLS.schema) for path in paths)

    def require_whole(self, home: Home) -> None:
        for number, hashes in enumerate(self.slices):
            for path, sha256 in zip(_paths(home, self.order, number), hashes, strict=True):
                if not path.exists() or sha256_of(path) != sha256:
                    raise home.damaged(path, "it is missing or was changed.", _ANEW)


def folder(home: Home) -> Path:
    return home.warehouse / "proposal"


def _paths(home: Home, order: Order, number: int) -> list[Path]:
    own = folder(home) / order.run_id
    return [own / f"{number:05d}-{table.name}.parquet" for table in LEDGER_TABLES]


def waiting(home: Home) -> Waiting | None:
    path = folder(home) / "waiting.json"
    try:
        return Waiting.model_validate_json(path.read_bytes()) if path.exists() else None
    except ValidationError:
        raise home.damaged(path, remedy=f"Remove it. {_ANEW}") from None


def waiting_bills(home: Home) -> pl.DataFrame:
    """Without numbers: they get those when they are issued."""
    proposed = waiting(home)
    return proposed.bills(home) if proposed else BILLS.empty()


def discard(home: Home) -> None:
    (folder(home) / "waiting.json").unlink(missing_ok=True)
    _sweep(home, "")


def _sweep(home: Home, kept: str) -> None:
    for path in folder(home).glob("*/"):
        if path.name != kept:
            shutil.rmtree(path, ignore_errors=True)


def mark_reviewed(home: Home, proposal_id: str) -> None:
    """An empty id says that nobody has reviewed what comes next."""
    write_bytes(folder(home) / "reviewed.txt", proposal_id.encode())


def last_reviewed(home: Home) -> str:
    path = folder(home) / "reviewed.txt"
    return path.read_text() if path.exists() else ""


class ProposalWriter:
    """Under the writer lock. The slices count once `keep` lists them."""

    def __init__(self, home: Home, order: Order) -> None:
        self._home, self._order, self._content = home, order, 0
        self.slices: list[list[str]] = []

    def add(self, proposal: Proposal) -> None:
        paths = _paths(self._home, self._order, len(self.slices))
        for path, rows in zip(paths, vars(proposal).values(), strict=True):
            write_parquet(path, rows)
            hashes = rows.drop(_PASSING, strict=False).hash_rows()
            self._content += int(hashes.cast(pl.Int128).sum())
        self.slices.append(list(map(sha256_of, paths)))

    def keep(self, basis: Basis) -> None:
        proposed = Waiting(
            id=hashlib.sha256(str(self._content).encode()).hexdigest()[:8],
            order=self._order,
            basis=basis,
            made_on=today(),
            slices=self.slices,
        )
        write_bytes(folder(self._home) / "waiting.json", proposed.model_dump_json().encode())
        _sweep(self._home, self._order.run_id)
