"""What the ledger says was billed."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.rating import CHARGE_COLUMNS
from tariffs.billing.schedule import ACCOUNT
from tariffs.facts import of_eans
from tariffs.outputs import BILLS, LINES, VOLUMES
from tariffs.periods import EARLIEST
from tariffs.units import count

SELF_BILLED_SERIES = "SB"
LINE_ACCOUNT = ["ean", "customer_id", "account", "account_start", "account_end"]
LIVE_COLUMNS = ["number", "position", "self_billed", *LINE_ACCOUNT, *CHARGE_COLUMNS]


class Ledger:
    """Nothing billed yet. The warehouse overrides this with its own tables.

    `since` lets it skip documents whose periods all end by that day.
    """

    def last_day(self) -> date:
        """The latest end of a billed period, advances aside."""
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
    # Per account and series, the `original`: the number of its first document.
    originals: pl.DataFrame


def billed_since(ledger: Ledger, since: pl.DataFrame) -> Billed:
    """For each `ean`, the accounts that end after its `since`."""
    earliest = since.select(pl.col("since").min()).item()
    lines = (
        ledger.lines(earliest)
        .filter(pl.col("account_end") > earliest, of_eans(since["ean"]))
        .collect()
        .join(since, on="ean")
        .filter(pl.col("account_end") > pl.col("since"))
        .with_columns(self_billed=pl.col("number").str.starts_with(SELF_BILLED_SERIES))
    )
    is_reversal = pl.col("reverses").is_not_null()
    reversed_lines = lines.filter(is_reversal).select(
        number="reverses", position="reverses_position"
    )
    charges = lines.filter(~is_reversal)
    live = charges.join(reversed_lines, on=["number", "position"], how="anti").select(LIVE_COLUMNS)
    originals = charges.group_by(*LINE_ACCOUNT, "self_billed").agg(original=pl.col("number").min())
    return Billed(live, accounts_of(live), originals)


def accounts_of(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.select(LINE_ACCOUNT).unique().rename(dict(zip(LINE_ACCOUNT, ACCOUNT, strict=True)))


def closed_volumes(ledger: Ledger, eans: pl.Series, since: date) -> pl.DataFrame:
    """What the regularisations of these connections measured, per period and direction."""
    periods = (
        ledger.bills(since)
        .filter(of_eans(eans), pl.col("kind") == "regularisation", pl.col("period_end") > since)
        .select("number", start="period_start", end="period_end")
    )
    volumes = ledger.volumes(since).filter(of_eans(eans)).join(periods, on="number")
    return volumes.select(
        "ean", "start", "end", "direction", wh=count("kwh").cast(pl.Int64)
    ).collect()
