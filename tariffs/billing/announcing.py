"""A regularisation says what the advance will be. A changed one waits for the days to object."""

from dataclasses import replace

import polars as pl

from tariffs.billing.advance_history import (
    AGREED,
    ESTIMATED,
    announcements,
    asked,
    look_back,
    taken_over,
)
from tariffs.billing.advances import A_TWELFTH, advance_terms
from tariffs.billing.billed import Ledger
from tariffs.billing.estimates import PastVolumes, estimated_years
from tariffs.billing.proposal import Proposal
from tariffs.facts import Facts
from tariffs.outputs import ANNOUNCED, BILLS
from tariffs.periods import OPEN_END, START, plus_days
from tariffs.units import EUR, KWH, as_decimal, count

_CUSTOMER = ["ean", "customer_id"]
_SUPPLY = [*_CUSTOMER, "supply_start"]
_NEXT, _FROM, _KWH = (pl.col(f"next_advance_{name}") for name in ("eur", "from", "kwh"))
_IS_CORRECTION = pl.col("kind") == "correction"
_NEEDS_NOTICE = (pl.col("next_advance_basis") == ESTIMATED) & (
    _NEXT != pl.col("earlier_advance_eur")
).fill_null(False)


def _first_after(days: int) -> pl.Expr:
    """The first advance that falls due more than so many days after the bill's date."""
    return plus_days(plus_days(pl.col("issued_on"), days).dt.month_end(), 1)


def announced(
    proposal: Proposal, terms: pl.DataFrame, facts: Facts, ledger: Ledger, past_volumes: PastVolumes
) -> Proposal:
    """Fills `ANNOUNCED`. A correction announces anew if it changes the use behind an estimate."""
    is_metered = pl.col("number").is_in(proposal.volumes["number"].implode())
    closing = proposal.bills.filter(
        (pl.col("kind") == "regularisation") | (_IS_CORRECTION & is_metered)
    ).join(terms.filter(billing="advance"), on=_CUSTOMER, how="semi")
    if closing.is_empty():
        return proposal
    since = look_back(closing["period_start"])
    told = announcements(ledger, closing["ean"], since)
    last = told.unique(_CUSTOMER, keep="last").select(
        *_CUSTOMER, told_end="period_end", told_kwh=_KWH
    )
    closing = (
        closing.drop(ANNOUNCED)
        .join(last, on=_CUSTOMER, how="left")
        .filter(~_IS_CORRECTION | (pl.col("period_end") == pl.col("told_end")))
    )
    if closing.is_empty():
        return proposal
    # Of several years that close at once, or out of their order, the latest sets the advance.
    supplies = closing.group_by(_SUPPLY).agg(
        pl.max("issued_on"), closing_start=pl.max_horizontal("period_end", "told_end").max()
    )
    lines = pl.concat([ledger.lines(since), proposal.lines.lazy()])
    eans = supplies["ean"]
    before = pl.concat([taken_over(facts.earlier_bills(eans)), asked(lines, eans)])
    supplies = supplies.join(_last_amounts(supplies, before, told), on=_SUPPLY, how="left")
    offers = _offers(supplies, terms, facts, past_volumes)
    soon, later = (offers.filter(is_soon=each) for each in (True, False))
    chosen = pl.concat(
        [soon.filter(~_NEEDS_NOTICE), later.join(soon.filter(_NEEDS_NOTICE), _SUPPLY, "semi")]
    )
    rows = (
        closing.join(chosen.select(*_SUPPLY, *ANNOUNCED), on=_SUPPLY)
        .filter(~_IS_CORRECTION | (_KWH != pl.col("told_kwh")))
        .select("number", *ANNOUNCED)
    )
    bills = proposal.bills.drop(ANNOUNCED).join(rows, "number", "left", maintain_order="left")
    return replace(proposal, bills=BILLS.conform(bills))


def with_whole_notice(proposal: Proposal, notice_days: int) -> Proposal:
    """For bills that are issued on a later day than they were proposed for."""
    first = pl.max_horizontal(_FROM, _first_after(notice_days))
    moved = pl.when(_NEEDS_NOTICE).then(first).otherwise(_FROM)
    return replace(proposal, bills=proposal.bills.with_columns(next_advance_from=moved))


def _last_amounts(supplies: pl.DataFrame, before: pl.DataFrame, told: pl.DataFrame) -> pl.DataFrame:
    # An advance of nil leaves no line.
    nil = told.filter(_NEXT == 0).select(*_CUSTOMER, start=_FROM, total=count(_NEXT))
    return (
        pl.concat([nil, before.drop("is_agreed")])
        .join(supplies, on=_CUSTOMER)
        .filter(START.is_between("supply_start", "issued_on"))
        .sort("start", maintain_order=True)
        .unique(_SUPPLY, keep="last")
        .select(*_SUPPLY, earlier_advance_eur=as_decimal("total", EUR))
    )


def _offers(
    supplies: pl.DataFrame, terms: pl.DataFrame, facts: Facts, past_volumes: PastVolumes
) -> pl.DataFrame:
    """What each supply's advance would be on the next day that one is due, and after the notice."""
    notice = facts.tariffs.rules.advance_notice_days
    days = pl.concat(
        supplies.with_columns(start=_first_after(wait), is_soon=is_soon)
        for wait, is_soon in ((0, True), (notice, False))
    ).with_columns(bill=pl.int_range(pl.len()), end=START.dt.offset_by("1mo"), supply_end=OPEN_END)
    rows = advance_terms(days, terms, facts)[0].filter(billing="advance")
    rows = rows.join(days, on=["bill", "supply_start"], how="semi")
    is_agreed = pl.col("advance_eur").is_not_null()
    amounts = [
        rows.filter(is_agreed).select(
            "bill",
            next_advance_eur="advance_eur",
            next_advance_basis=pl.lit(AGREED),
            next_advance_kwh=pl.lit(None, KWH),
        )
    ]
    if (open_amounts := rows.filter(~is_agreed)).height:
        amounts.append(
            estimated_years(open_amounts, terms, facts, past_volumes).totals.select(
                "bill",
                next_advance_eur=as_decimal(A_TWELFTH.clip(0), EUR),
                next_advance_basis=pl.lit(ESTIMATED),
                next_advance_kwh=as_decimal("wh", KWH),
            )
        )
    return days.join(pl.concat(amounts), on="bill").with_columns(next_advance_from=START)
