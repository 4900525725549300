"""How much of each growing store a home must have. A store cannot tell that it lost its end.

A writer counts after its commit, so a kill leaves the count too low, and never too high.
"""

import json
from collections import Counter
from contextlib import suppress
from pathlib import Path

from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home


def path_of(home: Home) -> Path:
    return home.warehouse / "inventory.json"


def read(home: Home) -> Counter[str]:
    """Empty if the file is lost or damaged: the next writer then counts the stores anew."""
    with suppress(FileNotFoundError, ValueError):
        return Counter(json.loads(path_of(home).read_bytes()))
    return Counter()


def record(home: Home, **counts: int) -> None:
    """Under the writer lock."""
    known = read(home)
    if (raised := known | Counter(counts)) != known:
        write_bytes(path_of(home), json.dumps(raised, sort_keys=True).encode())


def require(home: Home, path: Path, has: int, had: int, unit: str) -> None:
    """Take `had` before `has`: a writer may be adding to both."""
    if has < had:
        problem = f"it has {has} of the {had} {unit} that were stored." if path.exists() else ""
        raise home.damaged(path, problem)
