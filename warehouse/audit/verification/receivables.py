"""Letters and SEPA orders: against each other, the ledger and the files in the outbox."""

from collections.abc import Iterator

import polars as pl

from tariffs.billing.covers import IBAN
from tariffs.billing.number_format import LETTER_SERIES, LETTERS
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.receivables.arrangements import Arrangements
from tariffs.receivables.plans import PRESENTED, with_instalment
from tariffs.receivables.refusals import IS_FREED
from tariffs.receivables.schemas import CANCELLATIONS, ORDERS
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.receivables import sepa_files, store
from warehouse.home.folder import Home
from warehouse.store import decisions, set_aside
from warehouse.store.ledger import published
from warehouse.store.records import earlier
from warehouse.store.records.catalog import Records
from warehouse.store.set_aside import DOCUMENT_SERIES, SHOW_IT

_REMEDY = "Put warehouse/receivables/ back from a backup that verifies."
_TOLD_THE_BANK = (
    *("order_id", "batch_id", "execute_on", "amount_eur", "reference", "mandate_id"),
    *("mandate_signed_on", IBAN, pl.col("amended").fill_null(False)),
)


def faults(home: Home) -> Iterator[str]:
    # Files before orders, and those before bills: a command may be adding to them meanwhile.
    yield from _file_faults(home)
    orders, letters = decisions.read(home, ORDERS), store.reminders(home)
    arranged = store.arranged(home)
    bills = published.scan(home, BILLS).select("number").collect()["number"]
    old = earlier.current(Records.of(home)).select("number").collect()["number"]
    real = pl.concat([bills, old, set_aside.read(home, *DOCUMENT_SERIES)["number"]]).implode()
    decided = arranged.decided.select(pl.format("The decision of {}", "decided_on"), bill="number")
    for named in (
        orders.select("order_id", bill="number"),
        letters.select("number", "bill"),
        decided.unique(maintain_order=True),
    ):
        for name, bill in named.filter(~pl.col("bill").is_in(real)).iter_rows():
            yield f"{name}: it is about {bill}, which the ledger lacks. {_REMEDY}"
    serials = {
        *letters.select(LETTERS.serial(pl.col("number"))).to_series(),
        *set_aside.read(home, LETTER_SERIES)["serial"],
    }
    for serial in sorted(set(range(1, max(serials, default=0))) - serials):
        yield f"{LETTERS.text(serial)}: missing from the letters. {_REMEDY}"
    for names, where in ((letters["number"], "letters"), (orders["order_id"], "orders")):
        for name in names.filter(names.is_duplicated()).unique().sort():
            yield f"{name}: twice in the {where}. {_REMEDY}"
    standing = orders.join(decisions.read(home, CANCELLATIONS), on="order_id", how="anti")
    if store.has_refusals(home):
        books = store.load_books(home)
        returned = books.payments.filter(status="returned")["order_id"].implode()
        freed = books.refusals.filter(IS_FREED | pl.col("order_id").is_in(returned))
        standing = standing.join(freed, on="order_id", how="anti")
    debits = with_instalment(standing.filter(pl.col("amount_eur") > 0), arranged)
    each = debits.group_by(PRESENTED).agg(pl.col("order_id").unique().sort())
    twice = each.filter(pl.col("order_id").list.len() > 1)
    for number, ids in twice.sort(PRESENTED).select("number", "order_id").iter_rows():
        yield (
            f"{number}: it is debited more than once, by {' and '.join(ids)}. Withdraw one at the "
            "bank and use `settle sepa cancel`, or refund it."
        )
    yield from _arrangement_faults(arranged, debits)


def _arrangement_faults(arranged: Arrangements, debits: pl.DataFrame) -> Iterator[str]:
    number, amount = pl.col("number"), pl.col("amount_eur")
    shares = arranged.instalments.sort("instalment").select(
        *PRESENTED, agreed=amount.cum_sum().over("plan", "number")
    )
    instalments = (
        debits.join(shares, on=PRESENTED)
        .sort("instalment")
        .with_columns(taken=amount.cum_sum().over("plan", "number"))
    )
    # A plan that was ended before any debit leaves the bill to be debited whole.
    is_whole = pl.col("plan").is_in(arranged.plan_ends["plan"].implode()) & (
        pl.len().over("plan", "number") == 1
    )
    too_much = instalments.filter(pl.col("taken") > pl.col("agreed"), ~is_whole)
    for order, plan in too_much.select("order_id", "plan").rows():
        yield f"{order}: it debits more than plan {plan} asks by its day. {_REMEDY}"
    is_out_of_turn = pl.col("disputed") == pl.col("disputed").shift(fill_value=False).over(number)
    for name in arranged.disputes.filter(is_out_of_turn)["number"].unique().sort():
        yield f"{name}: its disputes do not start and end in turn. {_REMEDY}"
    undone = arranged.write_offs.filter(amount.cum_sum().over(number) < 0)
    for name in undone["number"].unique().sort():
        yield f"{name}: more is undone than was written off. {_REMEDY}"
    ends = arranged.plan_ends.join(arranged.instalments, on=["plan", "number"], how="anti")
    for name in ends["plan"].unique().sort():
        yield f"{name}: its end is on record, and its instalments are not. {_REMEDY}"


def _file_faults(home: Home) -> Iterator[str]:
    paths = sepa_files.in_outbox(home)
    by_file = decisions.read(home, ORDERS).partition_by("message_id", as_dict=True)
    for path in paths:
        if (orders := by_file.pop((path.stem,), None)) is None:
            yield f"{home.place(path)}: its orders are not on record. {SHOW_IT}"
            continue
        try:
            if _told(sepa_files.read(path)) != _told(orders):
                yield f"{home.place(path)}: it differs from its orders. {_anew(path.stem)}"
        except SettleError as error:
            yield f"{home.place(path)}: {error.problem} {_anew(path.stem)}"
    if not by_file or home.section("documents", Documents).moved_after_sending:
        return
    folder, sent = sepa_files.folder(home), set_aside.sent(home)
    for name in store.load_books(home).pending["message_id"].unique().sort():
        # A killed command leaves its file staged, and the next one delivers it.
        staged, path = folder / f".{name}{sepa_files.STAGED}", folder / f"{name}.xml"
        if not (staged.exists() or path.exists() or path.name in sent):
            yield (
                f"{home.place(path)}: it is missing, and no statement shows its orders. "
                f"{_anew(name)} If you move sent files away, set [documents] "
                "moved_after_sending = true."
            )


def _told(orders: pl.DataFrame) -> list[tuple[object, ...]]:
    return orders.select(_TOLD_THE_BANK).sort("order_id").rows()


def _anew(name: str) -> str:
    return f"Put it back, or if the bank never got it, use `settle sepa cancel {name}`."
