"""Kill `settle run` at random moments, rerun it, and compare with a run that was left alone.

python -m tests.promises.kills 200
"""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

from tests import command_line, homes
from tests.homes import contract, deliver, reading
from warehouse.audit.verification import Verification
from warehouse.home.folder import Home

_FIRST_STAGE = "Loading the inbox"
_RUN = ("run", "--as-of", "2026-02-01")
_CONTENT = ("number", "kind", "ean", "period_start", "total_eur", "corrects", "reference")


def waiting_home(root):
    """One night is behind it. Its inbox brings new bills, an e-invoice and a correction."""
    home = homes.january_home(root, without=["quarter_hours.parquet"])
    command_line.settle(*_RUN, home=home)
    business = {"customer_class": "business", "vat_number": "BE0123456749", "meter": "classic"}
    deliver(home, "more.csv", [contract(4, homes.JANUARY[0], **business)])
    deliver(home, "readings.csv", [reading(n, *homes.JANUARY, "420") for n in (2, 4)])
    deliver(home, "quarter_hours.parquet", homes.january_files()["quarter_hours.parquet"])
    return home


def outcome(home):
    outbox = {path.name: path.read_bytes() for path in home.outbox.iterdir()}
    return homes.bills(home).select(_CONTENT).rows(), homes.lines(home).rows(), outbox


def faults(home):
    return list(Verification(home, lambda *_: None).faults())


def started(template, root):
    """A run on a copy of the home, at the moment when it starts to load."""
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(template.root, root)
    run = subprocess.Popen(
        [*command_line.SETTLE, *_RUN, "--home", root],
        stderr=subprocess.PIPE,
        text=True,
        env=command_line.environment(),
    )
    assert run.stderr.readline().startswith(_FIRST_STAGE)
    return run


def stages_of(run):
    """The seconds that each stage takes."""
    begun = {_FIRST_STAGE: time.monotonic()}
    with run:
        for line in run.stderr:
            if line.endswith("...\n"):
                begun[line[:-4]] = time.monotonic()
    assert run.returncode == 0
    spans = pairwise([*begun.values(), time.monotonic()])
    return {stage: end - start for stage, (start, end) in zip(begun, spans, strict=True)}


def kill_and_rerun(folder, count, seed):
    """The number of kills per stage."""
    template, root = waiting_home(folder / "template"), folder / "home"
    stages = stages_of(started(template, root))
    expected = outcome(Home.open(root))
    assert {kind for _, kind, *_ in expected[0]} == {"advance", "monthly", "correction"}
    rng, kills = random.Random(seed), Counter()
    while kills.total() < count:
        # Each stage in turn: the short ones, which write most, would otherwise be missed.
        stage = list(stages)[(kills.total() + seed) % len(stages)]
        with started(template, root) as run:
            if stage != _FIRST_STAGE:
                next(line for line in run.stderr if line.startswith(stage))
            time.sleep(rng.random() ** 2 * stages[stage])
            run.kill()
        if run.returncode == 0:
            continue
        kills[stage] += 1
        command_line.settle(*_RUN, home=root)
        home = Home.open(root)
        assert outcome(home) == expected, f"after kill {kills.total()}, in {stage}"
        assert list(home.inbox.iterdir()) == []
        assert faults(home) == []
        print(f"{kills.total()} of {count}: killed in {stage}, and whole again", file=sys.stderr)
    return kills


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        count, seed = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
        print(dict(kill_and_rerun(Path(scratch), count, seed)))
