"""From a file in the inbox to its kept copy, its rows, and its row in the list of files."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from tariffs.errors import SettleError
from warehouse.home.atomic import sha256_of, sync_all
from warehouse.home.folder import Home
from warehouse.intake import inbox
from warehouse.intake.inbox import Delivery
from warehouse.intake.readers import Parsed, ReaderOptions, joined, limits, read_file
from warehouse.intake.readers.ahead import ahead
from warehouse.intake.rereading import Row
from warehouse.store.records.catalog import raw_path

_WORTH_A_THREAD_BYTES = limits.MB


def new_row(delivery: Delivery, number: int, run_id: str) -> Row:
    return {
        "file": number,
        "name": delivery.name,
        "bytes": delivery.size,
        "loaded_at": datetime.now(UTC),
        "run_id": run_id,
        "delivery": delivery.signature,
        "rejected": [],
        "warnings": [],
    }


def as_loaded(parsed: Parsed, count: int) -> Row:
    """What a file's row says once all its chunks are read."""
    found: Row = {"status": "loaded", "kind": parsed.kind, "layout": parsed.layout, "rows": count}
    return found | {"rejected": parsed.rejected, "warnings": [*parsed.warnings]}


class Opener:
    """Is asked for `deliveries` in their order, and reads small ones together before their turn."""

    def __init__(self, home: Home, deliveries: list[Delivery]) -> None:
        self._home = home
        self.options = home.section("readers", ReaderOptions)
        self._small = [each for each in deliveries if each.size <= joined.FILE_BYTES]
        self._untried = {each: place for place, each in enumerate(self._small)}
        self._joined: dict[tuple[str, str], Parsed] = {}
        self._unsynced: set[Path] = set()

    def keep(self, delivery: Delivery, row: Row) -> None:
        """Fills in the `sha256` of its row."""
        if delivery.size > limits.FILE_BYTES:
            raise limits.exceeded(f"{limits.FILE_BYTES // limits.MB:,} MB a file", delivery.name)
        try:
            row["sha256"] = sha256_of(delivery.path)
        except FileNotFoundError:
            raise inbox.StillWrittenError from None
        except PermissionError:
            raise SettleError(
                "no permission to read it.", "Grant it.", place=delivery.name
            ) from None
        self._unsynced.add(inbox.keep(self._home, delivery, row["sha256"]))

    def sync(self) -> None:
        """The copies must be on the disk before the list of files names them."""
        sync_all(self._unsynced)
        self._unsynced.clear()

    def read(self, delivery: Delivery, sha256: str, *, coded: bool = True) -> Parsed:
        """The rows of its kept copy."""
        if delivery in self._untried:
            self._join_from(self._untried[delivery])
        if parsed := self._joined.pop((delivery.name, sha256), None):
            return parsed
        path, name = raw_path(self._home, sha256), delivery.name
        parsed = read_file(path, name=name, ean=delivery.ean, options=self.options, coded=coded)
        if delivery.size < _WORTH_A_THREAD_BYTES:
            return parsed
        return replace(parsed, chunks=ahead(parsed.chunks))

    def _join_from(self, place: int) -> None:
        contents, size = {}, 0
        for delivery in self._small[place:]:
            if (size := size + delivery.size) > joined.TOTAL_BYTES:
                break
            del self._untried[delivery]
            # Its own turn will tell what is wrong with it.
            with suppress(OSError), delivery.path.open("rb") as content:
                contents[delivery.name] = content.read(delivery.size)
        self._joined = {
            (name, hashlib.sha256(contents[name]).hexdigest()): parsed
            for name, parsed in joined.read_joined(contents, self.options).items()
        }
