"""The three series of files: bills as PDF, bills as UBL, and letters as PDF."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property, lru_cache, partial
from typing import Any

import polars as pl

from warehouse.delivery.documents import bill, letter, stored, ubl
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.pdf import Typesetter
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.store.ledger import published

# About 50 MB.
KEPT_PDFS = 1000


class Series(ABC):
    """Documents in batches. Only the last batch may still grow, and only at its end."""

    name: str
    suffix: str

    def __init__(self, home: Home) -> None:
        self.home, self._typesetter = home, Typesetter(home.root)
        self.settings = home.section("documents", Documents)
        self._standings_at = lru_cache(1)(partial(stored.standings_at, home))

    def last_batch(self) -> int:
        return published.last_batch(self.home)

    def numbers(self, batch: int) -> pl.Series:
        return stored.numbers_in(self.home, batch)

    def load(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, Any]]:
        return self.documents(batch, numbers)

    def documents(self, batch: int, numbers: Sequence[str]) -> Iterator[tuple[str, Document]]:
        documents = stored.load(self.home, batch, numbers, self._standings_at(batch))
        return ((each.bill.number, each) for each in documents)

    def issued_on(self, document: Any) -> date:
        return document.bill.issued_on

    @abstractmethod
    def render(self, document: Any) -> tuple[bytes, int]:
        """The file's content and its number of pages."""


class BillPdfs(Series):
    name, suffix = "pdf", "pdf"

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        self._ahead: dict[str, tuple[bytes, int]] = {}

    def render(self, document: Any) -> tuple[bytes, int]:
        return self.alone(document)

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

    def __init__(self, home: Home, pdfs: BillPdfs | None = None) -> None:
        super().__init__(home)
        self._pdfs = pdfs or BillPdfs(home)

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
