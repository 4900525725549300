"""Promise 4: whatever is killed or fails to write, a plain rerun ends as if nothing happened."""

import errno
import os
import re
import shutil
from pathlib import Path

import pytest

from tests import homes
from tests.homes import day, night
from tests.promises import kills
from warehouse.delivery.documents.outbox import render_pending
from warehouse.home.folder import Home
from warehouse.store.ledger.writer import LedgerWriter

pytestmark = pytest.mark.slow
AS_OF = day("2026-02-01")


def test_killed_runs_are_finished_by_a_rerun(tmp_path):
    assert kills.kill_and_rerun(tmp_path, count=1, seed=3).total() == 1


def settle(home):
    night(home, AS_OF)
    if failures := render_pending(home).failures:
        raise OSError(errno.ENOSPC, failures[0].reason)


def step_of(home, path):
    """A write's place, less its numbers and hashes."""
    return re.sub(
        r"[0-9a-f]{32,}|(?<=raw/)..|\d+", "", Path(path).relative_to(home.root).as_posix()
    )


def test_a_failed_write_at_each_step_is_mended_by_a_rerun(tmp_path, monkeypatch):
    """One home fails at each step in turn, so every rerun also starts from the last failure."""
    clean = homes.january_home(tmp_path / "clean")
    home = Home.open(shutil.copytree(clean.root, tmp_path / "failing"))
    replace, steps, failed = os.replace, set(), set()

    def watched(source, target):
        steps.add(step_of(clean, target))
        replace(source, target)

    def full_disk(source, target):
        if (step := step_of(home, target)) not in failed:
            failed.add(step)
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", watched)
        settle(clean)
        patch.setattr(os, "replace", full_disk)
        for _ in range(len(steps) + 1):
            before = len(failed)
            try:
                settle(home)
            except OSError:
                homes.assert_gapless(home)
            if len(failed) == before:
                break
    assert failed == steps
    assert len(steps) > 25
    assert kills.outcome(home) == kills.outcome(clean)
    assert list(home.root.rglob("*.partial")) == []


def test_a_transaction_that_fails_halfway_takes_no_number(tmp_path, monkeypatch):
    home, commit = homes.january_home(tmp_path), LedgerWriter._commit

    def without_a_table(self, tables):
        commit(self, {"bills": tables["bills"]})

    with monkeypatch.context() as patch, pytest.raises(KeyError, match="lines"):
        patch.setattr(LedgerWriter, "_commit", without_a_table)
        night(home, AS_OF)
    assert homes.bills(home).is_empty()
    assert night(home, AS_OF)["number"].to_list() == [f"B0000000{n}" for n in (1, 2, 3, 4)]
    assert kills.faults(home) == []
