"""Taking a loaded file back, so that the home stands as if it had never come.

The withdrawal takes a file number of its own. Bills that knew fewer files still see the rows.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import polars as pl

from tariffs.errors import SettleError
from tariffs.schema import Table
from warehouse.home.atomic import keep_bytes
from warehouse.home.folder import Home
from warehouse.intake.parts import PartWriter, adding_parts
from warehouse.intake.readers import ReaderOptions
from warehouse.intake.rereading import (
    IS_DELIVERED,
    PLACE,
    KeptFiles,
    Row,
    Tables,
    contract_tables,
    copy_of,
)
from warehouse.store.records import contracts, curves
from warehouse.store.records.catalog import FILES, WITHDRAWALS, Records, raw_path

_LISTED = "`settle export files` lists the files and their numbers."


def withdraw(home: Home, number: int, reason: str, by: str) -> list[str]:
    """The caller holds the writer lock. Gives what to tell the user."""
    if not reason.strip():
        raise SettleError("A withdrawal needs a reason.", "Say why with --reason.")
    records = Records.of(home)
    files = records.files().collect()
    target = _withdrawable(files, number)
    place, own = target["arrived_as"] or number, records.last_file + 1

    def failure(row: Row, error: SettleError) -> SettleError:
        return SettleError(
            f"To withdraw file {number}, file {row['file']} must be read again, which fails "
            f"({error.place}: {error.problem})",
            "Put that right, from a backup if need be. Nothing was withdrawn.",
        )

    kept = KeptFiles(records, home.section("readers", ReaderOptions), failure)
    copies = files.filter(PLACE == place, status="loaded")["file"].to_list()
    stored = [(WITHDRAWALS, _hiding(records, copies))]
    if target["kind"] in ("contracts", "mixed") and (sent := contract_tables(kept.chunks(target))):
        stored += kept.contracts_with(place, [], contracts.eans_of(sent))
    note = f"File {number} ({target['name']}) is withdrawn by {by}: {reason}\n".encode()
    row: Row = {
        "file": own,
        "name": f"withdrawal of file {number}, {target['name']}",
        "sha256": hashlib.sha256(note).hexdigest(),
        "bytes": len(note),
        "status": "withdrawal",
        "kind": target["kind"],
        "reason": reason,
        "rejected": [],
        "warnings": [],
        "loaded_at": datetime.now(UTC),
        "run_id": None,
        "arrived_as": place,
        "made_by": by,
    }
    with adding_parts(records):
        writer, rows = PartWriter(home), [row]
        for table, some in stored:
            writer.add(table, some, own)
        parts = writer.flush(own)
        after = replace(records, last_file=own, all_parts=(*records.all_parts, *parts))
        # An earlier file stored all that it adds, unless files have been taken out of their order.
        is_in_order = not files.filter(pl.col("arrived_as").is_not_null()).height
        others = kept.of_kind(target["kind"], PLACE > place if is_in_order else PLACE != place)
        for other, tables in _successors(after, kept, others, files):
            rows.append(copy_of(other, own + len(rows), row, sum(t.height for _, t in tables)))
            for table, some in tables:
                writer.add(table, some, rows[-1]["file"])
            parts += writer.flush(rows[-1]["file"])
        keep_bytes(raw_path(home, row["sha256"]), note)
        records.committed(pl.DataFrame(rows, FILES.schema), parts)
    twins = files.filter(IS_DELIVERED, PLACE != place, status="loaded", sha256=target["sha256"])
    return [
        f"Withdrew file {number}, {target['name']}. That is on record as file {own}.",
        *(f"File {twin} has the same content, and still counts." for twin in twins["file"]),
    ]


def _withdrawable(files: pl.DataFrame, number: int) -> Row:
    if not 1 <= number <= files.height:
        raise SettleError(f"There is no file {number}.", _LISTED)
    row = files.row(number - 1, named=True)
    same = files.filter(PLACE == (row["arrived_as"] or number))
    named = f"File {number} ({row['name']})"
    if row["status"] == "withdrawal":
        raise SettleError(f"{named} cannot be withdrawn.", "Put that file in the inbox again.")
    if (done := same.filter(status="withdrawal")).height:
        by, own = done.select("made_by", "file").row(0)
        raise SettleError(f"{named} is already withdrawn, by {by}, as file {own}.", _LISTED)
    loaded = same.filter(IS_DELIVERED, status="loaded")["file"]
    if loaded.is_empty():
        remedy = "If it is still in the inbox, take it out."
        raise SettleError(f"{named} was refused, so nothing of it counts.", remedy)
    if loaded[0] != number:
        raise SettleError(f"{named} was loaded as file {loaded[0]}.", "Withdraw that number.")
    return row


def _hiding(records: Records, files: list[int]) -> pl.DataFrame:
    """Contracts are stored as whole histories, which are made anew instead."""
    rebuilt = {table.name for table in (*contracts.CONTRACT_TABLES, WITHDRAWALS)}
    rows: list[tuple[int, str | None]] = [(file, None) for file in files]
    rows += sorted(
        {
            (file, part.table)
            for part in records.all_parts
            for file in files
            if part.table not in rebuilt and part.first_file <= file <= part.last_file
        }
    )
    return pl.DataFrame(rows, WITHDRAWALS.schema, orient="row")


def _successors(
    records: Records, kept: KeptFiles, others: list[Row], files: pl.DataFrame
) -> Iterator[tuple[Row, Tables]]:
    """Per file, the market values for which it now has the last word, but which it never stored.

    A file stores no value that is on record already, so it may lean on the withdrawn one.
    """
    open_keys, standing = {}, {}
    places = files.select("file", place=PLACE)
    for table, key in curves.KEYS:
        hidden = records.withdrawn(table, after=records.last_file - 1).select(key).unique()
        if (keys := hidden.collect()).height:
            open_keys[table.name] = keys
            last = records.scan(table).join(keys.lazy(), on=key).group_by(key).agg(pl.max("file"))
            standing[table.name] = last.collect().join(places, on="file")
    for other in reversed(others):
        if not any(keys.height for keys in open_keys.values()):
            return
        found = []
        for table, key, rows in _market_values(kept, other):
            if table.name in open_keys:
                won = rows.join(open_keys[table.name], on=key, how="semi")
                open_keys[table.name] = open_keys[table.name].join(won, on=key, how="anti")
                own = standing[table.name].filter(place=other["arrived_as"] or other["file"])
                if (new := won.join(own, on=key, how="anti").sort(key)).height:
                    found.append((table, new))
        if found:
            yield other, found


def _market_values(kept: KeptFiles, row: Row) -> Iterator[tuple[Table, list[str], pl.DataFrame]]:
    delivered = defaultdict(list)
    for table, rows in kept.chunks(row):
        if any(table is each for each in curves.MARKET):
            delivered[table.name].append(rows)
    for table in curves.MARKET:
        if table.name in delivered:
            yield from curves.as_stored(table, delivered[table.name])
