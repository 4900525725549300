"""What the list of files says of a file in the inbox."""

import hashlib
from collections import defaultdict
from importlib.metadata import version

import polars as pl

from warehouse.home.folder import Home
from warehouse.intake.inbox import Delivery
from warehouse.intake.rereading import IS_DELIVERED, Row
from warehouse.store.records.catalog import Records


def reader_of(home: Home) -> str:
    """Other settings or another release may read a refused file, so they make it new."""
    reader = repr(home.settings.get("readers")) + version("settle-billing")
    return hashlib.sha256(reader.encode()).hexdigest()[:8]


class KnownFiles:
    def __init__(self, records: Records) -> None:
        self.reader = reader_of(records.home)
        known = records.files().filter(IS_DELIVERED).collect()
        self._by_name: dict[str, list[Row]] = defaultdict(list)
        once_refused = known.filter((pl.col("status") == "refused").any().over("name"))
        for row in once_refused.iter_rows(named=True):
            self._by_name[row["name"]].append(row)
        self._seen: dict[str, int] = dict(known.select("delivery", "file").iter_rows())
        self._loaded = dict(known.filter(status="loaded").select("sha256", "file").iter_rows())

    def is_loaded(self, delivery: Delivery) -> bool:
        """By a run that was killed before it emptied the inbox."""
        return delivery.signature in self._seen

    def refused_as(self, delivery: Delivery) -> int | None:
        return self._seen.get(delivery.signature + self.reader)

    def namesakes(self, delivery: Delivery) -> list[Row]:
        """The earlier files of its name, if one of them was refused."""
        return self._by_name.get(delivery.name, [])

    def add(self, delivery: Delivery, row: Row) -> None:
        """A file that is loaded. Its row gets a warning if the same came before."""
        earlier = self._loaded.get(row["sha256"])
        if earlier and delivery.ean is None and not row.get("arrived_as"):
            row["warnings"].append(
                f"The same as file {earlier}. It replaces what was loaded since."
            )
        self._loaded[row["sha256"]] = row["file"]
