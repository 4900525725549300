"""Losing a home, and going on from its backup."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from tests.promises.nights.office import require_none
from warehouse.home.clock import today


@dataclass(frozen=True)
class Backup:
    archive: Path
    delivered: int
    tables: dict


def back_up(world):
    archive = world.folder / "backup.zip"
    world.office.settle("backup", archive)
    world.backup = Backup(archive, len(world.office.delivered), dict(world.sent.tables))


def discard_backup(world):
    world.backup.archive.unlink()
    world.backup = None


def lose_home(world):
    """Only its outbox is saved. The files that came since the backup are sent again."""
    backup, lost = world.backup, world.office
    old_outbox = (lost.root / "outbox").rename(world.folder / "old_outbox")
    shutil.rmtree(lost.root)
    office = world.office = lost.successor(lost.root)
    office.settle("restore", backup.archive)
    office.delivered = lost.delivered[: backup.delivered]
    office.catch_up(lost)
    last_numbers = [] if world.pdf else world.sent.last_numbers()
    void = world.sent.go_back_to(backup.tables)
    world.bank.void(void)
    world.counts["lost document"] += void.height
    discard_backup(world)

    # The routine goes on before anyone has told the home what went out.
    if void.height:
        issued = world.issue("run", "--as-of", world.day)
        require_none(issued["number"], "A restored home issues nothing until it is resumed")
    office.settle("sepa", "debits", "--as-of", world.day, may_refuse=True)
    world.bank.take_files()

    if office.has_command("resume"):
        numbers = (word for number in last_numbers for word in ("--last-number", number))
        unused = {"B", "SB", "R"} - {number.rstrip("0123456789") for number in last_numbers}
        words = [] if world.pdf else [word for each in sorted(unused) for word in ("--none", each)]
        words += [] if any(old_outbox.glob("sepa/*.xml")) else ["--no-sepa"]
        words += ["--last-date", min(world.day, today())]
        office.settle("resume", "--outbox", old_outbox, *numbers, *words)
    shutil.rmtree(old_outbox)
    world.order()
