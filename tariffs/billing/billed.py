"""What the ledger says was billed."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.number_format import is_self_billed
from tariffs.billing.rating import CHARGE_COLUMNS
from tariffs.billing.schedule import ACCOUNT, IS_ADJUSTMENT
from tariffs.facts import of_eans
from tariffs.outputs import BILLS, LINES, VOLUMES
from tariffs.periods import EARLIEST
from tariffs.units import count

LINE_ACCOUNT = ["ean", "customer_id", "account", "account_start", "account_end"]
LIVE_COLUMNS = ["number", "position", "self_billed", *LINE_ACCOUNT, *CHARGE_COLUMNS]
IS_REVERSAL = pl.col("reverses").is_not_null()
# Summed over an account, the number of its lines that still stand.
LINES_ADDED = pl.when(IS_REVERSAL).then(-1).otherwise(1)


class Ledger:
    """Nothing billed yet. The warehouse overrides this with its own tables.

    `since` lets it skip documents whose periods all end by that day.
    """

    def last_day(self) -> date:
        """The latest end of a billed period, advances aside."""
        return EARLIEST

    def last_issued(self) -> date:
        """The date of the latest document."""
        return EARLIEST

    def bills(self, since: date) -> pl.LazyFrame:
        return BILLS.empty().lazy()

    def lines(self, since: date) -> pl.LazyFrame:
        return LINES.empty().lazy()

    def volumes(self, since: date) -> pl.LazyFrame:
        return VOLUMES.empty().lazy()


@dataclass(frozen=True)
class Billed:
    # Lines that no later document has reversed.
    lines: pl.DataFrame
    # The accounts that have such lines.
    accounts: pl.DataFrame
    # Per account and series, the `original`: the number of the document that opened it.
    originals: pl.DataFrame


def billed_since(ledger: Ledger, since: pl.DataFrame) -> Billed:
    """For each `ean`, the periods that end after its `since`. Adjustments are kept apart."""
    earliest = since.select(pl.col("since").min()).item()
    lines = (
        ledger.lines(earliest)
        .filter(pl.col("account_end") > earliest, of_eans(since["ean"]), ~IS_ADJUSTMENT)
        .collect()
        .join(since, on="ean")
        .filter(pl.col("account_end") > pl.col("since"))
        .with_columns(self_billed=is_self_billed(pl.col("number")))
    )
    live = live_lines(lines.lazy()).select(LIVE_COLUMNS).collect()
    return Billed(live, accounts_of(live), _originals(lines))


def live_lines(lines: pl.LazyFrame) -> pl.LazyFrame:
    """The charges that no other of these lines reverses."""
    reversed_lines = lines.filter(IS_REVERSAL).select(
        number="reverses", position="reverses_position"
    )
    return lines.filter(~IS_REVERSAL).join(
        reversed_lines, on=["number", "position"], how="anti", maintain_order="left"
    )


def _originals(lines: pl.DataFrame) -> pl.DataFrame:
    """An account that was wholly reversed and then billed anew starts again with that bill."""
    key, added = [*LINE_ACCOUNT, "self_billed"], pl.col("added")
    return (
        lines.group_by(*key, "number")
        .agg(added=LINES_ADDED.sum())
        .sort("number")
        .filter(added > 0, added.cum_sum().over(key) == added)
        .group_by(key)
        .agg(original=pl.col("number").max())
    )


def accounts_of(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.select(LINE_ACCOUNT).unique().rename(dict(zip(LINE_ACCOUNT, ACCOUNT, strict=True)))


def closed_volumes(ledger: Ledger, eans: pl.Series, since: date) -> pl.DataFrame:
    """What the regularisations of these connections measured, per period and direction.

    The latest document of a period counts: it may have been corrected, or billed anew.
    """
    period = ["ean", "period_start", "period_end"]
    periods = (
        ledger.bills(since)
        .filter(of_eans(eans), pl.col("period_end") > since)
        .filter(pl.col("kind").is_in(["regularisation", "correction"]))
        .filter((pl.col("kind") == "regularisation").any().over(period))
        .join(ledger.volumes(since).filter(of_eans(eans)), on="number", how="semi")
        .sort("batch", "number")
        .unique(period, keep="last")
        .select("number", start="period_start", end="period_end")
    )
    volumes = ledger.volumes(since).filter(of_eans(eans)).join(periods, on="number")
    return volumes.select(
        "ean", "start", "end", "direction", wh=count("kwh").cast(pl.Int64)
    ).collect()
