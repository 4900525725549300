"""Matching from the last full count: what was open then, and what came or was named since.

A night counts everything anew once a month, and whenever the past has changed.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl
from pydantic import BaseModel

from tariffs.billing.covers import COVER
from tariffs.inputs import EARLIER_BILLS
from tariffs.outputs import BILLS
from tariffs.receivables import settled
from tariffs.receivables.books import Books
from tariffs.receivables.matching import with_suggestions
from tariffs.receivables.schemas import (
    ASSIGNMENTS,
    BALANCES,
    CANCELLATIONS,
    MATCHED,
    ORDERS,
    PAYMENTS,
    REMINDERS,
    STATEMENTS,
)
from tariffs.receivables.settled import History
from tariffs.receivables.statements import coverage, each_once, with_ids
from warehouse.delivery.receivables import store
from warehouse.delivery.receivables.stored_matches import PLACE, path_of
from warehouse.home.atomic import read_parquet, scan_parquet, sha256_of
from warehouse.home.folder import Home
from warehouse.store import decisions, derived
from warehouse.store.ledger import published
from warehouse.store.records.catalog import Records
from warehouse.store.set_aside import SET_ASIDE

_COUNT_AGAIN_AFTER = timedelta(days=31)
_TABLES = ("bills", "movements", "orders")
_STORED = (
    *(f"{state}_{name}" for state in ("open", "settled") for name in _TABLES),
    *("statements", "names", "payers", "settled_matches"),
)
_HEAD = pl.col("head")


class _Count(BaseModel, frozen=True):
    """How far the stores had come."""

    last_file: int
    last_batch: int
    order_files: int
    until: date
    past: str


@dataclass(frozen=True)
class Matched:
    # Right for all that is open. They may lack settled covers, which `payments` counts too.
    books: Books
    payments: int
    balances: pl.DataFrame
    days: pl.DataFrame


def match_all(home: Home) -> Matched | None:
    """Under the writer lock: store the matches and the balances. None without statements."""
    records = Records.of(home)
    if not records.parts(STATEMENTS):
        return None
    matched = _from_last_count(records) or _from_the_start(records)
    if matched:
        path = derived.folder(home) / BALANCES.name / "balances.parquet"
        derived.write(path, matched.balances, store.matches(home).stamp)
    return matched


def _past(records: Records, last_batch: int) -> str:
    """What must stay as it was for a count to hold."""
    home = records.home
    batch = published.path_of(home, BILLS, last_batch)
    facts = (
        *(sorted(records.hidden(table)) for table in (STATEMENTS, PAYMENTS)),
        *(records.version(EARLIER_BILLS), len(decisions.paths(home, SET_ASIDE.name))),
        *(store.track_from(home), store.takeover(home).on, batch.exists() and sha256_of(batch)),
    )
    return " ".join(map(str, facts))


def _decided(records: Records) -> pl.Series:
    home = records.home
    letters, assigned, cancelled = (
        decisions.read(home, table) for table in (REMINDERS, ASSIGNMENTS, CANCELLATIONS)
    )
    reports = store.status_reports(records)
    return settled.named_in_decisions(letters, assigned, cancelled, store.arranged(home), reports)


def _has_lost(orders: pl.DataFrame, books: Books) -> bool:
    """An order for a bill that a restore lost may go to any other."""
    return not orders.join(books.bills, on="number", how="anti").is_empty()


def _from_the_start(records: Records) -> Matched | None:
    home, statements = records.home, records.scan(STATEMENTS).collect()
    if (days := coverage(statements, store.track_from(home))).is_empty():
        return None
    last_batch = published.last_batch(home)
    history = History(store.bills_of(home), store.movements_of(records), store.read(home, ORDERS))
    books = store.books_over(records, days, history)
    names = settled.settled(history, books, _decided(records), published.numbering(home))
    if _has_lost(history.orders, books):
        names = names.clear()
    tables = {"statements": statements, "names": names}
    keys = COVER, pl.col("payment_id"), pl.col("order_id")
    for (name, rows), key in zip(vars(history).items(), keys, strict=True):
        rows = rows.with_row_index().join(names, left_on=key, right_on="name", how="left")
        rows = rows.select("index", "head", *getattr(history, name).columns)
        tables[f"open_{name}"] = rows.filter(_HEAD.is_null())
        tables[f"settled_{name}"] = rows.drop_nulls("head")
    placed = _placed(books.payments, history.movements)
    is_settled = pl.col("payment_id").is_in(tables["settled_movements"]["payment_id"].implode())
    tables["settled_matches"] = placed.filter(is_settled)
    tables["payers"] = settled.per_payer(tables["settled_matches"])
    stamp = _Count(
        last_file=records.last_file,
        last_batch=last_batch,
        order_files=len(decisions.paths(home, ORDERS.name)),
        until=max(statements["last_day"]),
        past=_past(records, last_batch),
    ).model_dump_json()
    # A killed night must not leave tables of two counts that bear one stamp.
    for name in ("matched", _STORED[-1]):
        path_of(home, name).unlink(missing_ok=True)
    for name in _STORED:
        derived.write(path_of(home, name), tables[name], stamp)
    store.matches(home).write(placed.filter(~is_settled))
    return Matched(books, books.payments.height, books.balances(), days)


def _last_count(records: Records) -> _Count | None:
    stamp, *others = {derived.stamp_of(path_of(records.home, name)) for name in _STORED}
    if stamp is None or others:
        return None
    count = _Count.model_validate_json(stamp)
    return count if count.past == _past(records, count.last_batch) else None


def _from_last_count(records: Records) -> Matched | None:
    """None if that might give another result than reading everything."""
    home = records.home
    if not (count := _last_count(records)):
        return None

    def stored(name: str) -> pl.LazyFrame:
        return scan_parquet([path_of(home, name)])

    before, still_open = stored("statements").collect(), [stored(f"open_{n}") for n in _TABLES]
    told, moved = (records.scan(t, after=count.last_file).collect() for t in (STATEMENTS, PAYMENTS))
    is_old = (told["last_day"] > count.until + _COUNT_AGAIN_AFTER).any()
    if is_old or not settled.goes_on(before, still_open[1].collect(), told, moved):
        return None
    files = decisions.paths(home, ORDERS.name)[count.order_files :]
    new = History(
        store.bills_of(home, range(count.last_batch + 1, published.last_batch(home) + 1)),
        each_once(told, moved),
        pl.concat([ORDERS.empty(), *(read_parquet(path, ORDERS.schema) for path in files)]),
    )
    wanted = pl.concat([settled.named(new, published.numbering(home)), _decided(records)]).unique()
    heads = stored("names").filter(pl.col("name").is_in(wanted.implode())).collect()["head"]
    reopened = [_of_heads(stored(f"settled_{name}"), heads) for name in _TABLES]
    history = History(
        *(
            pl.concat([pl.concat([kept.collect(), back]).sort("index").select(rows.columns), rows])
            for kept, back, rows in zip(still_open, reopened, vars(new).values(), strict=True)
        )
    )
    in_order = history.movements.sort("booked_on", maintain_order=True)
    history = replace(history, movements=_counted_on(in_order))
    days = coverage(pl.concat([before, told]), store.track_from(home))
    books = store.books_over(records, days, history)
    if _has_lost(history.orders, books):
        return None
    owners = reopened[0].select("customer_id", head="number")
    undone = reopened[1].join(owners, on="head").with_columns(-pl.col("amount_eur"))
    paid = settled.per_payer(stored("payers").collect(), undone)
    books = replace(
        books, payments=MATCHED.conform(with_suggestions(books.payments, books.bills, paid))
    )
    store.matches(home).write(_placed(books.payments, history.movements))
    left_out = stored("settled_matches").select(pl.len()).collect().item() - undone.height
    balances = settled.with_settled(books.balances(), paid)
    return Matched(books, books.payments.height + left_out, balances, days)


def _counted_on(movements: pl.DataFrame) -> pl.DataFrame:
    """New ids where a new movement has the fingerprint of an earlier one."""
    clashes = pl.col("payment_id").is_duplicated().any().over("fingerprint")
    if not movements["payment_id"].is_duplicated().any():
        return movements
    anew = with_ids(movements)["payment_id"]
    return movements.with_columns(payment_id=pl.when(clashes).then(anew).otherwise("payment_id"))


def _of_heads(rows: pl.LazyFrame, heads: pl.Series) -> pl.DataFrame:
    return rows.filter(_HEAD.is_in(heads.implode())).collect()


def _placed(payments: pl.DataFrame, movements: pl.DataFrame) -> pl.DataFrame:
    """With the `movement` that each is, or is a part of, and its place on the statements."""
    movement = pl.col("payment_id").str.extract(r"^(P[^-]+-\d+)")
    places = movements.select(*PLACE, movement="payment_id")
    return payments.with_columns(movement=movement).join(places, on="movement")
