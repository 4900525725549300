"""From what a caller can tell you to the customers whom it may be."""

import re
from collections.abc import Iterator
from functools import lru_cache

import polars as pl

from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.receivables.schemas import REMINDERS
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.store import decisions
from warehouse.store.ledger import published
from warehouse.store.ledger.by_customer import batches_of
from warehouse.store.records import contracts, earlier
from warehouse.store.records.catalog import WITHDRAWALS, Records

MATCHES = Table(
    "matches",
    "One row per customer that a query finds.",
    {
        **{name: BILLS.columns[name] for name in ("customer_id", "name", "address")},
        "eans": (pl.List(pl.String), "The customer's connections, past ones too"),
    },
)
_ID = pl.col("customer_id")
_NAMING = (*contracts.CONTRACT_TABLES, WITHDRAWALS)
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
    book, customers = _directory(home, tuple(map(tuple, map(records.parts, _NAMING))))
    for rows in _candidates(records, book.lazy(), query):
        if (found := rows.select(_ID).collect().to_series()).len():
            break
    listed = customers.filter(_ID.is_in(found.implode()))
    if listed.height == found.n_unique():
        # Jan Peeters comes before Annejan Peetersen.
        exact = book.filter(name=pl.select(_squeezed(pl.lit(query))).item())["customer_id"]
        return listed.sort(~_ID.is_in(exact.implode()), maintain_order=True)
    # A customer without a contract may still have documents, ours or an earlier system's.
    others = found.filter(~found.is_in(listed["customer_id"].implode()))
    billed = published.scan(home, BILLS).filter(_ID.is_in(others.implode()))
    old = earlier.current(records).filter(_ID.is_in(others.implode()))
    old = old.select(_ID, "ean", name=_ID, address=pl.lit(None, pl.String))
    billed = pl.concat([old, billed.select(_ID, "ean", "name", "address")])
    return _by_name(pl.concat([listed, _listed(billed)]))


@lru_cache(maxsize=1)
def _directory(home: Home, parts: object) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What each contract is found by, and `MATCHES` of all. Kept while those `parts` stand."""
    book = contracts.with_withdrawn(Records.of(home)).sort("start")
    name = _squeezed(pl.col("name"))
    keys = book.select(_ID, "ean", folded(pl.col("account", "email")), name, id=folded(_ID))
    return keys.collect(), _by_name(_listed(book))


def _candidates(records: Records, book: pl.LazyFrame, query: str) -> Iterator[pl.LazyFrame]:
    home, plain = records.home, pl.select(folded(pl.lit(query))).item()
    digits = re.sub(r"[\s+*/.-]", "", query)
    yield book.filter(_ID == query)
    yield book.filter(id=plain)
    yield book.filter(
        pl.any_horizontal(pl.col("account", "email") == plain, pl.col("ean") == digits)
    )
    is_named = pl.col("number").is_in([query, query.upper()])
    if re.fullmatch(r"\d{12}", digits):
        is_named |= pl.col("reference") == f"+++{digits[:3]}/{digits[3:7]}/{digits[7:]}+++"
    if re.search(r"\d", query):
        yield published.scan(home, BILLS).filter(is_named)
    yield published.scan(home, BILLS, batches_of(home, query)).filter(_ID == query)
    for documents in (decisions.scan(home, REMINDERS), earlier.current(records)):
        yield documents.filter(is_named | (_ID == query))
    if words := re.findall(r"\w+", re.sub("['’]", "", plain)):
        yield book.filter(pl.col("name").str.contains(word, literal=True) for word in words)


def _squeezed(name: pl.Expr) -> pl.Expr:
    """So that "dhondt" finds D'Hondt, and "vandenberghe" Van den Berghe."""
    return folded(name).str.replace_all(r"\W", "")


def folded(text: pl.Expr) -> pl.Expr:
    """Without case and accents."""
    plain = text.str.normalize("NFKD").str.replace_all(r"\p{M}", "").str.to_lowercase()
    return plain.str.replace_many(_SPELLED)


def _listed(rows: pl.LazyFrame) -> pl.DataFrame:
    return MATCHES.conform(
        rows.group_by("customer_id")
        .agg(pl.col("name", "address").last(), eans=pl.col("ean").unique().sort())
        .collect()
    )


def _by_name(matches: pl.DataFrame) -> pl.DataFrame:
    return matches.sort(folded(pl.col("name")), "customer_id")
