"""Lists to work through. Each is filtered, paged and downloaded in the same way."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl
from starlette.exceptions import HTTPException
from starlette.responses import Response

from pipelines.desk.visit import PAGE_ROWS, Visit
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.reports import exports
from warehouse.reports.customers.search import folded
from warehouse.reports.explaining.proposal import outline_of, proposed
from warehouse.reports.holds import held_by_cause
from warehouse.settlement import proposals
from warehouse.store.ledger import published

_ISSUED = (
    *("number", "kind", "customer_id", "name", "ean", "period_start", "period_end"),
    *("issued_on", "total_eur", "corrects"),
)
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_MOST_WORDS = 10
# The rows, and whatever else the queue's template shows.
Contents = tuple[pl.DataFrame, dict[str, Any]]


@dataclass(frozen=True)
class Queue:
    contents: Callable[[Visit], Contents]
    # The column whose values are offered as filters.
    facet: str
    amount: str = "total_eur"


def issued_since(home: Home, day: date) -> pl.DataFrame:
    return _issued_in(home, pl.col("issued_on") >= day)


def _issued_in(home: Home, chosen: pl.Expr) -> pl.DataFrame:
    # Batches have no date until the home is upgraded.
    batches = published.batch_list(home).filter(chosen.fill_null(True))["batch"]
    return published.scan(home, BILLS, batches).filter(chosen).select(_ISSUED).collect()


def _issued(visit: Visit) -> Contents:
    if run_id := visit.asked("run"):
        return _issued_in(visit.home, pl.col("run_id") == run_id), {"since": None}
    try:
        since = date.fromisoformat(visit.asked("since") or str(published.last_issued(visit.home)))
    except ValueError:
        raise SettleError("That is no day.", "Give one as 2026-01-31.") from None
    return issued_since(visit.home, since), {"since": since}


def unknown_payments(home: Home) -> pl.DataFrame:
    is_unknown, matches = pl.col("status") == "unknown", store.matches(home)
    rows = matches.current(is_unknown)
    return (matches.build().filter(is_unknown) if rows is None else rows).select(
        *("payment_id", "booked_on", "amount_eur", "counterparty", "counterparty_iban"),
        *("reference", "message", "suggested_customer_id"),
        direction=pl.when(pl.col("amount_eur") < 0)
        .then(pl.lit("paid_out"))
        .otherwise(pl.lit("received")),
    )


def _proposal(visit: Visit) -> Contents:
    if (waiting := proposals.waiting(visit.home)) is None:
        return BILLS.empty(), {"waiting": None}
    waiting.require_whole(visit.home)
    rows = proposed(visit.home, waiting).sort(
        -pl.col("change_eur").abs(), -pl.col("total_eur").abs(), "ean", nulls_last=True
    )
    # EANs that were left out of one proposal say nothing about the next.
    is_same = visit.asked("proposal") == waiting.id
    left_out = visit.request.query_params.getlist("left_out") if is_same else []
    return rows, {
        "waiting": waiting,
        "outline": outline_of(visit.home, waiting),
        "left_out": left_out,
    }


_QUEUES = {
    "held": Queue(lambda visit: (held_by_cause(visit.home), {}), "cause"),
    "proposal": Queue(_proposal, "kind"),
    "payments": Queue(lambda visit: (unknown_payments(visit.home), {}), "direction", "amount_eur"),
    "issued": Queue(_issued, "kind"),
}


def page(visit: Visit) -> Response:
    name, form = visit.asked("name"), visit.asked("format")
    if name not in _QUEUES or form not in ("", *_MEDIA_TYPES):
        raise HTTPException(404)
    queue = _QUEUES[name]
    everything, more = queue.contents(visit)
    rows = _containing(everything, visit.asked("text"))
    facets = rows[queue.facet].value_counts().sort(queue.facet).rows()
    if only := visit.asked("only"):
        rows = rows.filter(pl.col(queue.facet) == only)
    if form:
        exports.write(rows.lazy(), form, content := io.BytesIO())
        attached = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
        return Response(content.getvalue(), headers=attached, media_type=_MEDIA_TYPES[form])
    paging, amounts = visit.paging(rows.height), rows[queue.amount]
    return visit.show(
        f"{name}.html",
        rows=rows.slice(paging["first_row"], PAGE_ROWS).to_dicts(),
        is_empty=everything.is_empty(),
        total=rows.height,
        total_eur=None if amounts.has_nulls() else amounts.sum(),
        facets=facets,
        paging=paging,
        **more,
    )


def _containing(rows: pl.DataFrame, text: str) -> pl.DataFrame:
    if not (words := pl.select(folded(pl.lit(text))).item().split()[:_MOST_WORDS]):
        return rows
    cells = pl.all().cast(pl.String)
    line = rows.select(folded(pl.concat_str(cells, separator=" ", ignore_nulls=True))).to_series()
    return rows.filter(*(line.str.contains(word, literal=True) for word in words))
