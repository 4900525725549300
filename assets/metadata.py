"""What the Dagster UI shows of an asset: its columns, their lineage, and figures per quarter."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from importlib.metadata import version
from typing import Any

import dagster as dg
import polars as pl

from assets.partitions import nearest_quarter
from assets.run import Context, quarter_of
from tariffs.periods import first_of_quarter
from tariffs.schema import Table
from tariffs.wording import shortened
from warehouse.reports.explaining.outline import Outline
from warehouse.reports.exports import as_text

Metadata = dict[str, Any]
ROW_COUNT, PARTITION_ROW_COUNT = "dagster/row_count", "dagster/partition_row_count"
# Lines that a person should read. The `settle` command prints them.
ATTENTION = "attention"
LAST_FILE = "last_file"
_MOST_ROWS = 50
# Of the assets that only load or write; the others have the calculation's.
RELEASE = version("settle-billing")


def columns(table: Table, **lineage: str) -> Metadata:
    """`lineage` gives, per column, its sources as "asset.column asset.column"."""
    schema = [
        dg.TableColumn(name, str(dtype).split("(categories")[0], meaning)
        for name, (dtype, meaning) in table.columns.items()
    ]
    described: Metadata = {"dagster/column_schema": dg.TableSchema(schema)}
    if lineage:
        described["dagster/column_lineage"] = dg.TableColumnLineage(
            {
                name: [_dependency(*source.split(".")) for source in sources.split()]
                for name, sources in lineage.items()
            }
        )
    return described


def _dependency(asset: str, column: str) -> dg.TableColumnDep:
    return dg.TableColumnDep(dg.AssetKey(asset), column)


def shown(rows: pl.DataFrame) -> dg.TableMetadataValue:
    """As a table, not as Markdown: it may hold users' text."""
    return dg.MetadataValue.table(
        [dg.TableRecord(row) for row in as_text(rows.head(_MOST_ROWS)).iter_rows(named=True)],
        dg.TableSchema([dg.TableColumn(name) for name in rows.columns]),
    )


def as_markdown(text: object) -> str:
    """Users' text stays text."""
    # The UI links an address even when it is escaped, unless a word joiner breaks it.
    unlinked = re.sub(r"(?i)(?=://|@)|(?<=www)(?=\.)", "\u2060", " ".join(str(text).split()))
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", unlinked)


def listed(lines: Sequence[str], total: int, where: str) -> dg.MarkdownMetadataValue:
    """Long sentences wrap in a list, where a table would scroll sideways."""
    items = [f"- {as_markdown(line)}" for line in lines[:_MOST_ROWS]]
    cut = [f"**The first {len(items)} of {total:,}.** See {where}.\n"] if total > len(items) else []
    return dg.MetadataValue.md("\n".join([*cut, *items]))


def outlined(outline: Outline) -> dg.MarkdownMetadataValue:
    verdict = f"{outline.verdict}: EUR {outline.amount}" if outline.amount else outline.verdict
    lines = [f"**{as_markdown(verdict)}** {as_markdown(' '.join(outline.subtitles))}"]
    for section in outline.why:
        lines.append(f"\n#### {section.title}")
        for item in section.items:
            amount = f": **EUR {item.value}**" if item.value else ""
            lines.append(f"- {as_markdown(item.label)}, {as_markdown(item.days)}{amount}")
            lines += (f"  - {as_markdown(note)}" for note in item.notes)
        lines.append(f"\n{as_markdown(section.note)}")
    return dg.MetadataValue.md("\n".join(lines))


def attention(lines: Iterable[str]) -> Metadata:
    lines = shortened(list(lines), _MOST_ROWS)
    return {ATTENTION: dg.MetadataValue.json(lines)} if lines else {}


def last_reported_file(context: Context, asset: str) -> int:
    event = context.instance.get_latest_materialization_event(dg.AssetKey(asset))
    latest = event.asset_materialization if event else None
    value = latest.metadata[LAST_FILE].value if latest and LAST_FILE in latest.metadata else 0
    return value if isinstance(value, int) else 0


def report(
    context: Context, asset: str, changed: Iterable[date], describe: Callable[[date], Metadata]
) -> Mapping[str, Any]:
    """Record every other quarter that changed, and give the metadata of the run's own.

    A run has one partition, but a late file can touch any.
    """
    own = quarter_of(context)
    for quarter in sorted(set(map(first_of_quarter, changed)) - {own}):
        if nearest_quarter(quarter) == quarter:
            context.log_event(
                dg.AssetMaterialization(asset, partition=str(quarter), metadata=describe(quarter))
            )
    return describe(own)
