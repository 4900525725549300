"""A document is what is due for a period less what was billed for it, line by line."""

from decimal import Decimal

import polars as pl

from tariffs.billing.billed import IS_REVERSAL, LINE_ACCOUNT, LIVE_COLUMNS
from tariffs.billing.earlier_lines import with_price_facts
from tariffs.billing.schedule import ACCOUNT
from tariffs.outputs import ON_OPEN_INDEX
from tariffs.periods import END, START
from tariffs.units import EUR, count, scaled

_WHAT = ("bill", "self_billed", "component", "start", "end", "register", "quantity", "vat_rate")
_SAME_LINE = (*_WHAT, "unit_price_eur", "amount_eur", "earlier_bill")
FORMULA = ("factor", "adder_eur_per_mwh")
_CUSTOMER = ["ean", "customer_id"]


def account_keys(periods: pl.DataFrame, *more: str) -> pl.DataFrame:
    """Periods, with their account named as lines name it."""
    return periods.select(*more, *ACCOUNT).rename(dict(zip(ACCOUNT, LINE_ACCOUNT, strict=True)))


def follows_energy(document: str) -> pl.Expr:
    """The lines of a discount that stays the same share, and so moves only with the energy."""
    is_share = (pl.col("component") == "discount") & pl.col("variant").eq_missing("share")
    return is_share & (pl.col("unit_price_eur").filter(is_share).n_unique().over(document) == 1)


def reversals(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.with_columns(
        -pl.col("quantity", "amount_eur"),
        working=pl.format("-({})", "working"),
        reverses="number",
        reverses_position="position",
    ).drop("number", "position")


def changed_lines(
    periods: pl.DataFrame, due: pl.DataFrame, live: pl.DataFrame, threshold: Decimal
) -> pl.DataFrame:
    """For billed periods: the old lines that no longer hold, reversed, and their successors.

    `true_up` marks periods in which nothing but a provisional index has moved. A carried rate
    is replaced only once, so that is a correction, and does not wait.
    """
    old = live.join(account_keys(periods, "bill"), on=LINE_ACCOUNT)
    new = due.join(account_keys(periods, "bill"), on="bill", maintain_order="left")
    gone, come = (
        one.join(other, on=_SAME_LINE, how="anti", nulls_equal=True, maintain_order="left")
        for one, other in ((old, new), (new, old))
    )
    lines = pl.concat([reversals(gone), come], how="diagonal")
    cents = count("amount_eur").sum()
    worthwhile = (
        lines.group_by("bill", "self_billed", "component", "vat_rate")
        .agg(cents=cents)
        .group_by("bill")
        .agg((pl.col("cents") != 0).any().alias("differs"), pl.col("cents").sum().abs())
        .filter("differs", pl.col("cents") >= scaled(threshold, EUR.scale))
    )
    repriced = with_price_facts(gone.filter(ON_OPEN_INDEX)).join(
        come, on=[*_WHAT, *FORMULA], how="semi", nulls_equal=True
    )
    pairs = repriced.group_by("bill").len("pairs")
    moved = (~pl.col("follows")).sum().over("bill")
    return (
        lines.with_columns(follows=follows_energy("bill"))
        .join(worthwhile, on="bill", how="semi", maintain_order="left")
        .join(pairs, on="bill", how="left", maintain_order="left")
        .with_columns(true_up=(moved == 2 * pl.col("pairs")).fill_null(False))
        .drop("pairs", "follows")
    )


def routed_true_ups(changes: pl.DataFrame, issuing: pl.DataFrame) -> pl.DataFrame:
    """A true-up rides on the customer's next bill, or waits until its index is final."""
    true_ups = changes.filter("true_up")
    carriers = (
        true_ups.select("bill", *_CUSTOMER, "account_end")
        .unique()
        .join(issuing.select(*_CUSTOMER, "start", carrier="bill"), on=_CUSTOMER)
        .filter(START >= pl.col("account_end"))
        .sort("start")
        .unique("bill", keep="first")
        .select("bill", "carrier")
    )
    still_open = (ON_OPEN_INDEX & ~IS_REVERSAL).any().over("bill")
    routed = (
        true_ups.join(carriers, on="bill", how="left", maintain_order="left")
        .filter(pl.col("carrier").is_not_null() | ~still_open)
        .with_columns(bill=pl.coalesce("carrier", "bill"))
        .drop("carrier")
    )
    return pl.concat([changes.filter(~pl.col("true_up")), routed])


def deductions(live: pl.DataFrame, takers: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Reverse, on each taker's bill, the other accounts that start within its period.

    Also returns the lines that stay live.
    """
    own = (
        (pl.col("account") == pl.col("taker"))
        & (pl.col("account_start") == pl.col("since"))
        & (pl.col("account_end") == pl.col("until"))
    )
    taken = (
        live.select(LINE_ACCOUNT)
        .unique()
        .join(
            takers.select("bill", *_CUSTOMER, taker="account", since=START, until=END), on=_CUSTOMER
        )
        .filter(pl.col("account_start").is_between("since", "until", closed="left"), ~own)
        .select("bill", *LINE_ACCOUNT)
    )
    deducted = live.join(taken, on=LINE_ACCOUNT).sort("account_start", "number", "position")
    return reversals(deducted), live.join(taken, on=LINE_ACCOUNT, how="anti").select(LIVE_COLUMNS)
