"""The three series of files: bills as PDF, bills as UBL, and letters as PDF."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache, cached_property, partial
from typing import Any

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from warehouse.delivery.documents import bill, cover, letter, stored, ubl
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.pdf import Typesetter
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.store.ledger import published, writer

# About 50 MB.
KEPT_PDFS = 1000
_NUMBER = pl.col("number")


class Series(ABC):
    """Documents in batches. Only the last batch may still grow, and only at its end."""

    name: str
    suffix: str

    def __init__(self, home: Home) -> None:
        self.home, self._typesetter = home, Typesetter(home.root)
        self.settings = home.section("documents", Documents)

    def last_batch(self) -> int:
        return published.last_batch(self.home)

    @abstractmethod
    def numbers(self, batch: int) -> pl.Series:
        """In order."""

    @abstractmethod
    def load(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, Any]]:
        """Each number, with what `render` takes."""

    def issued_on(self, document: Any) -> date:
        return document.bill.issued_on

    @abstractmethod
    def render(self, document: Any) -> tuple[bytes, int]:
        """The file's content and its number of pages."""


class BillPdfs(Series):
    """A file for each cover, and for each document that has none."""

    name, suffix = "pdf", "pdf"

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        self._ahead: dict[str, tuple[bytes, int]] = {}
        self._unfinished: set[str] = set()
        # An account's connections may be in every batch of a run.
        self._standings_at = cache(partial(stored.standings_at, home))

    def documents(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, Document]]:
        documents = stored.load(self.home, batch, numbers, self._standings_at(batch))
        return ((each.bill.number, each) for each in documents)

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
        return self._typesetter.typeset("cover", cover.content(document), document[0].supplier.logo)

    def alone(self, document: Document) -> tuple[bytes, int]:
        document.check()
        return self._ahead.pop(document.bill.number, None) or self._typesetter.typeset(
            "bill", bill.content(document), document.supplier.logo
        )

    def ahead(self, document: Document) -> bytes:
        """For an e-invoice. It is kept for its own turn, so that it is typeset once."""
        rendered = self.alone(document)
        if len(self._ahead) < KEPT_PDFS:
            self._ahead[document.bill.number] = rendered
        return rendered[0]


class EInvoices(Series):
    name, suffix = "ubl", "xml"

    def __init__(self, home: Home, pdfs: BillPdfs) -> None:
        super().__init__(home)
        self._pdfs = pdfs

    def load(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, Any]]:
        return self._pdfs.documents(batch, numbers)

    def numbers(self, batch: int) -> pl.Series:
        return stored.numbers_in(self.home, batch, pl.col("customer_class") == "business")

    def render(self, document: Document) -> tuple[bytes, int]:
        document.check()
        return ubl.e_invoice(document, self._pdfs.ahead), 0


class Letters(Series):
    name, suffix = "letters", "pdf"

    @cached_property
    def _issued(self) -> pl.DataFrame:
        return store.reminders(self.home)

    def last_batch(self) -> int:
        return 1

    def numbers(self, batch: int) -> pl.Series:
        return self._issued["number"].sort()

    def load(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, letter.Letter]]:
        chosen = self._issued.filter(pl.col("number").is_in(list(numbers))).sort("number")
        return ((each["number"], each) for each in chosen.iter_rows(named=True))

    def issued_on(self, document: letter.Letter) -> date:
        return document["issued_on"]

    def render(self, document: letter.Letter) -> tuple[bytes, int]:
        supplier = Supplier.model_validate_json(document["supplier"])
        return self._typesetter.typeset("letter", letter.content(document, supplier), supplier.logo)


def every_series(home: Home) -> tuple[EInvoices, BillPdfs, Letters]:
    pdfs = BillPdfs(home)
    return EInvoices(home, pdfs), pdfs, Letters(home)


def switched_on(home: Home) -> list[Series]:
    e_invoices, pdfs, letters = every_series(home)
    wanted: list[Series] = [e_invoices] if pdfs.settings.ubl else []
    return [*wanted, pdfs, letters] if pdfs.settings.pdf else wanted
