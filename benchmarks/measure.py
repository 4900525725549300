"""Wall time, CPU time and peak memory of work that runs in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from pipelines.instance import open_instance
from warehouse.home.folder import Home

_ROOT = Path(__file__).parents[1]
_SAMPLE_SECONDS = 0.02
# Every other step, the start and Dagster itself count as "rest".
_STAGE_OF_STEP = {
    "commit_files": "load",
    "sum_intervals": "sum",
    "rate": "rate",
    "ledger": "issue",
    "run_checks": "check",
}


class Sample(NamedTuple):
    at: float
    cpu: float
    mb: float


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    peak_mb: float


@dataclass(frozen=True)
class Watched:
    cost: Cost
    samples: list[Sample]
    output: str


def watched(command: Sequence[object]) -> Watched:
    """A failure of the command ends the benchmark."""
    env = {k: v for k, v in os.environ.items() if k not in ("SETTLE_HOME", "DAGSTER_HOME")}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began, samples, peak = time.time(), [], 0.0
        child = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=errors, cwd=_ROOT, env=env
        )
        try:
            while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
                with suppress(psutil.Error):
                    cpu, mb = sum(child.cpu_times()[:2]), child.memory_info().rss / 2**20
                    samples.append(Sample(time.time(), cpu, mb))
                    peak = max(peak, mb, _high_water_mb(child.pid))
                time.sleep(_SAMPLE_SECONDS)
        except BaseException:
            child.kill()
            raise
        _, status, usage = ended
        cost = Cost(time.time() - began, usage.ru_utime + usage.ru_stime, peak)
        child.wait()
        output.seek(0)
        errors.seek(0)
        if status:
            raise subprocess.SubprocessError(f"{command} failed:\n{errors.read()}")
        return Watched(cost, samples, output.read())


def _high_water_mb(pid: int) -> float:
    """Linux keeps the exact peak. That of `wait4` would count the parent's memory too."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) / 1024
    return 0


def apart(task: Callable[..., object], *arguments: object) -> tuple[Cost, Any]:
    """A function of `tasks`, and what it gave. Its times leave out the start of Python."""
    done = watched([sys.executable, "-m", task.__module__, task.__name__, *arguments])
    wall, cpu, value = json.loads(done.output)
    return Cost(wall, cpu, done.cost.peak_mb), value


def settle_run(home: Home, as_of: date) -> Watched:
    options = ("--strict", "--as-of", as_of, "--home", home.root)
    return watched([sys.executable, "-m", "pipelines.cli", "run", *options])


def stages_of(home: Home, run: Watched) -> dict[str, Cost]:
    """Of the home's last run, by the times at which Dagster saw its steps start and end."""
    with open_instance(home) as instance:
        steps = instance.get_run_step_stats(instance.get_runs(limit=1)[0].run_id)
    spans: dict[str, list[tuple[float, float]]] = {}
    for step in steps:
        stage = _STAGE_OF_STEP.get(step.step_key.partition("[")[0].rpartition(".")[2])
        if stage and step.start_time and step.end_time:
            spans.setdefault(stage, []).append((step.start_time, step.end_time))

    def stage_at(sample: tuple[Sample, Sample]) -> str:
        within = (name for name in spans if any(a <= sample[1].at < b for a, b in spans[name]))
        return next(within, "rest")

    costs = dict.fromkeys([*_STAGE_OF_STEP.values(), "rest"], Cost(0, 0, 0))
    for stage, group in groupby(zip(run.samples, run.samples[1:], strict=False), stage_at):
        pairs, so_far = list(group), costs[stage]
        first, last = pairs[0][0], pairs[-1][1]
        costs[stage] = Cost(
            so_far.wall + last.at - first.at,
            so_far.cpu + last.cpu - first.cpu,
            max(so_far.peak_mb, *(sample.mb for _, sample in pairs)),
        )
    return costs
