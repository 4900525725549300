"""The version of the calculation, with which stored results are stamped."""

import hashlib
from functools import cache
from pathlib import Path

import tariffs


@cache
def calculation_version() -> str:
    """A hash of the source of `tariffs`: a number that is raised by hand would be forgotten."""
    digest = hashlib.sha256()
    for path in sorted(Path(tariffs.__file__).parent.rglob("*.py")):
        digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()[:12]
