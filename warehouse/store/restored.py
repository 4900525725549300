"""A restored home does not know what went out after its backup, so it holds all that would."""

from datetime import datetime
from pathlib import Path

from tariffs.errors import SettleError
from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home

REMEDY = "Say what did with `settle resume`: --outbox OLD_FOLDER, --last-number or --nothing-sent."


def mark_path(home: Home) -> Path:
    return home.warehouse / "restored.txt"


def mark(home: Home, backup_made_at: datetime) -> None:
    """The backup of a held home brings its own mark, and the doubt goes back to that one."""
    if not mark_path(home).exists():
        write_bytes(mark_path(home), f"{backup_made_at.isoformat()}\n".encode())


def hold(home: Home) -> SettleError | None:
    """Why no document, order or letter may go out, if so."""
    if not mark_path(home).exists():
        return None
    problem = (
        "This home was restored, and documents, SEPA orders or letters may have gone out "
        "since its backup."
    )
    return SettleError(problem, REMEDY)
