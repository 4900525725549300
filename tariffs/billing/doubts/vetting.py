"""All doubts about the bills that are about to go out, as holds."""

from functools import partial

import polars as pl

from tariffs.billing.billed import LINE_ACCOUNT, Billed, Ledger
from tariffs.billing.difference import account_keys
from tariffs.billing.doubts.amounts import large_bills, large_refunds, unlisted_bills
from tariffs.billing.doubts.peaks import odd_peaks
from tariffs.billing.doubts.prices import outlying_prices
from tariffs.billing.doubts.releases import unreleased
from tariffs.billing.doubts.use import odd_use
from tariffs.billing.rating import Due
from tariffs.billing.selection import Scope
from tariffs.billing.totals import totals
from tariffs.charges.faults import holds
from tariffs.contracts import with_terms
from tariffs.facts import Facts
from tariffs.periods import START


def doubted(
    periods: pl.DataFrame,
    due: Due,
    billed: Billed,
    terms: pl.DataFrame,
    facts: Facts,
    ledger: Ledger,
    scope: Scope,
) -> pl.DataFrame:
    """Each held `bill`, with its `doubts` and the `total_eur` of its charges."""
    rules, limits = facts.tariffs.rules, scope.holds
    rated = with_terms(
        periods.join(totals(due.lines, "bill"), on="bill").with_columns(
            day=START, is_estimate=pl.col("bill").is_in(due.estimates["bill"].implode())
        ),
        terms,
        "customer_class",
    )
    on_peaks = pl.concat(
        rows.select("bill", "start", "end", is_estimate=is_estimate)
        for rows, is_estimate in (
            (due.lines.filter(component="capacity"), False),
            (due.estimates.filter("on_peaks"), True),
        )
    )
    still_open = partial(unreleased, releases=scope.releases)
    doubts = pl.concat(
        [
            odd_use(rated, due.volumes, terms, ledger, (rules, limits), still_open),
            odd_peaks(rated, on_peaks, due.peaks, limits),
            outlying_prices(due.lines, facts, scope.checks),
            unlisted_bills(rated),
            large_bills(rated, rules),
            large_refunds(rated, due.lines, billed, limits),
        ]
    )
    doubts = still_open(doubts.join(rated.select("bill", "ean"), on="bill", maintain_order="left"))
    suspects = rated.join(doubts, on="bill", how="semi")
    # What went out already, for this very amount, is past stopping.
    issued = totals(billed.lines.join(account_keys(suspects, "bill"), on=LINE_ACCOUNT), "bill")
    keys = doubts.group_by("bill").agg(doubts=pl.col("doubt").unique().sort().str.join(" "))
    return (
        suspects.join(issued, on=["bill", "total_eur"], how="anti")
        .select("bill", "total_eur")
        .join(holds([doubts.select("bill", "reason", "remedy")]), on="bill")
        .join(keys, on="bill")
    )
