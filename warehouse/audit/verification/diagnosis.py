"""The cause behind an error from a library, which names neither a file nor a remedy."""

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

import yaml

from tariffs.errors import SettleError
from warehouse.audit.verification import files
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.home.folder import Home

_FULL = re.compile(r"No space left|disk is full|quota exceeded", re.IGNORECASE)
# SQLite calls it an I/O error when its log cannot grow.
_AS_GOOD_AS_FULL = 2**20
_NEW_HISTORY = "Remove the folder warehouse/dagster: bills do not depend on the run history."


def diagnosis(home: Home, error: str) -> str | None:
    """One line, if the disk is full or a stored file is damaged."""
    if _FULL.search(error) or shutil.disk_usage(home.root).free < _AS_GOOD_AS_FULL:
        return f"{home.root}: the disk is full. Free space and run again: nothing is lost."
    return next(_damage(home), None)


def _damage(home: Home) -> Iterator[str]:
    snapshot = Snapshot.of(home)
    yield from snapshot.faults
    # No calculation reads the files as they came.
    yield from files.faults(snapshot, Counter(), raw=False)
    yield from map(str, _history_faults(home))


def _history_faults(home: Home) -> Iterator[SettleError]:
    folder = home.warehouse / "dagster"
    for path in sorted(folder.rglob("*.db")):
        try:
            with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as history:
                is_whole = history.execute("pragma quick_check").fetchone() == ("ok",)
        except sqlite3.DatabaseError:
            is_whole = False
        if not is_whole:
            yield home.damaged(path, remedy=_NEW_HISTORY)
    if (settings := folder / "dagster.yaml").exists():
        try:
            yaml.safe_load(settings.read_bytes())
        except yaml.YAMLError:
            yield home.damaged(settings, remedy=_NEW_HISTORY)
