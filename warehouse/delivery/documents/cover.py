"""One PDF for an account: a page with the one amount, and then each connection's own document."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from warehouse.delivery.documents import bill, stored
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.language import Language, one_line, short_day, short_period
from warehouse.delivery.documents.layout import Row, row, table
from warehouse.delivery.documents.payment import payment_box
from warehouse.delivery.documents.series import BillPdfs
from warehouse.home.folder import Home
from warehouse.store.ledger import published, writer

_NUMBER = pl.col("number")


class CoveredPdfs(BillPdfs):
    """A file for each cover, and for each document that has none."""

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        self._unfinished: set[str] = set()
        # An account's connections may be in every batch of a run.
        self._standings_at = lru_cache(None)(self._standings_at.__wrapped__)

    def numbers(self, batch: int) -> pl.Series:
        return stored.numbers_in(self.home, batch, COVER == _NUMBER)

    def load(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, list[Document]]]:
        is_under = pl.col("cover").is_in(list(numbers))
        followers: dict[str, list[Document]] = defaultdict(list)
        if stored.numbers_in(self.home, batch, is_under).len():
            self._unfinished = writer.await_covers(self.home)
            later = published.scan(self.home, BILLS, range(batch, self.last_batch() + 1))
            found = later.filter(is_under, COVER != _NUMBER).select("batch", "number", "cover")
            for (own,), rows in (
                found.sort("number").collect().group_by("batch", maintain_order=True)
            ):
                cover_of = dict(rows.select("number", "cover").iter_rows())
                for number, document in self.documents(own, list(cover_of)):
                    followers[cover_of[number]].append(document)
        return ((n, [first, *followers[n]]) for n, first in self.documents(batch, numbers))

    def issued_on(self, document: list[Document]) -> date:
        return document[0].bill.issued_on

    def render(self, document: Any) -> tuple[bytes, int]:
        if document[0].bill.number in self._unfinished:
            raise SettleError("a run was stopped while it issued this cover.", "Run it again.")
        if len(document) == 1:
            return self.alone(document[0])
        for each in document:
            each.check()
        return self._typesetter.typeset("cover", content(document), document[0].supplier.logo)


def cover_of(home: Home, number: str) -> tuple[str, int] | None:
    """The number and the batch of the document whose PDF holds this one."""
    bills = published.scan(home, BILLS)
    covers = bills.filter(number=number).select(number=COVER)
    found = bills.join(covers, on="number").select("number", "batch").collect()
    return found.row(0) if found.height else None


def content(documents: list[Document]) -> dict[str, Any]:
    first, say = documents[0], Language(documents[0].bill.language)
    total = sum((each.bill.total_eur for each in documents), Decimal(0))
    under: list[dict[str, Any]] = [
        bill.content(each) | {"payment": _paid_above(each, first)} for each in documents
    ]
    rows = [
        *(_listed(each, say) for each in documents),
        row("total", say("summary.total"), say.euros(total)),
    ]
    return {
        **{name: under[0][name] for name in ("language", "page", "supplier", "customer")},
        "number": say("cover.number", number=first.bill.number),
        "imprint": " ".join(each["imprint"] for each in under),
        "title": say("cover.title"),
        "subtitle": say("cover.subtitle", count=len(documents)),
        "roles": None,
        "facts": [
            (say("head.date"), short_day(first.bill.issued_on)),
            (say("head.customer"), one_line(first.bill.customer_id)),
        ],
        "payment": payment_box(replace(first, bill=replace(first.bill, total_eur=total)), say),
        "summary": table("summary", say("summary.title"), [], rows, [say("cover.no_invoice")]),
        "documents": under,
    }


def _listed(document: Document, say: Language) -> Row:
    own = document.bill
    what = f"{own.number} · {say(f'kind.{own.kind}')} · {say(f'head.{own.commodity}')}"
    when = f"{short_period(own.period_start, own.period_end)} · {own.ean}"
    return row("plain", what, say.euros(own.total_eur), remark=when)


def _paid_above(document: Document, first: Document) -> dict[str, Any]:
    """No account and no code: a customer who paid this too would pay twice."""
    say = Language(document.bill.language)
    return {
        "label": say("cover.credit" if document.is_credit_note else "cover.amount"),
        "amount": say.euros(abs(document.bill.total_eur)),
        "when": "",
        "how": say("cover.included", number=first.bill.number),
        "facts": [(say("cover.due_on"), say.day(document.bill.due_on))],
        "qr": None,
    }
