"""What a person decides about mail: that it goes again, or that nothing more is to be done."""

from collections.abc import Collection

import polars as pl

from tariffs.errors import SettleError
from warehouse.delivery.mail import log, standing
from warehouse.delivery.mail.sending import Mailed, send
from warehouse.delivery.mail.settings import required
from warehouse.home.folder import Home
from warehouse.store import restored
from warehouse.store.ledger import published


def send_again(
    home: Home, numbers: Collection[str], by: str, reason: str, *, status: str | None = None
) -> Mailed:
    """Mail these, and all that have `status`, to the address on the contract now.

    The request is on record first, so the next run sends what this call cannot.
    """
    required(home)
    if not reason.strip():
        raise SettleError("Sending again needs a reason.", "Give one with --reason.")
    return send(home, _decide(home, "again", numbers, status, by, reason)["number"].to_list())


def mark_done(
    home: Home, numbers: Collection[str], by: str, reason: str = "", *, status: str | None = None
) -> pl.DataFrame:
    """These were posted, did arrive or need not go out. Gives them as they stood."""
    return standing.UNSENT.conform(_decide(home, "done", numbers, status, by, reason))


def _decide(
    home: Home, event: str, numbers: Collection[str], status: str | None, by: str, reason: str
) -> pl.DataFrame:
    if held := restored.hold(home):
        raise held
    with log.only_sender(home):
        items = named(home, {number.strip().upper() for number in numbers})
        if status:
            items = pl.concat([items, standing.unsent(home).filter(status=status)])
        items = items.unique("number", maintain_order=True)
        said = {"event": event, "decided_by": by, "reason": reason.strip() or None}
        log.record(home, items.select("number", **{k: pl.lit(v) for k, v in said.items()}))
    return items


def named(home: Home, numbers: set[str]) -> pl.DataFrame:
    """A document under a cover stands for that cover."""
    items = standing.standing(home, pl.col("number").is_in(list(numbers)))
    if not (others := numbers - set(items["number"])):
        return items
    bills = (published.document(home, number) for number in sorted(others))
    wanted = [*items["number"], *(bill["cover"] or bill["number"] for bill in bills)]
    return standing.standing(home, pl.col("number").is_in(wanted))
