"""The credit note that takes a document back, so that its period can be billed anew."""

from datetime import date, timedelta
from typing import Any

import polars as pl

from tariffs.billing.billed import IS_REVERSAL, LINE_ACCOUNT, Ledger, live_lines
from tariffs.billing.difference import reversals
from tariffs.billing.number_format import is_self_billed
from tariffs.billing.proposal import UNNUMBERED, Proposal
from tariffs.billing.schedule import IS_ADVANCE, IS_METERED
from tariffs.billing.totals import ADJUSTMENT, totals
from tariffs.billing.vat_return import IS_CORRECTION, with_vat_returned
from tariffs.catalogue.rules import Rules
from tariffs.errors import SettleError
from tariffs.outputs import ANNOUNCED, BILLS, LINES, VOLUMES
from tariffs.periods import EARLIEST

_NUMBER, _BATCH = pl.col("number"), pl.col("batch")
_APART = is_self_billed(_NUMBER)
_IS_ADJUSTING = pl.col("kind") == "adjustment"
_ACCOUNT = [*LINE_ACCOUNT, "adjustment_id"]
_PERIOD = ("customer_id", "period_start", "period_end")


def credit_notes(bill: dict[str, Any], ledger: Ledger, rules: Rules, day: date) -> Proposal:
    """A bill goes with its corrections and its self-billed twin, and what it deducted stands again.

    The note names the customer as the bill did, right or wrong.
    """
    bills, lines = (
        rows(EARLIEST).filter(ean=bill["ean"]).collect() for rows in (ledger.bills, ledger.lines)
    )
    lines = lines.join(bills.select("number", "batch"), on="number", maintain_order="left")
    _refuse_reversal(bill, bills, lines)
    undone = _undoing(bill, bills, lines).with_columns(
        number=pl.when("apart").then(pl.lit(f"{UNNUMBERED}S")).otherwise(pl.lit(UNNUMBERED)),
        position=pl.int_range(1, pl.len() + 1).over("apart"),
    )
    heads = (
        _family(bill, bills)
        .sort("number")
        .with_columns(apart=_APART, corrects="number")
        .unique("apart", keep="first")
        .drop("number", "net_eur", "vat_eur", "total_eur", *ANNOUNCED)
        .join(undone.select("apart", "number").unique(), on="apart")
        .with_columns(
            kind=pl.when("apart").then("kind").otherwise(pl.lit("correction")),
            issued_on=day,
            due_on=day + timedelta(days=rules.payment_term_days),
            late=pl.col("period_end").dt.offset_by("2y") < day,
            cancels=True,
        )
    )
    undone = with_vat_returned(undone, heads, heads["number"], ledger)
    notes = heads.join(totals(undone, "number"), on="number").sort("number")
    return Proposal(BILLS.conform(notes, ANNOUNCED), LINES.conform(undone), VOLUMES.empty())


def _refuse_reversal(bill: dict[str, Any], bills: pl.DataFrame, lines: pl.DataFrame) -> None:
    number, own = bill["number"], lines.filter(number=bill["number"])
    if notes := bills.filter("cancels", corrects=number)["number"].to_list():
        raise SettleError(f"{number} was cancelled already, by {notes[0]}.")
    is_last = _BATCH <= bill["batch"]
    standing = live_lines(lines.filter(is_last).lazy()).collect()
    emptied = own.filter(account_start=bill["period_start"]).join(standing, LINE_ACCOUNT, "anti")
    if bill["cancels"] or (bill["kind"] == "correction" and emptied.height):
        remedy = "Put the facts right: the next run bills what is due for those days."
        raise SettleError(
            f"{number} takes {bill['corrects']} back, and cannot be cancelled.", remedy
        )


def _family(bill: dict[str, Any], bills: pl.DataFrame) -> pl.DataFrame:
    """The documents that are taken back together. A correction or adjustment goes alone."""
    own = bills.filter(number=bill["number"])
    if own.filter(IS_CORRECTION | _IS_ADJUSTING).height:
        return own
    same_period = bills.filter(**{name: bill[name] for name in _PERIOD})
    # An advance can cover the same days as a monthly or final bill.
    is_alike = (pl.col("kind") == "advance") == (bill["kind"] == "advance")
    originals = same_period.filter(
        is_alike, ~IS_CORRECTION, ~_IS_ADJUSTING, _BATCH >= bill["batch"]
    )
    twins = originals.filter((_BATCH == bill["batch"]) | (pl.col("kind") == "self_billing"))
    if (successors := originals.join(twins, on="number", how="anti")).height:
        problem = f"{bill['number']} was taken back, and {successors['number'][-1]} replaces it."
        raise SettleError(problem, "Cancel that one, if it is wrong too.")
    later = same_period.filter(IS_CORRECTION, pl.col("corrects").is_in(twins["number"].implode()))
    return pl.concat([twins, later])


def _undoing(bill: dict[str, Any], bills: pl.DataFrame, lines: pl.DataFrame) -> pl.DataFrame:
    family = _family(bill, bills)
    in_family = _NUMBER.is_in(family["number"].implode())
    is_original = family.filter(~IS_CORRECTION).height > 0
    is_own = pl.all_horizontal(
        is_original,
        pl.col("customer_id") == bill["customer_id"],
        pl.col("account_start") == bill["period_start"],
        pl.when(bill["kind"] == "advance")
        .then(IS_ADVANCE)
        .otherwise(IS_METERED & (pl.col("account_end") == bill["period_end"])),
    )
    if bill["kind"] == "adjustment":
        is_own = in_family
    # Another period is put back only while no later document has built on it.
    is_latest = (_BATCH.filter(in_family).max() == _BATCH.max()).over(_ACCOUNT)
    lines = lines.with_columns(own=is_own, latest=is_latest.fill_null(False), apart=_APART)
    live = live_lines(lines.lazy()).collect()
    others = lines.filter(in_family, ~pl.col("own"))
    if live.filter("own").is_empty() if is_original else not others["latest"].all():
        touched = lines.filter("own" if is_original else in_family).select(_ACCOUNT).unique()
        last = lines.join(touched, _ACCOUNT, nulls_equal=True).sort("batch", "number")["number"][-1]
        raise SettleError(
            f"{bill['number']} no longer stands: {last} has deducted, changed or reversed it.",
            f"Unless that took it back already, cancel {last} first.",
        )
    cited = others.filter("latest", IS_REVERSAL).select(
        number="reverses", position="reverses_position"
    )
    again = lines.filter(~in_family).join(cited, on=["number", "position"], how="semi")
    standing = live.filter(pl.col("own") | (in_family & pl.col("latest")))
    return pl.concat([reversals(standing), again.drop("number", "position")], how="diagonal").drop(
        ADJUSTMENT
    )
