"""Corrections that only reprice, as a changed card, rate or market price brings them to many."""

from decimal import Decimal

import polars as pl

from tariffs.billing.billed import IS_REVERSAL
from tariffs.billing.difference import FORMULA, follows_energy
from tariffs.billing.earlier_lines import with_price_facts
from tariffs.billing.proposal import Proposal
from tariffs.billing.vat_return import IS_CORRECTION
from tariffs.outputs import OFFTAKE_COMPONENTS

# What a meter gives. Other quantities follow from these.
_MEASURED = (*OFFTAKE_COMPONENTS, "injection", "capacity")
# A line that a new rate cuts in two rounds its quantity twice.
_ROUNDING = Decimal("0.0001")


def repriced(proposal: Proposal) -> pl.Series:
    """Per bill. Replacing a provisional index or rate was announced, and is not one of them."""
    metered = pl.col("number").is_in(proposal.volumes["number"].implode())
    corrections = proposal.bills.filter(IS_CORRECTION, metered).select("number")
    lines = with_price_facts(proposal.lines.join(corrections, on="number"))
    lines = lines.with_columns(follows=follows_energy("number"))
    remeasured = (
        lines.filter(pl.col("component").is_in(_MEASURED))
        .group_by("number", "component", "register")
        .agg(pl.sum("quantity"))
        .filter(pl.col("quantity").abs() > _ROUNDING)
    )
    was_provisional = pl.col("provisional").filter(IS_REVERSAL, ~pl.col("follows"))
    formula = pl.struct(FORMULA)
    is_same_card = formula.n_unique() == formula.filter(IS_REVERSAL).n_unique()
    true_ups = lines.group_by("number").agg(
        known=was_provisional.any() & was_provisional.all() & is_same_card
    )
    left = true_ups.filter(~pl.col("known")).join(remeasured, on="number", how="anti")
    return proposal.bills["number"].is_in(left["number"].implode())
