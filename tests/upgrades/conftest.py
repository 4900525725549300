"""Homes that earlier releases made. Tests share them: copy one before changing it."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.conftest import _made_once
from tests.upgrades import releases, story

# Every table that format 1 could export.
TABLES = (
    *("bills", "lines", "volumes", "held", "indices", "files", "reads", "contracts", "peaks"),
    *("prices", "profiles", "published_indices", "usage", "measured_peaks", "daily_sums"),
    *("journal", "vat", "levies", "payments", "balances", "reminders", "orders"),
)
QUESTIONS = {
    **{name: ("export", name) for name in TABLES},
    "unbilled": ("export", "unbilled", "--to", "2026-03-01"),
    "sql": ("sql", "select * from lines join bills using (number, ean, customer_id)"),
    "draft": ("draft", "--from", "2026-01-01", "--to", "2026-02-01"),
}


@dataclass(frozen=True)
class Earlier:
    """A home, and beside it the backup and the answers that its release gave."""

    version: int
    home: Path

    @property
    def backup(self):
        return self.home.with_suffix(".zip")

    def answer(self, name):
        return self.home.with_suffix(".answers") / name


@pytest.fixture(scope="session")
def today():
    with releases.started(releases.TODAY) as settle:
        yield settle


@pytest.fixture(scope="session", params=releases.RELEASES, ids="format {}".format)
def version(request):
    return request.param


@pytest.fixture(scope="session")
def tree(version, tmp_path_factory):
    return releases.unpacked(version, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def earlier(version, tree, tmp_path_factory):
    def make(home):
        made = Earlier(version, home)
        with releases.started(tree) as settle:
            story.first_months(settle, home)
            settle(home, "backup", str(made.backup))
            for name, question in QUESTIONS.items():
                settle(home, *question, "--output", str(made.answer(f"{name}.parquet")))
            for bill in settle.table(home, "bills"):
                path = made.answer(f"{bill['number']}.json")
                settle(home, "explain", bill["number"], "--output", str(path))
        assert releases.format_of(home) == version

    return Earlier(version, _made_once(tmp_path_factory, f"format-{version}", make).root)


@pytest.fixture(scope="session")
def upgraded(earlier, today, tmp_path_factory):
    """After a plain run of today's code."""

    def make(home):
        shutil.copytree(earlier.home, home)
        today(home, "run", "--as-of", story.LAST_NIGHT)

    return _made_once(tmp_path_factory, f"upgraded-{earlier.version}", make).root
