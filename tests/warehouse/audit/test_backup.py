import json
import shutil
import sqlite3
from contextlib import closing
from zipfile import ZipFile

import pytest

from tariffs.errors import SettleError
from tests import command_line
from tests.homes import bills, deliver, new_home
from warehouse.audit.backup import MANIFEST, back_up, restore
from warehouse.audit.verification import Verification
from warehouse.home.folder import Home
from warehouse.intake import inbox


@pytest.fixture
def archive(tmp_path):
    home = new_home(tmp_path / "home", '[supplier]\nlogo = "art/logo.svg"')
    for name in ("art/logo.svg", "cards/own.toml", "rates/own.csv", "unrelated.txt"):
        (home.root / name).parent.mkdir(exist_ok=True)
        (home.root / name).write_text(name * 50)
    for name in ("z.csv", "a.csv"):
        deliver(home, name, "waiting")
    back_up(home, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def repacked(archive, change):
    with ZipFile(archive) as source:
        members = {name: source.read(name) for name in source.namelist()}
    manifest = json.loads(members[MANIFEST])
    change(members, manifest)
    with ZipFile(archive, "w") as target:
        for name, content in (members | {MANIFEST: json.dumps(manifest)}).items():
            target.writestr(name, content)


def test_a_restored_demo_verifies_and_has_its_history(demo_home, tmp_path):
    source = Home.open(shutil.copytree(demo_home.root, tmp_path / "demo"))
    archive, root = tmp_path / "demo.zip", tmp_path / "restored"
    with closing(sqlite3.connect(source.warehouse / "dagster/history/runs.db")) as live:
        # As while the daemon runs: the latest rows are only in SQLite's log.
        live.executescript("pragma journal_mode = wal; create table late as select 7")
        command_line.settle("backup", archive, home=source)
    said = command_line.settle("restore", archive, home=root).stderr
    last = max(number for number in bills(source)["number"] if number.startswith("B"))
    assert "settle resume" in said
    assert f"last documents are {last}" in said
    home = Home.open(root)
    assert list(Verification(home, lambda *_: None).faults(quick=True)) == []
    assert bills(home).equals(bills(source))
    assert not (home.warehouse / "derived").exists()
    with closing(sqlite3.connect(home.warehouse / "dagster/history/runs.db")) as history:
        assert history.execute("select * from late").fetchall() == [(7,)]


def test_the_homes_own_files_come_back_with_the_inbox_in_order(archive, tmp_path):
    root = tmp_path / "empty"
    root.mkdir()
    restore(archive, root)
    for name in ("art/logo.svg", "cards/own.toml", "rates/own.csv"):
        assert (root / name).read_text() == name * 50
    assert not (root / "unrelated.txt").exists()
    assert [each.name for each in inbox.waiting(Home.open(root))] == ["z.csv", "a.csv"]
    assert archive.stat().st_mode & 0o077 == 0


def test_a_backup_replaces_nothing_and_stays_out_of_itself(archive, tmp_path):
    home = Home.open(tmp_path / "home")
    with pytest.raises(SettleError, match="exists already"):
        back_up(home, archive)
    with pytest.raises(SettleError, match="in what is backed up"):
        back_up(home, home.inbox / "backup.zip")


def test_a_backup_waits_for_the_writer(tmp_path):
    home = Home.create(tmp_path / "home")
    (home.root / "settle.toml").write_text("[engine]\nwait_seconds = 0")
    with home.locked():
        done = command_line.settle("backup", tmp_path / "a.zip", home=home, status=1)
    assert "Another command is writing" in done.stderr
    assert not (tmp_path / "a.zip").exists()


def test_a_folder_in_use_is_refused(archive, tmp_path):
    with pytest.raises(SettleError, match="not empty"):
        restore(archive, tmp_path / "home")


def moved_to(name):
    def change(members, manifest):
        for files in (members, manifest["files"]):
            files[name] = files.pop("cards/own.toml")

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (moved_to("../outside"), "unsafe path"),
        (moved_to("cards/../../outside"), "unsafe path"),
        (moved_to("cards\\own.toml"), "unsafe path"),
        (moved_to("settle.toml/own.toml"), "damaged"),
        (lambda members, _: members.pop("rates/own.csv"), "damaged"),
        (lambda members, _: members.update({"extra": b""}), "damaged"),
        (lambda members, _: members.update({"inbox/a.csv": b"WAITING"}), "was changed"),
        (lambda _, manifest: manifest.pop("files"), "damaged"),
        (lambda _, manifest: manifest.update(format_version=99), "newer"),
        (lambda _, manifest: manifest.update(archive_version=99, files=None), "newer"),
    ],
)
def test_a_bad_archive_is_refused_and_leaves_nothing(archive, tmp_path, change, message):
    repacked(archive, change)
    before = set(tmp_path.rglob("*"))
    with pytest.raises(SettleError, match=message):
        restore(archive, tmp_path / "new")
    assert set(tmp_path.rglob("*")) == before


def test_an_absolute_path_is_refused(archive, tmp_path):
    repacked(archive, moved_to(str(tmp_path / "outside")))
    with pytest.raises(SettleError, match="unsafe path"):
        restore(archive, tmp_path / "new")


def test_a_cut_or_flipped_archive_is_refused_or_comes_back_whole(archive, tmp_path):
    whole, root = archive.read_bytes(), tmp_path / "new"
    # Every byte of the directory's end, where the offsets are.
    for at in [*range(0, len(whole), 23), *range(len(whole) - 100, len(whole))]:
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]):
            archive.write_bytes(damaged)
            try:
                restore(archive, root)
            except SettleError:
                assert not root.exists()
            else:
                assert (root / "rates/own.csv").read_text() == "rates/own.csv" * 50
                shutil.rmtree(root)
