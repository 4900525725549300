"""Progress of long work, for whoever listens. The `settle` command draws its bars from it."""

from collections.abc import Callable
from contextvars import ContextVar

# Gets a stage, and its work done and to do.
listener: ContextVar[Callable[[str, int, int], None]] = ContextVar(
    "listener", default=lambda stage, done, total: None
)


def progress(stage: str) -> Callable[[int, int], None]:
    return lambda done, total: listener.get()(stage, done, total)
