"""How far each series is rendered. The outbox cannot tell: users move sent files away."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home


class Mark(BaseModel):
    """All before `batch` was tried, and the first `done` documents of that batch."""

    batch: int = 1
    done: int = 0
    # Number and batch of the documents that failed for a reason that may pass.
    retry: dict[str, int] = {}
    # Workers write ahead of the mark. What the hash log holds from this byte on is done too.
    sliced_from: int | None = None


def folder(home: Home) -> Path:
    return home.warehouse / "rendered"


def read(home: Home, series: str) -> Mark | None:
    """None if there is none yet, or if it was lost or damaged."""
    path = folder(home) / f"{series}.json"
    try:
        return Mark.model_validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def write(home: Home, series: str, mark: Mark) -> None:
    write_bytes(folder(home) / f"{series}.json", mark.model_dump_json().encode())


def refusal_path(home: Home, number: str) -> Path:
    return folder(home) / "refused" / f"{number}.txt"
