"""Contracts on record. A file that changes a connection stores its whole history anew."""

import polars as pl

from tariffs.contracts import revised
from tariffs.facts import of_eans
from tariffs.inputs import CONTRACT_PROBLEMS, CONTRACTS, is_ean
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
CONTRACT_TABLES = (CONTRACTS, CONTRACT_CHANGES, CONTRACT_PROBLEMS)


def current(records: Records, eans: pl.Series | None = None) -> pl.LazyFrame:
    rows, changes = records.scan(CONTRACTS), records.scan(CONTRACT_CHANGES)
    if eans is not None:
        rows, changes = rows.filter(of_eans(eans)), changes.filter(of_eans(eans))
    if len(records.parts(CONTRACT_CHANGES)) < 2:
        return rows
    latest = changes.group_by("ean").agg(pl.col("file").max())
    return rows.join(latest, on=["ean", "file"], how="semi")


def problems(records: Records) -> pl.DataFrame:
    """The unreadable rows that no later file has put right. Each part lists them all."""
    parts = records.parts(CONTRACT_PROBLEMS)
    if not parts:
        return pl.DataFrame(schema=with_file(CONTRACT_PROBLEMS))
    return read_parquet(records.path(parts[-1]), with_file(CONTRACT_PROBLEMS))


def held_by(problems: pl.DataFrame) -> pl.DataFrame:
    """An unreadable row holds all of its connection, so it names no period."""
    return HELD.pad(problems.select("ean", "customer_id", "reason", "remedy"))


def additions(
    records: Records, delivered: list[pl.DataFrame], faulty: list[pl.DataFrame]
) -> list[tuple[Table, pl.DataFrame]]:
    """What to store of one file. A book that is sent again every night stores nothing."""
    good = pl.concat([CONTRACTS.empty(), *delivered])
    old = new = current(records, good["ean"]).drop("file").collect()
    for rows in delivered:
        new = revised(new, rows)
    stored = []
    if (changes := _changes(old, new)).height:
        stored += [(CONTRACTS, new.filter(of_eans(changes["ean"]))), (CONTRACT_CHANGES, changes)]
    before = problems(records).drop("file")
    after = pl.concat([_unsolved(before, good), *faulty])
    return stored if after.equals(before) else [*stored, (CONTRACT_PROBLEMS, after)]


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


def _unsolved(open_problems: pl.DataFrame, good: pl.DataFrame) -> pl.DataFrame:
    """A good row solves the bad row that it stands in for, and no other."""
    if open_problems.is_empty():
        return open_problems
    problems = open_problems.with_row_index("problem")
    rows = good.select("ean", "customer_id", since=START, until=END.fill_null(OPEN_END))
    same_start = START.is_null() | (START == pl.col("since"))
    same_customer = pl.col("customer_id").eq_missing(pl.col("customer_id_right"))
    takes_its_days = same_customer & START.is_between("since", "until", closed="left")
    # Without a valid EAN, only the customer and the start tell which row was meant.
    invalid = [each for each in problems["ean"].drop_nulls().unique() if not is_ean(each)]
    nameless = problems.filter(pl.col("ean").is_null() | pl.col("ean").is_in(invalid))
    solved = (
        problems.join(rows, on="ean").filter(same_start | takes_its_days),
        nameless.join(rows, on="customer_id").filter(same_start),
        nameless.filter(pl.col("customer_id").is_null(), pl.lit(good.height > 0)),
    )
    numbers = pl.concat(each.select("problem") for each in solved)
    return problems.join(numbers, on="problem", how="anti", maintain_order="left").drop("problem")
