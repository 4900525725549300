"""Covers that were paid in one go, and that nothing else names.

They change no other match and leave nothing open, so the books can be kept without them until
something names one again. Here a bill under no cover is a cover of its own.
"""

from dataclasses import dataclass

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.billing.number_format import Numbering
from tariffs.receivables.arrangements import Arrangements
from tariffs.receivables.books import CHARGES, Books
from tariffs.receivables.refusals import REFUSED
from tariffs.receivables.splitting import quoted
from tariffs.units import EUR

PAYER = ["customer_id", "counterparty_iban"]
_AMOUNT, _TOTAL, _NAME = pl.col("amount_eur"), pl.col("total_eur"), pl.col("name")
_ORDER_IDS = ("order_id", "batch_id", "message_id")


@dataclass(frozen=True)
class History:
    """What the books are made from, and what grows with every bill."""

    bills: pl.DataFrame  # BILL_COLUMNS and `account`
    movements: pl.DataFrame  # after `each_once`
    orders: pl.DataFrame  # with the cancelled ones


def _listed(rows: pl.DataFrame, columns: tuple[str, ...], *kept: str) -> pl.DataFrame:
    return pl.concat(rows.select(*kept, name=column) for column in columns).drop_nulls("name")


def named(history: History, numbering: Numbering) -> pl.Series:
    """The numbers, references and ids that these rows point at."""
    lists = (
        _by_bills(history.bills),
        _listed(history.bills, ("cover",)),
        _listed(history.orders, ("number", "reference")),
        _listed(history.movements, ("reference", "end_to_end_id", "fingerprint")),
        quoted(history.movements, history.bills, numbering),
    )
    return pl.concat(rows["name"] for rows in lists)


def _by_bills(bills: pl.DataFrame) -> pl.DataFrame:
    """A correction that asks for more is a debt of its own. A credit goes to its original."""
    return _listed(bills.filter(_TOTAL < 0), ("corrects",))


def named_in_decisions(
    reminders: pl.DataFrame,
    assignments: pl.DataFrame,
    cancellations: pl.DataFrame,
    arranged: Arrangements,
    reports: pl.DataFrame,
) -> pl.Series:
    """The same for charges, assignments, arrangements, cancelled orders and refusals."""
    lists = (
        _listed(reminders.filter(pl.any_horizontal(pl.col(CHARGES) != 0)), ("bill",)),
        _listed(assignments, ("payment_id", "number")),
        *(_listed(rows, ("number",)) for rows in vars(arranged).values()),
        _listed(cancellations, ("order_id",)),
        _listed(reports.filter(status=REFUSED), ("subject",)),
    )
    return pl.concat(rows["name"] for rows in lists)


def settled(
    history: History, books: Books, decided: pl.Series, numbering: Numbering
) -> pl.DataFrame:
    """Each `name` by which a settled cover is known, with that `head`: its first document.

    `books` are those of all this `history`, and `decided` is `named_in_decisions`.
    """
    paid = _paid_at_once(history, books)
    bills = books.bills.with_columns(head=COVER).join(paid, on="head", how="semi")
    orders = history.orders.join(paid.select("head", "order_id"), on="order_id")
    prints = history.movements.select("payment_id", "fingerprint")
    names = pl.concat(
        [
            _listed(bills, ("number", "reference"), "head"),
            _listed(orders, _ORDER_IDS, "head"),
            _listed(paid.join(prints, on="payment_id"), ("payment_id", "fingerprint"), "head"),
        ]
    ).unique()
    # A payer's own id means nothing here, unless it is that of an order.
    ids = _listed(history.orders, _ORDER_IDS)["name"].implode()
    end_to_end = pl.col("end_to_end_id")
    movements = history.movements.with_columns(pl.when(end_to_end.is_in(ids)).then(end_to_end))
    said = pl.concat(
        [
            _listed(movements, ("reference", "end_to_end_id"), "payment_id"),
            quoted(movements, books.bills, numbering).select("payment_id", "name"),
        ]
    ).join(paid.select("payment_id", "head"), on="payment_id", how="left")
    asked = history.orders.join(paid.select("order_id", "head"), on="order_id", how="left")
    said = pl.concat([said.select("head", "name"), _listed(asked, ("number", "reference"), "head")])
    strange = said.join(names, on=["head", "name"], how="anti")
    # A group of orders that is booked as one sum needs all of them.
    groups = said.filter(_NAME.is_in(history.orders["batch_id"].unique().implode()))
    old = books.bills.filter("is_old")
    outside = (strange, groups, _by_bills(books.bills), _listed(old, ("number", "reference")))
    is_named = _NAME.is_in(pl.concat([decided, *(rows["name"] for rows in outside)]).implode())
    unsettled = pl.concat([names.filter(is_named)["head"], strange["head"].drop_nulls()])
    return names.filter(~pl.col("head").is_in(unsettled.implode()))


def _paid_at_once(history: History, books: Books) -> pl.DataFrame:
    """Each `head`, with the `payment_id` and `order_id` of the one movement that paid it all."""
    # A customer's name, accounts and mandates are read from the latest bills.
    is_latest = pl.struct("customer_id", "ean", "account", "iban").is_last_distinct()
    is_plain = pl.col("tracked") & ~pl.col("is_old") & (_TOTAL > 0) & ~is_latest
    covers = (
        books.bills.sort("issued_on", "number")
        .select("total_eur", head=COVER, is_plain=is_plain)
        .group_by("head")
        .agg(pl.col("is_plain").all(), amount_eur=_TOTAL.sum().cast(EUR))
        .filter("is_plain")
    )
    # The latest movement of an account stays, to tell what comes after it.
    whole = history.movements.filter(
        ~pl.col("account").is_last_distinct(), pl.col("costs_eur").fill_null(0) == 0
    )
    return (
        books.payments.filter(status="paid")
        .join(whole, on=["payment_id", "amount_eur"], how="semi")
        .select("payment_id", "order_id", "amount_eur", head="number")
        .join(covers, on=["head", "amount_eur"], how="semi")
        .unique("head", keep="none")
    )


def goes_on(
    statements: pl.DataFrame, movements: pl.DataFrame, new: pl.DataFrame, moved: pl.DataFrame
) -> bool:
    """Whether the `new` statements, and what they `moved`, repeat or continue no earlier one."""

    def days(told: pl.DataFrame, booked: pl.DataFrame) -> pl.DataFrame:
        return pl.concat(
            [told.select("account", day="last_day"), booked.select("account", day="booked_on")]
        )

    last = days(statements, movements).group_by("account").agg(last=pl.max("day"))
    early = days(new, moved).join(last, on="account").filter(pl.col("day") <= pl.col("last"))
    pages = statements.filter("continued").join(
        new, left_on=["account", "closing_eur"], right_on=["account", "opening_eur"]
    )
    return early.is_empty() and pages.is_empty()


def per_payer(*payments: pl.DataFrame) -> pl.DataFrame:
    """What each customer paid from each account, where that is not nil."""
    rows = pl.concat(each.select(*PAYER, "amount_eur") for each in payments)
    return rows.group_by(PAYER).agg(_AMOUNT.sum().cast(EUR)).filter(_AMOUNT != 0)


def with_settled(balances: pl.DataFrame, paid: pl.DataFrame) -> pl.DataFrame:
    """`BALANCES` of books without the covers for which this was `paid`."""
    sums = paid.group_by("customer_id").agg(_AMOUNT.sum())
    return (
        balances.join(sums, on="customer_id", how="left", maintain_order="left")
        .with_columns((pl.col("billed_eur", "paid_eur") + _AMOUNT.fill_null(0)).cast(EUR))
        .drop("amount_eur")
    )
