"""Numbers and payment references, given to a proposal at the moment of issue."""

from dataclasses import replace
from datetime import date
from itertools import zip_longest

import polars as pl

from tariffs.billing.number_format import USUAL, Numbering, is_self_billed
from tariffs.billing.proposal import UNNUMBERED, Proposal
from tariffs.errors import SettleError

# A reference has ten digits: a block and the serial. Block 7 is for an earlier system's bills.
_BLOCK = 1_000_000_000
_BILL_BLOCKS, _SELF_BILLED_BLOCKS = (0, 1, 2, 3, 4, 5, 6), (9, 8)
SAME_DOCUMENT = ("ean", "customer_id", "kind", "period_start", "period_end", "total_eur")


def numbered(
    proposal: Proposal,
    last_bill: int,
    last_self_billed: int,
    lost: pl.DataFrame | None = None,
    numbering: Numbering = USUAL,
    taken: pl.Series | None = None,
) -> Proposal:
    """Each series goes on from its last number, in the proposal's order.

    A document that is one of the `lost` ones, which went out before a restore, is that one again.
    None gets a reference that is `taken`.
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
    bills = bills.with_columns(serial=serial).with_columns(
        number=numbering.number(apart, pl.col("serial"), pl.col("issued_on"))
    )
    bills = bills.with_columns(reference=_references(bills, taken)).drop("serial")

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
        is_later = (is_self_billed(cited) == is_self_billed(old)) & (cited > old)
        other = cites.join(same, on="number").filter(is_later | cited.str.starts_with(UNNUMBERED))
        if other.is_empty():
            return same.select("number", "serial", "issued_on", "due_on")
        same = same.join(other, on="number", how="anti")


def _references(bills: pl.DataFrame, taken: pl.Series | None) -> pl.Series:
    """From the first block of its series in which the earlier system did not use it."""
    apart, serial = pl.col("kind") == "self_billing", pl.col("serial")
    references = pl.repeat(None, bills.height, dtype=pl.String, eager=True)
    for of_bill, of_self_billed in zip_longest(_BILL_BLOCKS, _SELF_BILLED_BLOCKS):
        block = pl.when(apart).then(pl.lit(of_self_billed, pl.Int64)).otherwise(of_bill)
        tried = structured_reference(block * _BLOCK + serial)
        if taken is not None:
            tried = pl.when(~tried.is_in(taken.implode())).then(tried)
        references = references.fill_null(bills.select(tried).to_series())
        if not references.has_nulls():
            return references
    number = bills["number"].filter(references.is_null())[0]
    problem = f"The earlier system used every payment reference that {number} can have."
    raise SettleError(problem, "Load the earlier bills again without the references of paid ones.")


def number_of_reference(reference: pl.Expr, day: pl.Expr, numbering: Numbering = USUAL) -> pl.Expr:
    """A reference holds no year, so that is the `day`'s. Null if no document can have it."""
    digits = reference.str.replace_all(r"\D", "").str.head(-2).cast(pl.Int64, strict=False)
    block = digits // _BLOCK
    number = numbering.number(block.is_in(_SELF_BILLED_BLOCKS), digits % _BLOCK, day)
    return pl.when(block.is_in([*_BILL_BLOCKS, *_SELF_BILLED_BLOCKS])).then(number)


def structured_reference(number: pl.Expr) -> pl.Expr:
    """Ten digits and their remainder by 97, with 0 written as 97."""
    digits = (number * 100 + (number + 96) % 97 + 1).cast(pl.String).str.zfill(12)
    return pl.format(
        "+++{}/{}/{}+++", digits.str.slice(0, 3), digits.str.slice(3, 4), digits.str.slice(7)
    )
