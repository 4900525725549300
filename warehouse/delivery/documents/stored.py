"""Documents read back from the ledger, with what they cite of earlier ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.billing.earlier_lines import with_price_facts
from tariffs.outputs import BILLS, LINES, VOLUMES
from warehouse.delivery.documents import background
from warehouse.delivery.documents.document import (
    Background,
    Bill,
    Document,
    Earlier,
    Line,
    Standing,
    Volume,
)
from warehouse.delivery.receivables import standing
from warehouse.home.folder import Home
from warehouse.store.ledger import published
from warehouse.store.records import earlier as earlier_bills
from warehouse.store.records.catalog import Records

_BILL = [field.name for field in fields(Bill)]
_LINE = [field.name for field in fields(Line)]
_SUPPLY = ["ean", "customer_id"]


def numbers_in(home: Home, batch: int, only: pl.Expr | bool = True) -> pl.Series:
    bills = published.scan(home, BILLS, batches=[batch]).filter(only)
    return bills.select("number").collect()["number"].sort()


def place_of(home: Home, number: str) -> tuple[int, str] | None:
    """A document's batch, and the number of the document whose PDF holds it."""
    found = published.scan(home, BILLS).filter(number=number).select("batch", COVER).collect()
    return found.row(0) if found.height else None


def standings_at(home: Home, batch: int) -> pl.DataFrame | None:
    """Matching takes the whole book, so it is done once for a batch, and only if it deducts."""
    last_file = published.scan(home, BILLS, [batch]).select(pl.max("last_file")).collect().item()
    cited = published.scan(home, LINES, [batch]).select("reverses").drop_nulls().unique().collect()
    if not last_file or cited.is_empty():
        return None
    known = standing.at_issue(home, batch, last_file)
    return None if known is None else known.join(cited, left_on="number", right_on="reverses")


def load(
    home: Home, batch: int, numbers: Sequence[str], standings: pl.DataFrame | None = None
) -> list[Document]:
    """These documents of one batch. Later batches are not read, so they cannot alter one."""
    chosen = pl.col("number").is_in(list(numbers))
    bills = published.scan(home, BILLS, batches=[batch]).filter(chosen).select(_BILL).collect()
    lines = published.scan(home, LINES, batches=[batch]).filter(chosen).collect()
    lines, old = _citing_earlier_bills(home, batch, with_price_facts(lines))
    so_far = list(range(1, batch + 1))
    history = (
        published.scan(home, BILLS, batches=so_far)
        .filter(pl.col("ean").is_in(bills["ean"].unique().to_list()))
        .select(*Earlier._fields, *_SUPPLY)
        .collect()
    )
    cited = pl.concat([lines["reverses"], bills["corrects"]]).drop_nulls().unique().to_list()
    rows = history.filter(pl.col("number").is_in(cited)).select(Earlier._fields).iter_rows()
    earlier = old | {row[0]: Earlier(*row) for row in rows}
    known = [] if standings is None else standings.filter(pl.col("number").is_in(cited)).rows()
    paid = {number: Standing(*row) for number, *row in known}
    lines_of = defaultdict(list)
    for number, *row in lines.sort("position").select("number", *_LINE).iter_rows():
        lines_of[number].append(Line(*row))
    volumes = _volumes(home, so_far, history, bills.filter(pl.col("kind") != "advance"))
    heads = [Bill(*row) for row in bills.sort("number").iter_rows()]
    spread = {each.number for some in volumes.values() for each in some if each.spread_kwh}
    behind = background.load(home, heads, spread)
    return [
        Document(
            bill,
            lines_of[bill.number],
            earlier,
            volumes[bill.ean, bill.customer_id],
            paid,
            behind.get(bill.number, Background()),
        )
        for bill in heads
    ]


def _citing_earlier_bills(
    home: Home, batch: int, lines: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, Earlier]]:
    """A bill lists the old system's advances as it does its own. A correction shows changes."""
    if not lines["earlier_bill"].count():
        return lines, {}
    bills = published.scan(home, BILLS, [batch]).select("number", "kind", "last_file").collect()
    corrections = bills.filter(kind="correction")["number"].implode()
    cites = pl.when(~pl.col("number").is_in(corrections)).then("earlier_bill")
    rows = (
        earlier_bills.current(Records.of(home, bills["last_file"][0]))
        .filter(pl.col("number").is_in(lines["earlier_bill"].implode()))
        .group_by("number", "kind", "period_start", "period_end", "issued_on")
        .agg(pl.sum("net_eur"), corrects=None)
        .collect()
    )
    old = {row[0]: Earlier(*row) for row in rows.iter_rows()}
    return lines.with_columns(pl.coalesce("reverses", cites)), old


def _volumes(
    home: Home, batches: list[int], history: pl.DataFrame, bills: pl.DataFrame
) -> dict[tuple[str, str], list[Volume]]:
    """Per connection and customer: a new occupant must not see the last one's use."""
    found: dict[tuple[str, str], list[Volume]] = defaultdict(list)
    if bills.is_empty():
        return found
    rows = (
        published.scan(home, VOLUMES, batches=batches)
        .filter(pl.col("ean").is_in(bills["ean"].unique().to_list()))
        .join(history.lazy(), on="number")
        .select(*_SUPPLY, *Volume._fields)
        .collect()
    )
    for ean, customer_id, *row in rows.iter_rows():
        found[ean, customer_id].append(Volume(*row))
    return found
