"""What people decided about a document and its debt: who, when and why."""

from typing import Any

import polars as pl

from tariffs.billing.doubts.releases import RELEASES, WHO_AND_WHY
from tariffs.outputs import BILLS
from tariffs.receivables import refusals
from tariffs.receivables.schemas import ASSIGNMENTS
from warehouse.delivery.receivables import store
from warehouse.home.folder import Home
from warehouse.settlement.approval import APPROVALS
from warehouse.store import decisions, state
from warehouse.store.cancelled import CANCELLED_BILLS
from warehouse.store.ledger import published


def decisions_about(home: Home, bill: dict[str, Any]) -> pl.DataFrame:
    """Each with its `decision`, and what it was `about`."""
    start, end = bill["period_start"], bill["period_end"]
    is_own = (pl.col("ean") == bill["ean"]) & (pl.col("period_start") == start)
    market = "ttf" if bill["commodity"] == "gas" else "epex_be"
    is_priced_on = pl.all_horizontal(
        bill["kind"] != "advance",
        pl.col("ean").is_null(),
        pl.col("doubts").str.starts_with(f"price/{market}/"),
        pl.col("period_start").is_between(start, end, closed="left"),
    )
    releases = state.read(home, RELEASES).with_columns(about="held_for")
    approvals = decisions.read(home, APPROVALS).filter(run_id=bill["run_id"])
    # A credit note, the document that it cancels, and the one that bills those days anew.
    notes = published.scan(home, BILLS).filter(
        "cancels", is_own, period_end=end, customer_id=bill["customer_id"]
    )
    credited = notes.group_by("run_id").agg(note=pl.col("number").sort().str.join(" and "))
    cancelled = decisions.read(home, CANCELLED_BILLS).join(credited.collect(), on="run_id")
    kinds = published.scan(home, BILLS).filter(is_own).select("number", "kind").collect()
    # An advance can cover the same days as a monthly or final bill.
    is_alike = (pl.col("kind") == "advance") == (bill["kind"] == "advance")
    cancelled = cancelled.join(kinds, on="number").filter(
        pl.col("run_id") == bill["run_id"] if bill["cancels"] else is_alike
    )
    found = {
        "released": releases.filter(is_own, period_end=end),
        "accepted": releases.filter(is_priced_on),
        "approved": approvals.with_columns(about="Proposal " + pl.col("proposal") + "."),
        "cancelled": cancelled.with_columns(
            about=pl.format("{} was credited in full by {}.", "number", "note")
        ),
        **_about_the_debt(home, bill["number"]),
        **_refused(home, bill),
    }
    return pl.concat(
        rows.with_columns(decision=pl.lit(name)).select("decision", "about", *WHO_AND_WHY)
        for name, rows in found.items()
    ).sort("decided_at")


def _refused(home: Home, bill: dict[str, Any]) -> dict[str, pl.DataFrame]:
    if not store.has_refusals(home):
        return {}
    books = store.books_of(home, bill["customer_id"])
    own = books.by_bill(books.refusals).filter(number=bill["number"])
    rows = books.refusals.join(own, on="order_id", how="semi")
    # Only the day is kept. It is shown in UTC, where Brussels' midnight would be the day before.
    at = pl.col("reported_on").cast(WHO_AND_WHY["decided_at"][0])
    return {
        "order refused": rows.with_columns(
            about=pl.format("{}, EUR {}.", "order_id", pl.col("amount_eur").abs()),
            decided_at=at,
            decided_by=pl.lit("the bank"),
            reason=pl.Series(map(refusals.why, rows.iter_rows(named=True)), dtype=pl.String),
        )
    }


def _about_the_debt(home: Home, number: str) -> dict[str, pl.DataFrame]:
    arranged, is_own = store.arranged(home), pl.col("number") == number
    amount = pl.col("amount_eur") + pl.col("charges_eur")
    write_offs = arranged.write_offs.filter(is_own).with_columns(
        about=pl.format("EUR {}, booked on {}.", amount.abs(), "decided_on")
    )
    disputes = arranged.disputes.filter(is_own).with_columns(
        about=pl.format("From {}.", "decided_on")
    )
    part = pl.format("EUR {} on {}", "amount_eur", "due_on").str.join(", ")
    plans = (
        arranged.instalments.filter(is_own)
        .group_by("plan", *WHO_AND_WHY)
        .agg(parts=part)
        .with_columns(about=pl.format("Plan {}: {}.", "plan", "parts"))
    )
    ends = arranged.plan_ends.filter(is_own).with_columns(
        about=pl.format("Plan {}, on {}.", "plan", "decided_on")
    )
    assigned = decisions.read(home, ASSIGNMENTS).filter(is_own)
    return {
        "payment assigned": assigned.with_columns(
            about=pl.format("{}, on {}.", "payment_id", "assigned_on")
        ),
        "written off": write_offs.filter(amount > 0),
        "write-off undone": write_offs.filter(amount < 0),
        "dispute opened": disputes.filter("disputed"),
        "dispute ended": disputes.filter(~pl.col("disputed")),
        "plan agreed": plans,
        "plan ended": ends,
    }
