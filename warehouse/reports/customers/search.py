"""From what a caller can tell you to the customers whom it may be."""

import re
from collections.abc import Iterator

import polars as pl

from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.receivables.schemas import REMINDERS
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.store import decisions
from warehouse.store.ledger import published
from warehouse.store.records import contracts, earlier
from warehouse.store.records.catalog import Records

MATCHES = Table(
    "matches",
    "One row per customer that a query finds.",
    {
        **{name: BILLS.columns[name] for name in ("customer_id", "name", "address")},
        "eans": (pl.List(pl.String), "The customer's connections, past ones too"),
    },
)
_ID = pl.col("customer_id")
_LONGEST_QUERY = 200
# Letters that are no letter with an accent, as people type them.
_SPELLED = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ı": "i"}


def search(home: Home, query: str) -> pl.DataFrame:
    """The first of these that finds anyone: an id; an account, EAN or e-mail address; a document's
    number or reference; a name that has each word of the query."""
    if not 0 < len(query := query.strip()) <= _LONGEST_QUERY:
        remedy = "Give a name, customer id, account, EAN, document number or payment reference."
        raise SettleError(f"A query has 1 to {_LONGEST_QUERY} characters.", remedy)
    records = Records.of(home)
    book, bills = contracts.with_withdrawn(records), published.scan(home, BILLS)
    for rows in _candidates(records, book, bills, query):
        if (found := rows.select(_ID.unique()).collect().to_series()).len():
            break
    listed = _listed(book.sort("start"), found)
    # A customer whose contracts were taken back may still have documents.
    others = found.filter(~found.is_in(listed["customer_id"].implode()))
    if others.len():
        listed = pl.concat([listed, _listed(bills, others)])
    return listed.sort(_folded(pl.col("name")), "customer_id")


def _candidates(
    records: Records, book: pl.LazyFrame, bills: pl.LazyFrame, query: str
) -> Iterator[pl.LazyFrame]:
    folded = pl.select(_folded(pl.lit(query))).item()
    digits = re.sub(r"[\s+*/.-]", "", query)
    yield book.filter(_ID == query)
    yield book.filter(_folded(_ID) == folded)
    yield book.filter(
        pl.any_horizontal(_folded(pl.col("account", "email")) == folded, pl.col("ean") == digits)
    )
    reference = f"+++{digits[:3]}/{digits[3:7]}/{digits[7:]}+++"
    is_named = pl.any_horizontal(
        pl.col("number").is_in([query, query.upper()]),
        pl.col("reference") == reference,
        _ID == query,
    )
    for documents in (bills, decisions.scan(records.home, REMINDERS), earlier.current(records)):
        yield documents.filter(is_named)
    # "dhondt" finds D'Hondt, and "vandenberghe" Van den Berghe.
    name = _folded(pl.col("name")).str.replace_all(r"\W", "")
    if words := re.findall(r"\w+", re.sub("['’]", "", folded)):
        yield book.filter(name.str.contains(word, literal=True) for word in words)


def _folded(text: pl.Expr) -> pl.Expr:
    plain = text.str.normalize("NFKD").str.replace_all(r"\p{M}", "").str.to_lowercase()
    return plain.str.replace_many(_SPELLED)


def _listed(rows: pl.LazyFrame, customers: pl.Series) -> pl.DataFrame:
    return MATCHES.conform(
        rows.filter(_ID.is_in(customers.implode()))
        .group_by("customer_id")
        .agg(pl.col("name", "address").last(), eans=pl.col("ean").unique().sort())
        .collect()
    )
