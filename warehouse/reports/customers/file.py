"""A customer's file, as plain data. docs/customers.md describes the keys."""

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.outputs import BILLS, HELD
from tariffs.periods import END, OPEN_END, START
from tariffs.receivables import plans
from tariffs.receivables.books import OWED, Books, euros
from warehouse.delivery.mail.settings import settings_of
from warehouse.delivery.mail.standing import standing
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.reports import adjustments
from warehouse.reports.customers.search import search
from warehouse.reports.explaining.reports import Report, as_json
from warehouse.store import state
from warehouse.store.ledger import published
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_DOCUMENT = (
    *("number", "kind", "ean", "period_start", "period_end", "issued_on", "due_on"),
    *("total_eur", "corrects", "reference", "cover", "cover_reference"),
)


def look_up(home: Home, query: str) -> Report:
    """The `matches`, and with exactly one also that customer's file."""
    matches = search(home, query)
    if matches.is_empty():
        remedy = "Try part of the name, the customer id, an EAN or a document's number."
        raise SettleError(f"No customer matches {query!r}.", remedy)
    if matches.height > 1:
        return as_json({"matches": matches})
    [match] = matches.drop("eans").to_dicts()
    return as_json({"matches": matches} | match) | customer_file(home, match["customer_id"])


def customer_file(home: Home, customer_id: str) -> Report:
    is_own = pl.col("customer_id") == customer_id
    books, mail = store.books_of(home, customer_id), _mail(home, is_own)

    def own(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(is_own).drop("customer_id")

    agreed = contracts.current(Records.of(home)).filter(is_own).sort("ean", "start").collect()
    letters = own(books.charged).drop("supplier")
    return as_json(
        {
            "customer_id": customer_id,
            "balance": next(iter(own(books.balances()).to_dicts()), None),
            "contracts": own(agreed),
            "documents": _documents(home, books, is_own, mail),
            "payments": own(books.payments).sort("booked_on", maintain_order=True),
            "pending_orders": own(books.pending),
            "letters": letters.join(mail, on="number", how="left", maintain_order="left"),
            "adjustments": _adjustments(home, is_own, agreed),
            "plans": own(plans.overview(books)),
            "disputes": own(books.arrangements.disputes),
            "write_offs": own(books.arrangements.write_offs),
            "held": own(state.read(home, HELD)),
        }
    )


def _adjustments(home: Home, is_own: pl.Expr, agreed: pl.DataFrame) -> pl.DataFrame:
    """One that is not billed yet may name no customer, only a connection and a day."""
    rows = adjustments.with_bills(home).filter(of_eans(agreed["ean"])).collect()
    theirs = rows.join(agreed.select("ean", "start", "end"), on="ean").filter(
        pl.col("date").is_between(START, END.fill_null(OPEN_END), closed="left")
    )
    is_theirs = pl.col("adjustment_id").is_in(theirs["adjustment_id"].implode())
    return rows.filter(is_own.fill_null(is_theirs)).drop("customer_id")


def _mail(home: Home, is_own: pl.Expr) -> pl.DataFrame:
    """Empty for what Settle was never to mail."""
    settings = settings_of(home)
    is_new = pl.col("issued_on") >= settings.issued_from if settings else pl.lit(False)
    items = standing(home, is_own).filter(is_new | pl.col("event").is_not_null())
    return items.select("number", mail="status", mail_reason="reason")


def _documents(home: Home, books: Books, is_own: pl.Expr, mail: pl.DataFrame) -> pl.DataFrame:
    issued = published.scan(home, BILLS).filter(is_own)
    issued = issued.select(*_DOCUMENT, item=COVER)
    items = books.items.filter(is_own)
    old = items.filter("is_old").select(
        "number", "kind", "ean", "period_end", "issued_on", "due_on", "total_eur", "reference"
    )
    # Without statements, nobody knows what was paid.
    is_known = pl.col("tracked") & pl.col("statements_until").is_not_null()
    standings = items.select(
        "number", "disputed", "plan", earlier="is_old", open_eur=pl.when(is_known).then(euros(OWED))
    )
    return (
        pl.concat([issued.collect(), old], how="diagonal")
        .join(standings, on="number", how="left")
        .join(mail, left_on="item", right_on="number", how="left")
        .drop("item")
        .sort("issued_on", "number")
    )
