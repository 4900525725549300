"""The files that wait in the inbox, and the copies that are kept of them."""

import hashlib
import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

from warehouse.home.atomic import replacing, sha256_of
from warehouse.home.folder import Home
from warehouse.store.records.catalog import raw_path

# Names that copying tools, browsers and spreadsheets give to what is not a whole file yet.
_UNFINISHED = re.compile(r"^(\.|~\$)|\.(tmp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_CLUTTER = ("thumbs.db", "desktop.ini")


@dataclass(frozen=True, order=True)
class Delivery:
    """A file as it was when it was seen. The oldest comes first."""

    modified_ns: int
    name: str
    size: int
    changed_ns: int
    path: Path

    @classmethod
    def of(cls, home: Home, path: Path) -> "Delivery | None":
        try:
            stat = path.stat()
        except FileNotFoundError:
            return None
        name = path.relative_to(home.inbox).as_posix().encode(errors="replace").decode()
        return cls(stat.st_mtime_ns, name, stat.st_size, stat.st_ctime_ns, path)

    @property
    def ean(self) -> str | None:
        return lent_ean(self.name)

    @property
    def signature(self) -> str:
        facts = (self.name, self.size, self.modified_ns, self.changed_ns)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def is_quiet(self, seconds: float) -> bool:
        # Not by modification time: a copy may keep its original's.
        return not seconds or time.time_ns() - self.changed_ns >= seconds * 10**9

    def is_unchanged(self, home: Home) -> bool:
        return Delivery.of(home, self.path) == self


def lent_ean(name: str) -> str | None:
    """A folder that is named by an EAN lends it to files that name none."""
    folders = name.split("/")[:-1]
    return next((each for each in folders if re.fullmatch(r"[0-9]{18}", each)), None)


def is_ignored(path: Path) -> bool:
    """Whether a path within a folder of the home is hidden, unfinished or a system's clutter."""
    return any(map(_UNFINISHED.search, path.parts)) or path.name.lower() in _CLUTTER


def waiting(home: Home) -> list[Delivery]:
    found = []
    for path in home.inbox.rglob("*"):
        if is_ignored(path.relative_to(home.inbox)):
            continue
        if path.is_file() and (delivery := Delivery.of(home, path)):
            found.append(delivery)
    return sorted(found)


def quiet(home: Home, seconds: float) -> list[Delivery]:
    return [each for each in waiting(home) if each.is_quiet(seconds)]


class StillWrittenError(Exception):
    """The file changed while it was being copied. The next run takes it."""


def keep(home: Home, delivery: Delivery, sha256: str) -> Path:
    """The copy is not synced yet. One that a power cut damaged is made again."""
    kept = raw_path(home, sha256)
    if not kept.exists() or sha256_of(kept) != sha256:
        with replacing(kept, synced=False) as scratch:
            shutil.copyfile(delivery.path, scratch)
            if not delivery.is_unchanged(home):
                raise StillWrittenError
    elif not delivery.is_unchanged(home):
        raise StillWrittenError
    return kept
