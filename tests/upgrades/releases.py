"""Earlier releases, taken from the git history, and a way to give commands to any release."""

import io
import json
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests import command_line
from tests.upgrades.driver import PACKAGES

TODAY = Path(__file__).resolve().parents[2]
# Per stored format, the last commit that wrote it. Add a row when the format changes.
RELEASES = {1: "a52808b"}


class KilledError(Exception):
    pass


class Release:
    def __init__(self, process):
        self._process = process

    def __call__(self, home, *arguments, statuses=(0,)):
        """The standard output of a command."""
        print(json.dumps([*arguments, "--home", str(home)]), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise KilledError
        status, output, said, foreign_modules = json.loads(answer)
        assert foreign_modules == []
        assert "Traceback" not in said, said
        assert status in statuses, f"settle {' '.join(arguments)}\n{output}{said}"
        return output

    def table(self, home, name):
        return command_line.rows(self(home, "export", name))


@contextmanager
def started(tree, dying_at=None):
    driver = [Path(__file__).with_name("driver.py"), *([str(dying_at)] if dying_at else [])]
    with subprocess.Popen(
        [sys.executable, *driver],
        cwd=tree,
        env=command_line.environment() | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Release(process)


def unpacked(version, tree):
    commit = RELEASES[version]
    try:
        archive = subprocess.run(
            ["git", "archive", commit, *PACKAGES], cwd=TODAY, capture_output=True, check=True
        )
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and commit {commit} in the history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(tree)
    return tree


def format_of(home):
    return json.loads((home / "warehouse" / "format.json").read_text())["version"]
