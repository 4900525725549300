"""How the debts that are written off, disputed or in a plan moved from day to day."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from tariffs.periods import EARLIEST, OPEN_END
from tariffs.receivables.arrangements import TABLES, Arrangements
from tariffs.receivables.books import DISPUTED, IN_PLAN, Books

AMOUNTS = {
    "written_off": pl.col("given_up"),
    "recovered": pl.col("given_up") - pl.col("written_off"),
    "disputed": DISPUTED,
    "in_plan": IN_PLAN,
}
_CUSTOMERS_AT_ONCE = 500
_KEYS = ("number", "corrects", "bill", "customer_id", "order_id", "plan", "cover")
_DAY = pl.col("day")


def movements(books: Books, start: date | None, end: date | None) -> pl.DataFrame:
    """Per `date`, `customer_id` and `bill`, the cents by which each of `AMOUNTS` rose.

    The books are worked out as they stood on each day on which something happened, so the rules
    that say which bill a payment or credit goes to exist once.
    """
    customers = books.arrangements.decided.select("customer_id").unique().sort("customer_id")
    parts = list(customers.iter_slices(_CUSTOMERS_AT_ONCE)) or [customers]
    eve = (start or EARLIEST) - timedelta(days=1)
    stood = pl.concat(_stood(books, part, eve, end or OPEN_END) for part in parts)
    rises = (pl.col(name) - pl.col(name).shift(fill_value=0).over("bill") for name in AMOUNTS)
    return stood.sort("date").with_columns(rises).filter(pl.col("date") > eve)


def _stood(books: Books, customers: pl.DataFrame, eve: date, end: date) -> pl.DataFrame:
    """One calculation for all days: a customer on a day counts as a customer of their own."""
    bills = books.bills.join(customers, on="customer_id", how="semi")
    owners = bills.select(of="number", owner="customer_id")

    def dated(rows: pl.DataFrame, column: str, bill: str = "number") -> pl.DataFrame:
        return rows.with_columns(of=bill, since=column).join(owners, on="of", maintain_order="left")

    waivers = books.waivers.join(books.reminders.select("number", "bill"), on="number")
    facts = {
        "bills": dated(bills, "issued_on"),
        "payments": dated(_placings(books, bills), "placed_on"),
        "reminders": dated(books.reminders, "issued_on", "bill"),
        "waivers": dated(waivers, "waived_on", "bill"),
        "orders": dated(books.orders, "created_on"),
    }
    decided = [dated(getattr(books.arrangements, each.name), "decided_on") for each in TABLES]
    first = books.arrangements.decided.group_by(owner="customer_id").agg(first=pl.min("decided_on"))
    days = (
        pl.concat(
            [
                *(rows.select("owner", day="since") for rows in (*facts.values(), *decided)),
                facts["payments"].select("owner", day="moved_on"),
            ]
        )
        .join(first, on="owner")
        .filter(_DAY >= pl.col("first"), _DAY < end)
        .select("owner", _DAY.clip(lower_bound=eve))
        .unique()
    )

    def on_each_day(rows: pl.DataFrame) -> pl.DataFrame:
        known = rows.join(days, on="owner", maintain_order="left").filter(pl.col("since") <= _DAY)
        keys = (key for key in _KEYS if key in rows.columns)
        return known.with_columns(pl.concat_str(key, _DAY, separator=" ") for key in keys)

    daily = {name: on_each_day(rows) for name, rows in facts.items()}
    items = replace(
        books,
        bills=daily["bills"],
        payments=daily["payments"].filter(_DAY < pl.col("moved_on").fill_null(OPEN_END)),
        reminders=daily["reminders"],
        waivers=daily["waivers"],
        orders=daily["orders"],
        arrangements=Arrangements(*map(on_each_day, decided)),
    ).items
    named = pl.col("of").is_in(books.arrangements.decided["number"].implode())
    return items.filter(named).select(date="day", customer_id="owner", bill="of", **AMOUNTS)


def _placings(books: Books, bills: pl.DataFrame) -> pl.DataFrame:
    """A row for each bill that a payment was on, from `placed_on` until it was `moved_on`."""
    ours = pl.col("number", "booked_number").is_in(bills["number"].implode())
    by_hand = pl.col("assigned_on").is_not_null()
    payments = books.payments.filter(pl.any_horizontal(ours) | by_hand).drop("assigned_on")
    booked = payments.with_columns(number="booked_number", placed_on="booked_on")
    assigned = books.assignments.join(
        payments.drop("number"), on="payment_id", maintain_order="left"
    ).with_columns(placed_on=pl.max_horizontal("assigned_on", "booked_on"))
    return pl.concat([booked, assigned.select(booked.columns)]).with_columns(
        moved_on=pl.col("placed_on").shift(-1).over("payment_id")
    )
