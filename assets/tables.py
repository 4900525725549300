"""Tables for analysts and their tools: the bills by kind, and the DuckDB file."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import dagster as dg
import polars as pl

from assets.metadata import PARTITION_ROW_COUNT, RELEASE, Metadata, columns, report
from assets.partitions import A_RUN_PER_QUARTER, QUARTERS
from assets.run import HomeResource, in_scope
from tariffs.billing.bill_tables import BILL_TABLES, bill_table
from tariffs.outputs import SECTIONS
from warehouse.reports import database
from warehouse.store.calculation import calculation_version
from warehouse.store.derived import Derived, bills

_LINEAGE = {f"{name}_eur": "bill_lines.amount_eur" for name in (*SECTIONS, "earlier")}


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            name,
            description=f"{bill_table(name).description} In warehouse/derived/{name}/.",
            group_name="tables",
            kinds={"parquet"},
            deps=["bills", "bill_lines"],
            partitions_def=QUARTERS,
            code_version=calculation_version(),
            metadata=columns(bill_table(name), **_LINEAGE, total_eur="bills.total_eur"),
        )
        for name in BILL_TABLES
    ],
    can_subset=True,
    backfill_policy=A_RUN_PER_QUARTER,
)
def bill_tables(
    context: dg.AssetExecutionContext, home: HomeResource
) -> Iterator[dg.MaterializeResult]:
    for name, quarters in bills.by_quarter(home.open()).items():
        if dg.AssetKey(name) in context.selected_asset_keys:
            changed = [each for each in in_scope(context, quarters) if quarters[each].refresh()]
            metadata = report(context, name, changed, partial(_figures, quarters))
            yield dg.MaterializeResult(asset_key=name, metadata=metadata)


def _figures(quarters: dict[date, Derived], quarter: date) -> Metadata:
    if quarter not in quarters:
        return {PARTITION_ROW_COUNT: 0}
    rows, path = quarters[quarter].read(), quarters[quarter].path
    sums = rows.select(pl.col("offtake_kwh", "total_eur").sum().cast(pl.Float64)).row(0, named=True)
    return {PARTITION_ROW_COUNT: rows.height, **sums, "path": dg.MetadataValue.path(path)}


@dg.asset(
    group_name="tables",
    kinds={"duckdb"},
    code_version=RELEASE,
    deps=[
        *("inbox_files", "epex_prices", "ttf_prices", "rlp_profiles", "spp_profiles", "contracts"),
        *("published_indices", "meter_reads", "daily_sums", "quarterly_indices", "daily_usage"),
        *(
            "bills",
            "bill_lines",
            "held_bills",
            "earlier_bills",
            "adjustments",
            "monthly_indices",
            "cards_and_rates",
            *("bank_statements", "status_reports", "payments", "reminders"),
            *BILL_TABLES,
        ),
    ],
)
def settle_duckdb(home: HomeResource) -> dg.MaterializeResult:
    """warehouse/settle.duckdb: open it read-only in DBeaver, a BI tool or duckdb."""
    opened = home.open()
    tables = ", ".join(database.write_database(opened))
    path = dg.MetadataValue.path(database.path_of(opened))
    return dg.MaterializeResult(metadata={"path": path, "tables": tables})
