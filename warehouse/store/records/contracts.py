"""Contracts on record. A file that changes a connection stores its whole history anew."""

from dataclasses import replace

import polars as pl

from tariffs.contract_history import FORMER_CONTRACTS, IS_WITHDRAWAL, Book, revised
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.inputs import CONTRACT_PROBLEMS, CONTRACTS, SENT_CONTRACTS
from tariffs.outputs import HELD
from tariffs.periods import EARLIEST, END, OPEN_END, START
from tariffs.schema import Table
from warehouse.home.atomic import read_parquet
from warehouse.store.records.catalog import Records, with_file

CONTRACT_CHANGES = Table(
    "contract_changes",
    "One row per file and connection whose contract history it changed.",
    {
        "ean": (pl.String, "The connection"),
        "start": (pl.Date, "The first day that may now be billed otherwise"),
        "is_new": (pl.Boolean, "The connection had no contract before"),
    },
)
CONTRACT_TABLES = (CONTRACTS, CONTRACT_CHANGES, CONTRACT_PROBLEMS, FORMER_CONTRACTS)
_Tables = list[tuple[Table, pl.DataFrame]]


def current(records: Records, eans: pl.Series | None = None) -> pl.LazyFrame:
    rows, changes = records.scan(CONTRACTS), records.scan(CONTRACT_CHANGES)
    if eans is not None:
        rows, changes = rows.filter(of_eans(eans)), changes.filter(of_eans(eans))
    if len(records.parts(CONTRACT_CHANGES)) < 2:
        return rows
    latest = changes.group_by("ean").agg(pl.col("file").max())
    return rows.join(latest, on=["ean", "file"], how="semi")


def _former(records: Records, eans: pl.Series | None) -> pl.LazyFrame:
    rows = records.scan(FORMER_CONTRACTS).filter(True if eans is None else of_eans(eans))
    latest = rows.filter(pl.col("file") == pl.col("file").max().over("ean"))
    return latest.drop_nulls("start").drop("file")


def withdrawn(records: Records, eans: pl.Series | None = None) -> pl.LazyFrame:
    """The withdrawing row of each customer who has no row left on a connection."""
    return _former(records, eans).filter(IS_WITHDRAWAL).select(*CONTRACTS.columns)


def with_withdrawn(records: Records) -> pl.LazyFrame:
    """For bank details. A withdrawing row counts at once, also if its start has not come."""
    last_word = withdrawn(records).with_columns(start=EARLIEST, end=EARLIEST)
    return pl.concat([current(records).drop("file"), last_word])


def unknown(ean: str) -> SettleError:
    return SettleError(
        f"No contract is on record for {ean!r}.", "Check the EAN against `settle export contracts`."
    )


def problems(records: Records) -> pl.DataFrame:
    """The unreadable or unclear rows that no later file has put right. Each part lists them all."""
    parts = records.parts(CONTRACT_PROBLEMS)
    if not parts:
        return pl.DataFrame(schema=with_file(CONTRACT_PROBLEMS))
    return read_parquet(records.path(parts[-1]), with_file(CONTRACT_PROBLEMS))


def held_by(problems: pl.DataFrame) -> pl.DataFrame:
    """An unreadable row holds all of its connection, so it names no period."""
    return HELD.pad(problems.select("ean", "customer_id", "reason", "remedy"))


def book(records: Records, eans: pl.Series) -> Book:
    """The rows of these connections, and the problems of all."""
    open_problems = problems(records).drop("file")
    # Whether an end is still ambiguous depends on the rows of its connection.
    wanted = pl.concat([eans.rename("ean"), open_problems["ean"].drop_nulls()])
    rows = current(records, wanted).drop("file").collect()
    return Book(rows, _former(records, wanted).collect(), open_problems)


def eans_of(tables: _Tables) -> pl.Series:
    return pl.concat(rows["ean"] for _, rows in tables).drop_nulls().unique()


def after_file(known: Book, tables: _Tables, eans: pl.Series | None = None) -> Book:
    for table, rows in tables:
        if table is SENT_CONTRACTS:
            known = revised(known, rows, eans)
    # Last, so that no row of a file puts right a faulty row of the same file.
    faulty = [rows for table, rows in tables if table is CONTRACT_PROBLEMS]
    return replace(known, problems=pl.concat([known.problems, *faulty]).unique(maintain_order=True))


def additions(records: Records, tables: _Tables) -> _Tables:
    """What to store of one file. A book that is sent again every night stores nothing."""
    old = book(records, eans_of(tables))
    return differences(old, after_file(old, tables))


def differences(old: Book, new: Book) -> _Tables:
    stored = []
    if (changes := _changes(old.rows, new.rows)).height:
        rows = new.rows.filter(of_eans(changes["ean"]))
        stored += [(CONTRACTS, rows), (CONTRACT_CHANGES, changes)]
    both = pl.concat([old.former, new.former])
    if both.height and (other := both.filter(both.is_unique()).select("ean").unique()).height:
        # A row with only an EAN stands for a connection that has none any more.
        rows = pl.concat([new.former.filter(of_eans(other["ean"])), FORMER_CONTRACTS.pad(other)])
        stored.append((FORMER_CONTRACTS, rows))
    if not new.problems.equals(old.problems):
        stored.append((CONTRACT_PROBLEMS, new.problems))
    return stored


def _changes(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    def keyed(rows: pl.DataFrame) -> pl.DataFrame:
        facts = pl.struct(pl.exclude("end")).hash()
        return rows.select("ean", "start", END.fill_null(OPEN_END), facts=facts)

    old, day, other_end = keyed(old), pl.col("day"), pl.col("end_right")
    first = (
        old.join(keyed(new), on=["ean", "start", "facts"], how="full", coalesce=True)
        .with_columns(
            day=pl.when(END.is_null() | other_end.is_null())
            .then(START)
            .when(END != other_end)
            .then(pl.min_horizontal(END, other_end))
        )
        .drop_nulls("day")
        .group_by("ean")
        .agg(day.min())
    )
    # Days without a row go with the next one, so a change reaches back to the row before.
    return (
        first.join(old, on="ean", how="left")
        .with_columns(reach=pl.when(START < day).then(pl.min_horizontal(END, day)))
        .group_by("ean")
        .agg(start=pl.col("reach").max().fill_null(EARLIEST), is_new=START.is_null().all())
    )
