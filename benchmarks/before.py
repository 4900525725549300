"""An earlier release in an environment of its own, given the same work through its commands."""

import os
import shutil
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from benchmarks.measure import Cost, Watched, watched
from warehouse.home.folder import SETTINGS_FILE, Home

RELEASE = "a52808b"


@dataclass(frozen=True)
class Release:
    """`python` has it installed. Each release makes its own homes, in its own format."""

    python: str
    is_installed: bool = True

    def settle(self, root: Path, *arguments: object) -> Watched:
        # Isolated, so that an installed release does not import the source of this folder.
        python = [self.python, "-I"] if self.is_installed else [self.python]
        return watched([*python, "-m", "pipelines.cli", *arguments, "--home", root])

    def new_home(self, root: Path, like: Home) -> Path:
        """With the settings and the inbox of `like`, which must not have run."""
        shutil.rmtree(root, ignore_errors=True)
        self.settle(root, "init")
        shutil.copy(like.root / SETTINGS_FILE, root)
        shutil.copytree(like.inbox, root / "inbox", copy_function=os.link, dirs_exist_ok=True)
        return root

    def run(self, root: Path, as_of: date) -> Cost:
        return self.settle(root, "run", "--strict", "--as-of", as_of).cost

    def documents(self, root: Path) -> int:
        return int(self.settle(root, "sql", "select count(*) from bills").output.split()[-1])
