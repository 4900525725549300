"""The few lines that end a run on the terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence

import dagster as dg
import polars as pl

from assets.metadata import ATTENTION
from assets.sources import REFUSED, REJECTED
from pipelines.cli.commands._options import printable, say
from tariffs.outputs import BILLS, HELD
from tariffs.wording import counted, shortened
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.store import state
from warehouse.store.ledger import published

_COUNTS = ("loaded_files", REJECTED, "pdfs", "ubl_files", "letters")
_MOST_LINES = 8
_PLACEHOLDERS = (
    "These bills name a made-up supplier and account. Fill in [supplier] in settle.toml."
)


def show_summary(home: Home, results: Sequence[dg.ExecuteInProcessResult]) -> bool:
    """False if a bill is held, or input was refused."""
    counts: Counter[str] = Counter()
    notes: dict[str, None] = {}
    for event in (event for each in results for event in each.get_asset_materialization_events()):
        values = event.step_materialization_data.materialization.metadata
        counts.update({name: int(str(values[name].value)) for name in _COUNTS if name in values})
        if REFUSED in values:
            counts[REFUSED] = int(str(values[REFUSED].value))
        if ATTENTION in values and isinstance(lines := values[ATTENTION].value, list):
            notes |= dict.fromkeys(lines)
    issued = _issued(home, [each.run_id for each in results])
    if issued and home.section("supplier", Supplier) == Supplier():
        notes = {_PLACEHOLDERS: None, **notes}
    checks = {
        f"{each.asset_key.to_user_string()}.{each.check_name}": each
        for result in results
        for each in result.get_asset_check_evaluations()
    }
    failed = [f"{name}: {each.description}" for name, each in checks.items() if not each.passed]
    held = state.read(home, HELD)
    lines = [
        f"Loaded   {counted(counts['loaded_files'], 'file')}"
        + (f"; {counts[REFUSED]} refused and left in the inbox" if counts[REFUSED] else ""),
        f"Issued   {issued or 'nothing'}",
    ]
    if counts["pdfs"] or counts["ubl_files"]:
        written = (
            f"{counted(counts['pdfs'], 'PDF')} and {counted(counts['ubl_files'], 'e-invoice')}"
        )
        lines.append(f"Wrote    {written} to {home.outbox}")
    if counts["letters"]:
        lines.append(f"Chased   {counted(counts['letters'], 'late bill')}")
    lines.append(f"Held     {counted(held.height, 'bill')}")
    lines += _listed(list(_held(held.head(_MOST_LINES))), held.height, "`settle export held`")
    for title, some, where in (
        ("Note", list(notes), "`settle export files`"),
        ("Checks", failed, "the UI"),
    ):
        if some:
            lines += [title, *_listed(some, len(some), where)]
    say(*lines)
    return not (held.height or counts[REFUSED] or counts[REJECTED])


def _issued(home: Home, run_ids: list[str]) -> str:
    batches = published.batch_list(home).filter(pl.col("run_id").is_in(run_ids))["batch"]
    kinds = (
        published.scan(home, BILLS, batches)
        .group_by("kind")
        .agg(pl.len(), pl.col("total_eur").sum())
        .sort("kind")
        .collect()
    )
    if kinds.is_empty():
        return ""
    each = ", ".join(f"{count:,} {kind}" for kind, count, _ in kinds.iter_rows())
    documents = counted(int(kinds["len"].sum()), "document")
    return f"{documents} for EUR {kinds['total_eur'].sum():,}: {each}"


def _held(held: pl.DataFrame) -> Iterator[str]:
    for row in held.iter_rows(named=True):
        period = f" {row['period_start']} to {row['period_end']}" if row["period_start"] else ""
        yield f"{row['ean'] or 'No EAN'}{period}: {row['reason']} {row['remedy']}"


def _listed(lines: list[str], total: int, where: str) -> list[str]:
    return [f"  - {printable(line)}" for line in shortened(lines, _MOST_LINES, total, where)]
