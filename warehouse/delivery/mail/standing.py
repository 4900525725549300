"""What there is to send, and where each item stands. It follows from the ledger and the log."""

from datetime import date

import polars as pl

from tariffs.billing.catching_up import in_a_pile
from tariffs.billing.covers import COVER
from tariffs.outputs import BILLS
from tariffs.receivables.schemas import REMINDERS
from tariffs.schema import Table
from warehouse.delivery.mail import log
from warehouse.delivery.mail.settings import settings_of
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.store import decisions, set_aside
from warehouse.store.ledger import published
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

UNSENT = Table(
    "unsent",
    "One row per document, cover or letter that has yet to reach its customer.",
    {
        "number": (pl.String, "Its PDF has this name"),
        "status": (pl.String, "waiting, deferred, catch_up, unknown or post"),
        "reason": (pl.String, "Why"),
        "since": (pl.Datetime("us", "UTC"), "When that was put on record"),
        "issued_on": BILLS.columns["issued_on"],
        **{name: BILLS.columns[name] for name in ("customer_id", "name", "address")},
        "email": (pl.String, "The address that was last tried"),
        "message_id": log.MAILINGS.columns["message_id"],
    },
)
POST = Table(
    "post",
    "One row per document, cover or letter to print and post.",
    {name: column for name, column in UNSENT.columns.items() if name != "message_id"},
)
IS_DONE = pl.col("status").is_in(["sent", "done"])
_STATUS_AFTER = {"started": "unknown", "skipped": "waiting", "again": "waiting", "refused": "post"}
_AFTER_BACKUP = "It may have gone out after the backup that this home was restored from."
_PILE = "It is one of a pile for periods long past, which an earlier system may have billed."
_PARTY = ("customer_id", "ean", "name", "address", "language", "issued_on")


def unsent(home: Home) -> pl.DataFrame:
    """What was issued before `issued_from` counts only if someone asked for it."""
    settings = settings_of(home)
    logged = log.scan(home).group_by("number").agg(status=pl.col("event").last())
    numbers = logged.with_columns(done=IS_DONE).collect()
    done, begun = (numbers.filter(done=each)["number"].implode() for each in (True, False))
    is_new = pl.col("issued_on") >= (settings.issued_from if settings else date.max)
    return standing(home, (is_new & ~pl.col("number").is_in(done)) | pl.col("number").is_in(begun))


def standing(home: Home, chosen: pl.Expr, batches: list[int] | None = None) -> pl.DataFrame:
    """The items that are `chosen`, with what their message says and their `status`."""
    items = pl.concat(
        [_documents(home, chosen, batches), _letters(home, chosen)], how="diagonal_relaxed"
    )
    found = items.sort("issued_on", "number").collect()
    found = found.join(_last_events(home, found["number"]), "number", "left", maintain_order="left")
    event = pl.col("event")
    status = event.replace(_STATUS_AFTER).fill_null("waiting")
    is_doubted, is_piled = _is_doubted(home), event.is_null() & pl.col("in_pile")
    is_doubted &= ~status.is_in(["sent", "done", "unknown"])
    return found.with_columns(
        status=pl.when(is_doubted)
        .then(pl.lit("unknown"))
        .when(is_piled)
        .then(pl.lit("catch_up"))
        .otherwise(status),
        reason=pl.when(is_doubted)
        .then(pl.lit(_AFTER_BACKUP))
        .when(is_piled)
        .then(pl.lit(_PILE))
        .when(event == "started")
        .then(pl.lit("The attempt's outcome was not recorded."))
        .otherwise("reason"),
    )


def _documents(home: Home, chosen: pl.Expr, batches: list[int] | None) -> pl.LazyFrame:
    lost = set_aside.read(home, *set_aside.DOCUMENT_SERIES)["number"].implode()
    bills = published.scan(home, BILLS, batches).with_columns(own="number", number=COVER)
    # A pile is known by all of a day's bills, also those that were sent.
    days = bills.filter(chosen).select(pl.col("customer_id", "issued_on").unique().implode())
    customers, dates = days.collect().get_columns()
    kind, total = pl.col("kind").first(), pl.col("total_eur").sum()
    return (
        bills.filter(pl.col("customer_id").is_in(customers), pl.col("issued_on").is_in(dates))
        .with_columns(in_pile=in_a_pile(), is_lost=pl.col("own").is_in(lost))
        .filter(chosen)
        .group_by("number")
        .agg(
            pl.col(*_PARTY, "batch").first(),
            pl.col("in_pile", "is_lost").any(),
            total,
            stated_email=pl.col("email").first(),
            reference=pl.coalesce("cover_reference", "reference").first(),
            about=pl.col("own").str.join(", "),
            kind=pl.when(pl.len() > 1)
            .then(pl.lit("cover"))
            .when(kind == "self_billing")
            .then(kind)
            .when(total < 0)
            .then(pl.lit("credit_note"))
            .otherwise(pl.lit("bill")),
        )
    )


def _letters(home: Home, chosen: pl.Expr) -> pl.LazyFrame:
    return (
        decisions.scan(home, REMINDERS)
        .filter(chosen)
        .select(
            *("number", *_PARTY, "reference", "channel"),
            total_eur="total_due_eur",
            stated_email="email",
            about="bill",
            kind=pl.col("kind").replace_strict({"reminder": "reminder"}, default="letter"),
        )
    )


def _last_events(home: Home, numbers: pl.Series) -> pl.DataFrame:
    event, place, at = pl.col("event"), pl.col("place"), pl.col("recorded_at")
    asked = place.filter(event == "again").max().fill_null(0)
    return (
        log.scan(home)
        .with_row_index("place")
        .filter(pl.col("number").is_in(numbers.implode()))
        .group_by("number")
        .agg(
            pl.col("place", "event", "reason").last(),
            pl.col("email", "message_id").drop_nulls().last(),
            since=at.last(),
            deferred_since=at.filter(event == "deferred", place > asked).min(),
        )
        .collect()
    )


def _is_doubted(home: Home) -> pl.Expr:
    is_doubted = pl.col("is_lost") & pl.col("event").is_null()
    for batch, letter, rows in decisions.read(home, log.MAIL_DOUBTS).tail(1).iter_rows():
        is_letter = pl.col("batch").is_null()
        had_letter, had_batch = pl.col("number") <= (letter or ""), pl.col("batch") <= batch
        was_there = pl.when(is_letter).then(had_letter).otherwise(had_batch)
        is_doubted |= was_there & (pl.col("place") < rows).fill_null(True)
    return is_doubted.fill_null(False)


def addressed(home: Home, items: pl.DataFrame) -> pl.DataFrame:
    """`email` becomes the contract's as it stands today; without a contract, the document's."""
    key = ["customer_id", "ean"]
    current = (
        contracts.current(Records.of(home), items["ean"].unique())
        .sort(pl.col("start") <= today(), "start")
        .select(*key, "email")
        .unique(key, keep="last")
        .collect()
    )
    return items.with_columns(email="stated_email").update(current, on=key, include_nulls=True)


def events_of(home: Home, number: str) -> pl.DataFrame:
    return log.scan(home).filter(number=number).drop("number").collect()
