"""Who may render: one command, or else the slices of one run.

These locks are not the writer's: rendering must never keep issuing waiting.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from shutil import rmtree
from uuid import uuid4

from filelock import FileLock, Timeout

from tariffs.errors import SettleError
from warehouse.delivery.documents import marks
from warehouse.home.atomic import PARTIAL_SUFFIX
from warehouse.home.folder import Home


def _locked(home: Home, path: Path) -> AbstractContextManager[object]:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(path).acquire(timeout=home.engine.wait_seconds)
    except Timeout:
        remedy = "Try again when it has ended, or raise [engine] wait_seconds."
        raise SettleError("Another command is rendering in this home.", remedy) from None


def _slices(home: Home) -> Path:
    return marks.folder(home) / ".slices"


@contextmanager
def only_renderer(home: Home) -> Iterator[None]:
    """Slices that are under way end first, and those that have not begun will do nothing."""
    busy, slices = marks.folder(home) / "busy", _slices(home)
    with _locked(home, busy.with_name("lock")):
        if slices.exists():
            # A worker may have been killed.
            busy.touch()
            for permit in slices.glob("*.permit"):
                permit.unlink()
            for lock in slices.glob("*.lock"):
                with _locked(home, lock):
                    pass
            rmtree(slices, ignore_errors=True)
        # Only after a kill: listing a large outbox every night would be slow.
        if busy.exists():
            for folder in ("", "[0-9]*/"):
                for leftover in home.outbox.glob(f"{folder}.*{PARTIAL_SUFFIX}"):
                    leftover.unlink(missing_ok=True)
        busy.touch()
        yield
        busy.unlink()


def new_permit(home: Home) -> str:
    """For the only renderer to hand to slices. It holds until the next one comes."""
    permit = uuid4().hex
    _slices(home).mkdir(exist_ok=True)
    (_slices(home) / f"{permit}.permit").touch()
    return permit


@contextmanager
def slice_turn(home: Home, permit: str, number: int) -> Iterator[bool]:
    """Whether the permit still holds. A second try of a slice waits for the first to end."""
    with _locked(home, _slices(home) / f"{permit}-{number}.lock"):
        yield (_slices(home) / f"{permit}.permit").exists()
