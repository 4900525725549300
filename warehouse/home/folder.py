"""A home: the folder that holds one supplier's settings, inbox, warehouse and outbox."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import Field

from tariffs.errors import SettleError
from tariffs.validation import Model, Strict, parse_toml, validated
from warehouse.home.atomic import write_bytes

FORMAT_VERSION = 2
RESTORE = "Put it back from a backup, or make a new home with `settle restore`."
SETTINGS_FILE = "settle.toml"
DEMO_HOME = "settle-demo"
SECTIONS = (
    *("supplier", "billing", "nightly", "engine", "readers", "sources", "notices", "checks"),
    *("documents", "payments", "late_payment", "accounts", "cluster", "holds", "numbering"),
    *("takeover", "mail", "desk"),
)
# Python, Dagster, Polars and one batch of a file, whatever the size of the book.
_RESIDENT_MB = 600


class Engine(Strict):
    """The `[engine]` settings. None of them changes an amount."""

    memory_mb: int = Field(2000, ge=700)
    wait_seconds: int = Field(3600, ge=0)
    # Fixed once the first file is loaded.
    buckets: int = Field(16, ge=1, le=4096)

    @property
    def connection_months(self) -> int:
        """How many months of one connection's quarter-hours fit in memory together."""
        return (self.memory_mb - _RESIDENT_MB) * 5


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def create(cls, root: Path) -> "Home":
        """Make what is missing of a home, and leave what is there."""
        home = cls(root.resolve())
        for folder in (home.inbox, home.outbox, home.root / "cards", home.root / "rates"):
            folder.mkdir(parents=True, exist_ok=True)
        if not (home.root / SETTINGS_FILE).exists():
            write_bytes(home.root / SETTINGS_FILE, default_settings())
        return cls.open(root)

    @classmethod
    def open(cls, root: Path) -> "Home":
        home = cls(root.resolve())
        if not (home.root / SETTINGS_FILE).is_file():
            remedy = "Make one with `settle init`, or name another with --home."
            raise SettleError(f"not a home: it has no {SETTINGS_FILE}.", remedy, place=str(root))
        is_empty = not any((home.warehouse / name).exists() for name in ("records", "ledger"))
        if is_empty and not home._format_file.exists():
            home.stamp_format(FORMAT_VERSION, home.engine.buckets)
        if (version := home.format_version) > FORMAT_VERSION:
            raise SettleError(
                f"the warehouse has format version {version}, newer than the "
                f"version {FORMAT_VERSION} that this Settle reads.",
                "Upgrade Settle.",
                place=str(home._format_file),
            )
        if is_empty and home.buckets != home.engine.buckets:
            home.stamp_format(version, home.engine.buckets)
            return cls(home.root)
        return home

    def stamp_format(self, version: int, buckets: int) -> None:
        stamp = {"version": version, "buckets": buckets}
        write_bytes(self._format_file, json.dumps(stamp).encode())

    def place(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def damaged(self, path: Path, problem: str = "", remedy: str = RESTORE) -> SettleError:
        problem = problem or ("it cannot be read." if path.exists() else "it is missing.")
        return SettleError(problem, remedy, place=self.place(path))

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def _format_file(self) -> Path:
        return self.warehouse / "format.json"

    def _format(self) -> dict[str, int]:
        try:
            stamp = json.loads(self._format_file.read_bytes())
            return {"version": int(stamp["version"]), "buckets": int(stamp["buckets"])}
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise self.damaged(self._format_file) from None

    @property
    def format_version(self) -> int:
        return self._format()["version"]

    @cached_property
    def buckets(self) -> int:
        return self._format()["buckets"]

    @cached_property
    def settings(self) -> dict[str, Any]:
        settings = parse_toml(read_text(self.root / SETTINGS_FILE), SETTINGS_FILE)
        # A misspelt table would otherwise leave its settings at their defaults.
        for name in settings:
            if name not in SECTIONS:
                remedy = f"Every setting goes under one of: {', '.join(SECTIONS)}."
                raise SettleError(
                    f"{name!r} is not a table of settings.", remedy, place=SETTINGS_FILE
                )
        return settings

    def section(self, name: str, model: type[Model]) -> Model:
        """One table of the settings, checked against the model of the code that uses it."""
        return validated(model, self.settings.get(name, {}), f"{SETTINGS_FILE}, [{name}]")

    @cached_property
    def engine(self) -> Engine:
        return self.section("engine", Engine)

    @contextmanager
    def locked(self, on_wait: Callable[[str], object] = lambda _: None) -> Iterator[None]:
        """Be the only writer. The system frees the lock when its holder dies."""
        lock = FileLock(self.warehouse / "writer.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            patience = self.engine.wait_seconds
            on_wait(f"Another command is writing to this home; waiting up to {patience} s.")
            try:
                lock.acquire(timeout=patience)
            except Timeout:
                remedy = "Try again when it has ended, or raise [engine] wait_seconds."
                raise SettleError("Another command is writing to this home.", remedy) from None
        try:
            yield
        finally:
            lock.release()


def default_settings() -> bytes:
    return (files(__package__) / "default_settings.toml").read_bytes()


def read_text(path: Path) -> str:
    """A file that the user typed, with or without the byte-order mark that Windows adds."""
    try:
        return path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        raise SettleError("not UTF-8 text.", "Save it as UTF-8.", place=path.name) from None
