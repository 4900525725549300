"""Any one file of a home is lost or cut short: Settle refuses and names it, or ends the same.

SETTLE_TEST_EVERY_FILE=1 does both to every file; otherwise one file of each kind gets one of them.
Half of the files need `-m long`; `-m slow` takes both halves.
"""

import errno
import os
import re
import shutil
import zlib

import pytest
from click.testing import CliRunner

import settle
from pipelines.cli import launch, main
from tests import command_line, homes
from tests.homes import JANUARY, contract, day, deliver, reading
from tests.warehouse.delivery.receivables import bank
from warehouse.delivery import notices
from warehouse.demo import curves, meters
from warehouse.home.folder import Home

pytestmark = pytest.mark.slow
EVERY_FILE = bool(os.environ.get("SETTLE_TEST_EVERY_FILE"))
SHARES = 8
SETTINGS = """[documents]
moved_after_sending = true
[supplier]
name = "Synthetic Energy"
creditor_id = "BE78ZZZ0999999922"
logo = "logo.svg"
"""
MANDATE = {"iban": bank.PAYER, "mandate_id": "M-1", "mandate_signed_on": "2025-01-01"}
_OF_THE_RUN = ("run_id",)


def command(home, *arguments):
    return CliRunner().invoke(main, [*arguments, "--home", str(home)], catch_exceptions=False)


def done(home, *arguments):
    result = command(home, *arguments)
    assert result.exit_code == 0, result.output


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Bills, a debit, letters and a release are behind it, and their files were sent."""
    home = homes.january_home(tmp_path_factory.mktemp("whole"), SETTINGS)
    (home.root / "logo.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    )
    debited = contract(4, JANUARY[0], billing="advance", advance_eur="70", **MANDATE)
    deliver(home, "more.csv", [debited, contract(5, JANUARY[0], meter="classic")])
    deliver(home, "large.csv", [reading(5, *JANUARY, "31000")])
    statement = bank.Statement("2026-01-01", "2026-02-01")
    deliver(home, "first.xml", bank.camt(statement).decode())
    done(home.root, "run", "--as-of", "2026-02-01")
    done(home.root, "sepa", "debits", "--as-of", "2026-02-01")
    deliver(home, "second.xml", bank.camt(statement.then("2026-02-25")).decode())
    done(home.root, "run", "--as-of", "2026-02-25")
    done(home.root, "release", meters.ean_of(5))
    for sent in home.outbox.glob("*.*"):
        sent.unlink()
    return home


def next_night(root):
    """What was refused, or else what the home has after the night and the morning's debits."""
    home, february = Home(root), (JANUARY[1], day("2026-03-01"))
    deliver(home, "prices.parquet", curves.prices(*february))
    deliver(home, "profiles.parquet", curves.profiles(*february))
    deliver(home, "slots.parquet", meters.quarter_hours(meters.ean_of(1), *february, 3500))
    deliver(home, "late.csv", [reading(2, *JANUARY, "350"), reading(2, *february, "280")])
    for arguments in (["run"], ["sepa", "debits"]):
        if (result := command(root, *arguments, "--as-of", "2026-03-01")).exit_code:
            return f"{arguments[0]}...\n{result.stderr}"
    opened = settle.open_home(root)
    names = ("bills", "lines", "held", "orders", "reminders")
    tables = [opened.table(name).drop(_OF_THE_RUN, strict=False).rows() for name in names]
    return tables, {path.name: path.read_bytes() for path in home.outbox.glob("*.*")}


def trials(home):
    # The logo, like a rate file, is the user's input: another one gives other bills.
    files = sorted(
        home.place(path)
        for path in home.root.rglob("*")
        if path.is_file() and path.name != "logo.svg"
    )
    if EVERY_FILE:
        return [(name, cut) for name in files for cut in (False, True)]
    files = [name for name in files if not re.search(r"lock$|dagster/storage", name)]
    kinds = {
        re.sub(r"(records|derived|raw|dagster)/.+/.*|\d+", r"\1", name): name for name in files
    }
    return [(name, zlib.crc32(kind.encode()) % 2 == 1) for kind, name in kinds.items()]


@pytest.mark.parametrize(
    "share", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, SHARES))]
)
def test_a_lost_or_cut_file_is_named_or_changes_nothing(whole, tmp_path, share, monkeypatch):
    expected = next_night(shutil.copytree(whole.root, tmp_path / "sound"))
    assert all(expected[0]) and expected[1]
    told, wrong = [], []
    monkeypatch.setattr(notices, "send", lambda _, subject, body: told.append(body) or [])
    for name, cut in trials(whole)[share::SHARES]:
        root = shutil.copytree(whole.root, tmp_path / "home")
        path = root / name
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]) if cut else path.unlink()
        told.clear()
        outcome = next_night(root)
        if isinstance(outcome, str):
            is_sepa = outcome.startswith("sepa")
            [line] = [line for line in outcome.splitlines() if not line.endswith("...")]
            # Whoever orders debits reads the refusal; nobody watches a night.
            is_right = name in line and (is_sepa or any(name in body for body in told))
        else:
            line, is_right = "other results", outcome == expected
        print(f"{'cut' if cut else 'lost'} {name}: {line if outcome != expected else 'the same'}")
        wrong += [(name, cut, line)] * (not is_right)
        shutil.rmtree(root)
    assert wrong == []


def test_a_disk_too_full_for_the_run_history_gives_one_line_and_a_notice(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    home, told = homes.new_home(tmp_path), []
    monkeypatch.setattr(launch, "open_instance", full)
    monkeypatch.setattr(notices, "send", lambda _, subject, body: told.append(body) or [])
    result = command(home.root, "run")
    assert (result.exit_code, result.stderr) == (1, f"Error: {told[0]}\n")
    assert "the disk is full. Free space" in told[0]


def test_what_is_left_of_a_lost_ledger_is_shown_but_not_written_to_a_file(whole, tmp_path):
    root = shutil.copytree(whole.root, tmp_path / "home")
    (root / "warehouse/ledger/batches.parquet").unlink()
    shown = command_line.settle("export", "bills", home=root)
    assert "Incomplete" in shown.stderr
    assert len(command_line.rows(shown.stdout)) == homes.bills(whole).height > 0
    command_line.settle("export", "bills", "-o", tmp_path / "bills.csv", home=root, status=1)
