"""Numbers and payment references, given to a proposal at the moment of issue."""

from dataclasses import replace
from datetime import date

import polars as pl

from tariffs.billing.billed import SELF_BILLED_SERIES
from tariffs.billing.proposal import UNNUMBERED, Proposal

BILL_SERIES = "B"
# A reference has ten digits. Self-billed invoices take the upper ones, so that none is shared.
_SELF_BILLED_REFERENCES = 9_000_000_000
SAME_DOCUMENT = ("ean", "customer_id", "kind", "period_start", "period_end", "total_eur")


def numbered(
    proposal: Proposal, last_bill: int, last_self_billed: int, lost: pl.DataFrame | None = None
) -> Proposal:
    """Each series goes on from its last number, in the proposal's order.

    A document that is one of the `lost` ones, which went out before a restore, is that one again.
    """
    bills = proposal.bills.with_columns(serial=pl.lit(None, pl.Int64))
    if lost is not None and lost.height:
        bills = bills.update(_recognised(proposal, lost), on="number")
    apart, is_new = pl.col("kind") == "self_billing", pl.col("serial").is_null()
    serial = pl.col("serial").fill_null(
        pl.when(apart)
        .then((apart & is_new).cum_sum().cast(pl.Int64) + last_self_billed)
        .otherwise((~apart & is_new).cum_sum().cast(pl.Int64) + last_bill)
    )
    series = pl.when(apart).then(pl.lit(SELF_BILLED_SERIES)).otherwise(pl.lit(BILL_SERIES))
    bills = bills.with_columns(
        number=series + serial.cast(pl.String).str.zfill(8),
        reference=structured_reference(serial + apart.cast(pl.Int64) * _SELF_BILLED_REFERENCES),
    ).drop("serial")

    def renumbered(*columns: str) -> pl.Expr:
        return pl.col(*columns).replace(proposal.bills["number"], bills["number"])

    return Proposal(
        bills.with_columns(renumbered("corrects")),
        proposal.lines.with_columns(renumbered("number", "reverses")),
        proposal.volumes.with_columns(renumbered("number")),
    )


def not_before(proposal: Proposal, day: date) -> Proposal:
    """Dated on this day at the earliest, with as long to pay."""
    issued_on = pl.col("issued_on").clip(lower_bound=day)
    due_on = issued_on + (pl.col("due_on") - pl.col("issued_on"))
    return replace(proposal, bills=proposal.bills.with_columns(issued_on=issued_on, due_on=due_on))


def _recognised(proposal: Proposal, lost: pl.DataFrame) -> pl.DataFrame:
    """The old `serial` and dates, by the `number` in the proposal."""
    same = (
        proposal.bills.select("number", *SAME_DOCUMENT)
        .join(lost.rename({"number": "old"}), on=SAME_DOCUMENT)
        .sort("old", "number")
        .unique(SAME_DOCUMENT, keep="first")
    )
    cites = pl.concat(
        [
            proposal.lines.select("number", cited="reverses"),
            proposal.bills.select("number", cited="corrects"),
        ]
    ).drop_nulls()
    # What went out cannot have cited a document that is numbered after it.
    while True:
        cited, old = pl.col("cited").replace(same["number"], same["old"]), pl.col("old")
        is_later = (cited.str.head(1) == old.str.head(1)) & (cited > old)
        other = cites.join(same, on="number").filter(is_later | cited.str.starts_with(UNNUMBERED))
        if other.is_empty():
            return same.select("number", "serial", "issued_on", "due_on")
        same = same.join(other, on="number", how="anti")


def number_of_reference(digits: str) -> str:
    apart, serial = divmod(int(digits) // 100, _SELF_BILLED_REFERENCES)
    return f"{SELF_BILLED_SERIES if apart else BILL_SERIES}{serial:08d}"


def structured_reference(number: pl.Expr) -> pl.Expr:
    """Ten digits and their remainder by 97, with 0 written as 97."""
    digits = (number * 100 + (number + 96) % 97 + 1).cast(pl.String).str.zfill(12)
    return pl.format(
        "+++{}/{}/{}+++", digits.str.slice(0, 3), digits.str.slice(3, 4), digits.str.slice(7)
    )
