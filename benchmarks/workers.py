"""A close with PDFs on one worker and on two, each pinned to a core."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.bench import MONTH, Bench, expect, free_port, month_home
from benchmarks.measure import settle_run
from warehouse.home.folder import SETTINGS_FILE, Home

_SCRIPT = Path(__file__).parents[1] / "scripts" / "cluster.sh"
_WORK, _TIMES = "A close with PDFs on two workers, each pinned to a core", 1.7
_TARGET = f"at least {_TIMES} times as fast as on one"


def workers(bench: Bench) -> None:
    """The run itself, Redis and PostgreSQL are not pinned: they take what the workers leave."""
    count, cores = bench.size.year_of_intervals, sorted(os.sched_getaffinity(0))
    if not bench.size.all_through_dagster:
        return
    if len(cores) < 2 or not shutil.which("redis-server"):
        bench.report.target(_WORK, _TARGET, "needs two cores, Redis and PostgreSQL", None)
        return
    source = month_home(bench.folder / "home", count)[0]
    (source.root / SETTINGS_FILE).write_text("")

    def close(pinned: list[int]) -> float:
        home = bench.copy(source)
        with _cluster(home, pinned):
            wall = settle_run(home, MONTH[1]).cost.wall
        expect(len(list(home.outbox.glob("*.pdf"))), count, "PDFs")
        return wall

    pairs = [(close(cores[:1]), close(cores[:2])) for _ in range(bench.size.repeats)]
    one, two = sorted(pairs, key=lambda pair: pair[0] / pair[1])[(len(pairs) - 1) // 2]
    measured = f"{one / two:.2f} times: {two:.0f} against {one:.0f} s for {count:,} connections"
    bench.report.target(_WORK, _TARGET, measured, one / two >= _TIMES)


@contextmanager
def _cluster(home: Home, cores: Sequence[int]) -> Iterator[None]:
    # Not in the benchmark's folder, which PostgreSQL's own user may not be able to enter.
    with tempfile.TemporaryDirectory() as name:
        settings = {
            "REDIS_PORT": free_port(),
            "POSTGRES_PORT": free_port(),
            "SETTLE": str(Path(sys.executable).with_name("settle")),
            "CORES": " ".join(map(str, cores)),
        }
        start = [str(each) for each in (_SCRIPT, "start", name, home.root, len(cores))]
        subprocess.run(start, env=os.environ | settings, check=True, capture_output=True)
        try:
            lines = Path(name, "env").read_text().replace("export ", "").split()
            with patch.dict(os.environ, [line.split("=") for line in lines]):
                _await_workers(Path(name))
                yield
        finally:
            subprocess.run([_SCRIPT, "stop", name], check=True)


def _await_workers(folder: Path) -> None:
    """Their start is no part of a night. It is over when they use no more CPU time."""
    running = [psutil.Process(int(p.read_text().split()[0])) for p in folder.glob("worker-*.pid")]
    while any(each.cpu_percent(1) > 5 for each in running):
        pass
