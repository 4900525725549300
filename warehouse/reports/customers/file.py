"""A customer's file, as plain data. docs/desk.md describes the keys."""

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, HELD, LINES, VOLUMES
from tariffs.periods import END, OPEN_END, START
from tariffs.receivables import plans
from tariffs.receivables.books import IS_OVERDUE, OWED, Books, euros
from tariffs.units import EUR
from warehouse.delivery.mail.settings import settings_of
from warehouse.delivery.mail.standing import standing
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.reports import adjustments
from warehouse.reports.customers.search import search
from warehouse.reports.customers.use import billed_use
from warehouse.reports.explaining.reports import Report, as_json
from warehouse.store import state
from warehouse.store.ledger import published
from warehouse.store.ledger.by_customer import batches_of
from warehouse.store.records import contracts, earlier
from warehouse.store.records.catalog import Records

_DOCUMENT = (
    *("number", "kind", "ean", "period_start", "period_end", "issued_on", "due_on"),
    *("total_eur", "corrects", "reference", "cover", "cover_reference", "cancels"),
)
_INSTALMENT = ("plan", "number", "due_on", "amount_eur")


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
    books, batches = store.books_of(home, customer_id), batches_of(home, customer_id)
    issued, mail = published.scan(home, BILLS, batches).filter(is_own), _mail(home, is_own, batches)

    def own(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(is_own).drop("customer_id")

    agreed = contracts.current(Records.of(home)).filter(is_own).sort("ean", "start").collect()
    letters = own(books.charged).drop("supplier")
    documents = _documents(home, issued, books, is_own, mail)
    lines, volumes = (published.scan(home, table, batches) for table in (LINES, VOLUMES))
    return as_json(
        {
            "customer_id": customer_id,
            "balance": next(iter(own(books.balances()).to_dicts()), None),
            "contracts": own(agreed),
            "documents": documents,
            "use": billed_use(documents, lines.filter(is_own), volumes),
            "payments": own(books.payments).sort("booked_on", maintain_order=True),
            "pending_orders": own(books.pending),
            "letters": letters.join(mail, on="number", how="left", maintain_order="left"),
            "adjustments": _adjustments(home, is_own, agreed),
            "plans": own(plans.overview(books)),
            "instalments": own(books.arrangements.instalments).select(_INSTALMENT),
            "disputes": own(books.arrangements.disputes),
            "write_offs": own(books.arrangements.write_offs),
            "held": own(state.read(home, HELD)),
        }
    )


def _adjustments(home: Home, is_own: pl.Expr, agreed: pl.DataFrame) -> pl.DataFrame:
    """One that is not billed yet may name no customer, only a connection and a day."""
    rows = adjustments.with_bills(home, agreed["ean"]).collect()
    theirs = rows.join(agreed.select("ean", "start", "end"), on="ean").filter(
        pl.col("date").is_between(START, END.fill_null(OPEN_END), closed="left")
    )
    is_theirs = pl.col("adjustment_id").is_in(theirs["adjustment_id"].implode())
    return rows.filter(is_own.fill_null(is_theirs)).drop("customer_id")


def _mail(home: Home, is_own: pl.Expr, batches: list[int]) -> pl.DataFrame:
    """Empty for what Settle was never to mail."""
    settings = settings_of(home)
    is_new = pl.col("issued_on") >= settings.issued_from if settings else pl.lit(False)
    items = standing(home, is_own, batches).filter(is_new | pl.col("event").is_not_null())
    return items.select("number", mail="status", mail_reason="reason")


def _documents(
    home: Home, issued: pl.LazyFrame, books: Books, is_own: pl.Expr, mail: pl.DataFrame
) -> pl.DataFrame:
    issued = issued.select(*_DOCUMENT, item=COVER)
    # A note names the bill, and takes back its corrections too.
    is_note = pl.col("cancels").fill_null(False)
    is_named = pl.col("number", "corrects").is_in(pl.col("corrects").filter(is_note).implode())
    items = books.items.filter(is_own)
    old = items.filter("is_old").select(
        "number", "kind", "ean", "period_end", "issued_on", "due_on", "reference"
    )
    # The books have only what was open of it at the take-over.
    whole = (pl.col("net_eur") + pl.col("vat_eur")).sum().cast(EUR)
    rows = earlier.current(Records.of(home)).filter(is_own)
    stated = rows.group_by("number").agg(pl.first("period_start"), total_eur=whole)
    old = old.join(stated.collect(), on="number")
    # Without statements, nobody knows what was paid.
    is_known = pl.col("tracked") & pl.col("statements_until").is_not_null()
    standings = items.select(
        "number",
        "disputed",
        "plan",
        earlier="is_old",
        open_eur=pl.when(is_known).then(euros(OWED)),
        overdue=pl.when(is_known).then(IS_OVERDUE),
        written_off_eur=euros("written_off"),
        ordered_eur=euros("ordered"),
    )
    return (
        pl.concat([issued.collect(), old], how="diagonal")
        .join(standings, on="number", how="left")
        .join(mail, left_on="item", right_on="number", how="left")
        .with_columns(cancelled=pl.any_horizontal(is_named).fill_null(False) & ~is_note)
        .drop("item")
        .sort("issued_on", "number")
    )
