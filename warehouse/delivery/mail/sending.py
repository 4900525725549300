"""Mailing what waits. Each attempt is on record before its message is handed over."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import uuid4

import polars as pl

from tariffs.errors import SettleError
from tariffs.wording import shortened
from warehouse.delivery.documents import hashes
from warehouse.delivery.mail import log, standing
from warehouse.delivery.mail.courier import Courier
from warehouse.delivery.mail.message import composed
from warehouse.delivery.mail.settings import ADDRESS, PLACE, Mail, required
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.store import restored

# Messages in memory at once, and attempts per stored file.
ROUND_SIZE = 500
_LONGEST_ADDRESS = 254
_MOST_NAMED = 5
_LEFT = {
    "unknown": "Mails that may or may not have gone out: {}. `settle export unsent` says why. "
    "Decide with `settle send --again` or `--done`.",
    "catch_up": "Not mailed, as an earlier system may have billed their periods: {}. "
    "`settle send --catch-up` mails them.",
    "deferred": "Mails that the server put off, to be tried again: {}.",
    "post": "To print and post: {}. See `settle export post`.",
}


@dataclass
class Mailed:
    sent: int = 0
    # What kept a message, or all of them, from being tried.
    faults: list[str] = field(default_factory=list)
    # The numbers that are still to go, by their status.
    left: dict[str, list[str]] = field(default_factory=dict)

    def notes(self, *statuses: str) -> list[str]:
        return [
            text.format(f"{len(numbers):,} ({_some(numbers)})")
            for status, text in _LEFT.items()
            if (numbers := self.left.get(status)) and status in (statuses or _LEFT)
        ]


def _some(numbers: list[str]) -> str:
    return ", ".join(numbers[:_MOST_NAMED]) + ", ..." * (len(numbers) > _MOST_NAMED)


def send(
    home: Home,
    only: Collection[str] | None = None,
    *,
    catch_up: bool = False,
    on_progress: Callable[[int, int], None] = lambda *_: None,
) -> Mailed:
    settings, mailed = required(home), Mailed()
    if held := restored.hold(home):
        raise held
    with log.only_sender(home):
        is_due = pl.col("status").is_in(["waiting", "deferred", *["catch_up"] * catch_up])
        is_asked = True if only is None else pl.col("number").is_in(list(only))
        due = standing.addressed(home, standing.unsent(home).filter(is_due, is_asked))
        due = due.with_columns(pl.col("email").str.strip_chars()).with_columns(reason=_why_post())
        by_post = due.drop_nulls("reason")
        log.record(home, by_post.select("number", "email", "reason", event=pl.lit("post")))
        # Those that were put off go last, so that they cannot keep the others back.
        due = due.filter(pl.col("reason").is_null()).sort(
            "since", nulls_last=False, maintain_order=True
        )
        if due.height:
            _mail(home, settings, due, mailed, on_progress)
        left = standing.unsent(home).group_by("status").agg("number")
    mailed.left, mailed.faults = dict(left.rows()), shortened(mailed.faults, 20)
    return mailed


def _why_post() -> pl.Expr:
    email = pl.col("email")
    return (
        pl.when(channel="post")
        .then(pl.lit("This letter goes by post."))
        .when(email.fill_null("") == "")
        .then(pl.lit("The customer has no e-mail address."))
        .when(~email.str.contains(f"^{ADDRESS}$") | (email.str.len_bytes() > _LONGEST_ADDRESS))
        .then(pl.lit("The e-mail address is not one plain address."))
    )


def _mail(
    home: Home,
    settings: Mail,
    due: pl.DataFrame,
    mailed: Mailed,
    on_progress: Callable[[int, int], None],
) -> None:
    supplier, domain = home.section("supplier", Supplier), settings.sender.partition("@")[2]
    due = due.with_columns(file=pl.col("number") + ".pdf").join(
        hashes.recorded(home), on="file", how="left", maintain_order="left"
    )
    done: Counter[str] = Counter()

    def count(event: str) -> None:
        done[event] += 1
        on_progress(done.total(), due.height)

    with closing(Courier(settings)) as courier:
        for some in due.iter_slices(ROUND_SIZE):
            items = []
            for item in some.iter_rows(named=True):
                try:
                    pdf = _as_written(home, item)
                except SettleError as error:
                    mailed.faults.append(str(error))
                    continue
                item["sha256"] = hashlib.sha256(pdf).hexdigest()
                item["message_id"] = f"<{uuid4().hex}@{domain}>"
                items.append(item | {"message": composed(item, pdf, supplier, settings.sender)})
            try:
                if items:
                    _round(home, settings, courier, items, count)
            except SettleError as error:
                if error.place:
                    raise
                mailed.faults.insert(0, f"{PLACE}: {error}")
                break
    mailed.sent = done["sent"]


def _as_written(home: Home, item: dict[str, Any]) -> bytes:
    place, remedy = (
        f"outbox/{item['path'] or item['file']}",
        f"`settle render {item['number']}` writes it.",
    )
    if item["sha256"] is None:
        raise SettleError("not mailed, as it was not written.", remedy, place=place)
    try:
        pdf = (home.outbox / item["path"]).read_bytes()
    except OSError as error:
        raise SettleError(f"not mailed: {error.strerror}.", remedy, place=place) from None
    if hashlib.sha256(pdf).hexdigest() not in item["sha256"]:
        raise SettleError("not mailed, as it was edited since it was written.", remedy, place=place)
    return pdf


def _round(
    home: Home,
    settings: Mail,
    courier: Courier,
    items: list[dict[str, Any]],
    count: Callable[[str], None],
) -> None:
    courier.connect()
    schema = dict.fromkeys(("number", "email", "message_id", "sha256"), pl.String)
    opened = log.open_round(home, pl.DataFrame(items, schema))
    try:
        for item in items:
            courier.connect()
            opened.begin(home)
            event, reason = courier.hand_over(item["email"], item["message"])
            now = datetime.now(UTC)
            waited = now - (item["deferred_since"] or now)
            if event == "deferred" and waited >= timedelta(days=settings.retry_days):
                event, reason = "refused", f"{reason} It is not tried any longer."
            opened.end((event, reason))
            count(event)
    finally:
        opened.save(home)
        log.close_round(home)
