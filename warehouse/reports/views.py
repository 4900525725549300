"""The tables that users see, in `settle sql`, `settle export` and the Python API."""

from collections.abc import Callable
from functools import partial

import polars as pl

from tariffs.accounting.social_claim import SOCIAL, social_claim
from tariffs.billing.bill_tables import BILL_TABLES, bill_table
from tariffs.billing.doubts.releases import RELEASES
from tariffs.inputs import (
    ADJUSTMENTS,
    CONTRACTS,
    EARLIER_BILLS,
    PEAKS,
    PRICES,
    PROFILES,
    PUBLISHED_INDICES,
    READS,
)
from tariffs.market.indices import DAILY_SUMS, in_use
from tariffs.metering.intervals import INTERVALS, ROW_KEY, SLOT_COLUMNS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.metering.usage import MEASURED_PEAKS, USAGE
from tariffs.outputs import BILLS, FORGONE, HELD, INDICES, LINES, MONTHLY_INDICES
from tariffs.periods import END, SLOT, START, instant_of
from tariffs.receivables.schemas import ASSIGNMENTS
from tariffs.schema import Table
from warehouse.home.atomic import scan_whole
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import stored_tariffs
from warehouse.reports import adjustments
from warehouse.settlement.approval import APPROVALS
from warehouse.store import decisions, derived, records, state
from warehouse.store.cancelled import CANCELLED_BILLS
from warehouse.store.derived import bills
from warehouse.store.derived.prices import market_of
from warehouse.store.ledger import published
from warehouse.store.records.catalog import FILES, Records


def _indices(home: Home) -> pl.LazyFrame:
    def rows() -> pl.DataFrame:
        return in_use(market_of(home).all_indices(), stored_tariffs(home).cards.values())

    return pl.defer(rows, schema=INDICES.schema)


def _monthly_indices(home: Home) -> pl.LazyFrame:
    table = MONTHLY_INDICES
    return pl.defer(lambda: market_of(home).all_indices(table=table), schema=table.schema)


def _daily_sums(home: Home) -> pl.LazyFrame:
    """As the last run left them. An earlier release knew fewer profiles and columns."""

    def rows() -> pl.DataFrame:
        stored = (
            scan_whole(path).with_columns(pl.col("profile").cast(pl.String)).collect()
            for path in derived.paths(home, DAILY_SUMS)
        )
        return pl.concat([DAILY_SUMS.empty(), *map(DAILY_SUMS.pad, stored)])

    return pl.defer(rows, schema=DAILY_SUMS.schema)


def _decided(home: Home, table: Table) -> pl.LazyFrame:
    return decisions.read(home, table).lazy()


def _bill_table(home: Home, name: str) -> pl.LazyFrame:
    table = bill_table(name)

    def rows() -> pl.DataFrame:
        quarters = sorted(bills.by_quarter(home)[name].items())
        return pl.concat([table.empty(), *(stored.read() for _, stored in quarters)])

    return pl.defer(rows, schema=table.schema)


def _social(home: Home) -> pl.LazyFrame:
    ledger = [published.scan(home, table) for table in (BILLS, LINES)]
    return pl.defer(lambda: social_claim(*ledger), schema=SOCIAL.schema)


def _reads(home: Home) -> pl.LazyFrame:
    """Every value that was loaded, in the columns of `READS`, with its `file`."""
    loaded = Records.of(home)
    slot = pl.col("variable").str.slice(1).cast(pl.Int64) - 1
    slots = (
        loaded.scan(INTERVALS)
        .unpivot(SLOT_COLUMNS, index=ROW_KEY, value_name="wh")
        .drop_nulls("wh")
        .with_columns(pl.col("wh").cast(pl.Int64), start=instant_of(pl.col("day")) + slot * SLOT)
        .with_columns(end=START + SLOT)
    )
    readings = pl.concat(map(loaded.scan, (READINGS, LONG_READINGS))).with_columns(
        start=instant_of(START), end=instant_of(END)
    )
    return pl.concat(rows.select(*READS.columns, "file") for rows in (slots, readings))


VIEWS: dict[str, Callable[[Home], pl.LazyFrame]] = {
    **{table.name: partial(published.scan, table=table) for table in published.LEDGER_TABLES},
    **{name: partial(_bill_table, name=name) for name in BILL_TABLES},
    SOCIAL.name: _social,
    HELD.name: lambda home: state.read(home, HELD).lazy(),
    FORGONE.name: lambda home: state.read(home, FORGONE).lazy(),
    RELEASES.name: lambda home: state.read(home, RELEASES).lazy(),
    **{
        table.name: partial(_decided, table=table)
        for table in (APPROVALS, CANCELLED_BILLS, ASSIGNMENTS)
    },
    INDICES.name: _indices,
    MONTHLY_INDICES.name: _monthly_indices,
    FILES.name: lambda home: Records.of(home).files(),
    READS.name: _reads,
    ADJUSTMENTS.name: adjustments.with_bills,
    **{
        table.name: partial(records.scan, table=table)
        for table in (CONTRACTS, EARLIER_BILLS, PEAKS, PRICES, PROFILES, PUBLISHED_INDICES)
    },
    **{t.name: partial(derived.scan, table=t) for t in (USAGE, MEASURED_PEAKS)},
    DAILY_SUMS.name: _daily_sums,
}
