"""Small contract files in a row, laid on the book together. A CRM may send one per change."""

import polars as pl

from tariffs.inputs import CONTRACT_PROBLEMS, SENT_CONTRACTS
from tariffs.schema import Table
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

# A larger file gains nothing, and its EANs would be slow to keep.
_MOST_ROWS, _MOST_FILES = 1000, 5000


class ContractBatch:
    """Files with the same columns and no connection in common, so that their order is moot."""

    def __init__(self) -> None:
        self._sent: list[pl.DataFrame] = []
        self._file_of: dict[str, int] = {}

    def __bool__(self) -> bool:
        return bool(self._sent)

    @staticmethod
    def suits(tables: list[tuple[Table, pl.DataFrame]]) -> bool:
        return [table for table, _ in tables] == [SENT_CONTRACTS] and (
            0 < tables[0][1].height <= _MOST_ROWS
        )

    def has_room_for(self, sent: pl.DataFrame) -> bool:
        return not self._sent or (
            len(self._sent) < _MOST_FILES
            and sent["lacks"][0] == self._sent[0]["lacks"][0]
            and self._file_of.keys().isdisjoint(sent["ean"])
        )

    def add(self, sent: pl.DataFrame, file: int) -> None:
        self._sent.append(sent)
        self._file_of |= dict.fromkeys(sent["ean"], file)

    def additions(self, records: Records) -> list[tuple[Table, pl.DataFrame, pl.Expr]]:
        """Empties the batch. Each table's rows come with the file that they are of."""
        sent, file_of = pl.concat(self._sent, rechunk=True), self._file_of
        self._sent, self._file_of = [], {}
        last = max(file_of.values())
        own = pl.col("ean").replace_strict(file_of, default=last)
        return [
            # The problems are one list, as it stands after the last file.
            (table, rows, pl.lit(last) if table is CONTRACT_PROBLEMS else own)
            for table, rows in contracts.additions(records, [(SENT_CONTRACTS, sent)])
        ]
