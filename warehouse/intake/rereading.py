"""Reading loaded files again from their kept copies, for a late file or a withdrawal."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import polars as pl

from tariffs.contract_history import Book, is_nameless
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.inputs import CONTRACT_PROBLEMS, SENT_CONTRACTS
from tariffs.schema import Table
from warehouse.home.atomic import sha256_of
from warehouse.intake import inbox
from warehouse.intake.readers import ReaderOptions, read_file
from warehouse.intake.readers.parsing import Chunks
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records, raw_path

Row = dict[str, Any]
Tables = list[tuple[Table, pl.DataFrame]]
PLACE = pl.coalesce("arrived_as", "file")
# A file that is read again did not come through the inbox again.
IS_DELIVERED = pl.col("delivery").is_not_null()


def is_of_contracts(table: Table) -> bool:
    return table is SENT_CONTRACTS or table is CONTRACT_PROBLEMS


def copy_of(row: Row, number: int, cause: Row, count: int) -> Row:
    """The row of `FILES` under which rows of an earlier file are stored anew."""
    return (
        row
        | {key: cause[key] for key in ("loaded_at", "run_id")}
        | {"file": number, "arrived_as": row["arrived_as"] or row["file"]}
        | {"rows": count, "delivery": None, "rejected": []}
        | {"warnings": [f"Read again, to count after file {cause['file']}."]}
    )


class KeptFiles:
    """The files that count, in their order of arrival. `failure` words a copy that is unfit."""

    def __init__(
        self,
        records: Records,
        options: ReaderOptions,
        failure: Callable[[Row, SettleError], SettleError],
    ) -> None:
        self._records, self._options, self._failure = records, options, failure
        self._files = records.files().sort(PLACE).collect()

    def of_kind(self, kind: str, which: pl.Expr) -> list[Row]:
        rows = self._files.filter(which, IS_DELIVERED, status="loaded").iter_rows(named=True)
        return [row for row in rows if _may_clash(kind, row["kind"])]

    def chunks(self, row: Row) -> Chunks:
        name, path = row["name"], raw_path(self._records.home, row["sha256"])
        try:
            if not path.exists() or sha256_of(path) != row["sha256"]:
                raise SettleError("it is missing or damaged.", place=str(path))
            ean = inbox.lent_ean(name)
            yield from read_file(path, name=name, ean=ean, options=self._options).chunks
        except SettleError as error:
            raise self._failure(row, error) from None

    def contracts_with(self, place: int, own: Tables, eans: pl.Series) -> Tables:
        """What to store so that `eans` stand as if the file that arrived as `place` held `own`.

        A contract row trims and completes from those around it, so all is done again in order.
        """
        # Back to a number below which no file has come late, or been withdrawn, since.
        since = place
        for number, other in self._files.select("file", place=PLACE).reverse().rows():
            if other < since <= number:
                since = other
        then = self._records.rewound(since - 1, contracts.CONTRACT_TABLES)
        book = contracts.book(then, eans)
        earlier = self._contracts(PLACE.is_between(since, place, closed="left"))
        for files in (earlier, [own], self._contracts(PLACE > place)):
            for tables in files:
                book = contracts.after_file(book, tables, eans)
        now = contracts.book(self._records, eans)
        problems = [
            now.problems.filter(~(of_eans(eans) | is_nameless(now.problems))),
            book.problems.filter(of_eans(eans) | is_nameless(book.problems)),
        ]
        old, new = (
            Book(each.rows.filter(of_eans(eans)), each.former.filter(of_eans(eans)), listed)
            for each, listed in ((now, now.problems), (book, pl.concat(problems)))
        )
        return contracts.differences(old, new)

    def _contracts(self, which: pl.Expr) -> Iterator[Tables]:
        return (contract_tables(self.chunks(row)) for row in self.of_kind("contracts", which))


def contract_tables(chunks: Iterable[tuple[Table, pl.DataFrame]]) -> Tables:
    return [(table, rows) for table, rows in chunks if is_of_contracts(table)]


def _may_clash(*kinds: str) -> bool:
    # Bank statements are ordered by their own dates.
    return "payments" not in kinds and ("mixed" in kinds or len(set(kinds)) == 1)
