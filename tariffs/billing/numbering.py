"""Numbers and payment references, given to a proposal at the moment of issue."""

import polars as pl

from tariffs.billing.billed import SELF_BILLED_SERIES
from tariffs.billing.documents import Proposal

BILL_SERIES = "B"
# A reference has ten digits. Self-billed invoices take the upper ones, so that none is shared.
_SELF_BILLED_REFERENCES = 9_000_000_000


def numbered(proposal: Proposal, last_bill: int, last_self_billed: int) -> Proposal:
    """Each series goes on from its last number, in the proposal's order."""
    apart = pl.col("kind") == "self_billing"
    serial = (
        pl.when(apart)
        .then(apart.cum_sum().cast(pl.Int64) + last_self_billed)
        .otherwise((~apart).cum_sum().cast(pl.Int64) + last_bill)
    )
    series = pl.when(apart).then(pl.lit(SELF_BILLED_SERIES)).otherwise(pl.lit(BILL_SERIES))
    bills = proposal.bills.with_columns(
        number=series + serial.cast(pl.String).str.zfill(8),
        reference=structured_reference(serial + apart.cast(pl.Int64) * _SELF_BILLED_REFERENCES),
    )

    def renumbered(*columns: str) -> pl.Expr:
        return pl.col(*columns).replace(proposal.bills["number"], bills["number"])

    return Proposal(
        bills.with_columns(renumbered("corrects")),
        proposal.lines.with_columns(renumbered("number", "reverses")),
        proposal.volumes.with_columns(renumbered("number")),
    )


def structured_reference(number: pl.Expr) -> pl.Expr:
    """Ten digits and their remainder by 97, with 0 written as 97."""
    digits = (number * 100 + (number + 96) % 97 + 1).cast(pl.String).str.zfill(12)
    return pl.format(
        "+++{}/{}/{}+++", digits.str.slice(0, 3), digits.str.slice(3, 4), digits.str.slice(7)
    )
