import gc
import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from tests import command_line
from warehouse.home.folder import SETTINGS_FILE, Home

_BOOK_FILES = (
    *("book/contracts.csv", "book/readings.csv", "book/quarter_hours.parquet"),
    *("market/tidy/prices.parquet", "market/tidy/profiles.parquet"),
    "meters/files/*1100_20240101_20250101_kwartiertotalen*",
    *("meters/files/*1162_20250527*", "meters/files/*1148_20250527*"),
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Collecting after every few allocations takes a seventh of a run.
gc.set_threshold(100_000, 20, 20)


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with them at the end.

    Those of the UI lead: each worker that stole one of them would start a UI of its own.
    """
    items.sort(
        key=lambda item: (item.path.name != "test_ui.py", item.path.parent.name != "promises")
    )


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party cards and data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the third-party data in ../shared")
    return folder


@pytest.fixture(autouse=True)
def no_outer_home(monkeypatch):
    for name in ("SETTLE_HOME", "DAGSTER_HOME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def demo_home(tmp_path_factory):
    """A home after `settle demo`. Tests share it: copy it before changing it."""
    return _made_once(tmp_path_factory, "demo", lambda root: command_line.settle("demo", home=root))


@pytest.fixture(scope="session")
def book_home(tmp_path_factory, shared):
    """A home after the run over real files that ../shared/data/book/README.md describes."""

    def make(root):
        home = Home.create(root)
        (root / SETTINGS_FILE).write_text("[documents]\npdf = false\n")
        for pattern in _BOOK_FILES:
            [path] = (shared / "data").glob(pattern)
            shutil.copyfile(path, home.inbox / path.name)
        command_line.settle("run", "--as-of", "2026-08-05", home=root)

    return _made_once(tmp_path_factory, "book", make)


def _made_once(tmp_path_factory, name, make):
    """Also when the tests are spread over several processes."""
    base = tmp_path_factory.getbasetemp()
    root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(root.with_suffix(".lock")):
        if not root.with_suffix(".done").exists():
            shutil.rmtree(root, ignore_errors=True)
            make(root)
            root.with_suffix(".done").touch()
    return Home.open(root)
