"""The version of the calculation, with which stored results are stamped."""

import hashlib
from functools import cache
from pathlib import Path

import tariffs


@cache
def calculation_version() -> str:
    """A hash of the source that computes: a number that is raised by hand would be forgotten."""
    pure, derived = Path(tariffs.__file__).parent, Path(__file__).parent / "derived"
    source = [*sorted(pure.rglob("*.py")), *sorted(derived.glob("*.py"))]
    # Cards and rates have a fingerprint of their own.
    texts = (path.read_text("utf-8") for path in [*source, pure / "data" / "thresholds.toml"])
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:12]
