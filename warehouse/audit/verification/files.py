"""Every stored file that a list or a bill names, against its hash."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import polars as pl

from tariffs.outputs import BILLS
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.home.atomic import UNREADABLE, read_parquet, sha256_of
from warehouse.home.folder import RESTORE
from warehouse.intake.tariff_files import snapshot_path
from warehouse.store import decisions
from warehouse.store.ledger import published
from warehouse.store.ledger.published import LEDGER_TABLES
from warehouse.store.records import catalog


def faults(snapshot: Snapshot, counts: Counter[str], *, raw: bool = True) -> Iterator[str]:
    """Files that nothing names are what a killed run left, and no fault."""
    home, records, bases = snapshot.home, snapshot.records, _bases(snapshot)
    hashes = {
        published.path_of(home, table, batch["batch"]): batch[f"{table.name}_sha256"]
        for batch in snapshot.batches.iter_rows(named=True)
        for table in LEDGER_TABLES
    }
    hashes |= {records.path(part): part.sha256 for part in records.all_parts}
    if raw:
        kept = snapshot.files["sha256"].drop_nulls()
        hashes |= {catalog.raw_path(home, each): each for each in kept}
    hashes |= {snapshot_path(home, each): each for each in bases["tariff_set"].drop_nulls()}
    hashes |= {home.root / each: Path(each).stem for each in bases["logo"] if each}
    counts["files"] = len(hashes)
    with ThreadPoolExecutor(4) as pool:
        for path, problem in zip(hashes, pool.map(_problem, hashes, hashes.values()), strict=True):
            if problem:
                yield f"{home.place(path)}: {problem}. {RESTORE}"
    lists = home.place(catalog.folder(home))
    known = bases.select(pl.col("last_file").max()).item() or 0
    if known > records.last_file:
        yield (
            f"{lists}/parts.parquet: it ends at file {records.last_file}, but bills rest on "
            f"file {known}. {RESTORE}"
        )
    listed = snapshot.files["file"].to_list()
    if listed != list(range(1, records.last_file + 1)) and not snapshot.faults:
        yield f"{lists}/files.parquet: it does not list files 1 to {records.last_file}. {RESTORE}"
    yield from _decision_faults(snapshot)


def _problem(path: Path, sha256: str) -> str | None:
    try:
        # A tariff snapshot is named by the start of its hash.
        is_whole = sha256 and sha256_of(path).startswith(sha256)
        return None if is_whole else "it was edited or cut short"
    except FileNotFoundError:
        return "it is missing"
    except OSError as error:
        return f"it cannot be read ({error.strerror})"


def _bases(snapshot: Snapshot) -> pl.DataFrame:
    """The last file, tariff set and logo of each batch, and those that the last night knew."""
    schema = {"last_file": pl.Int32, "tariff_set": pl.String, "logo": pl.String}
    logo = pl.col("supplier").str.json_path_match("$.logo")
    known = snapshot.known
    rows = [(known.last_file, known.tariff_set, None)] if known else []
    for batch in snapshot.batches["batch"]:
        # Its hash names a file that cannot be read.
        with suppress(*UNREADABLE):
            first = published.scan(snapshot.home, BILLS, [batch]).head(1)
            rows += first.select("last_file", "tariff_set", logo).collect().rows()
    return pl.DataFrame(rows, schema, orient="row")


def _decision_faults(snapshot: Snapshot) -> Iterator[str]:
    """Reminders, direct debits and the like have no hashes, but are counted."""
    for paths in decisions.stored(snapshot.home).values():
        for path in paths:
            try:
                read_parquet(path)
            except UNREADABLE:
                yield str(snapshot.home.damaged(path))
