"""A home as its users have it: the commands, the inbox, the tariff files and the public tables."""

import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import polars as pl
from click.testing import CliRunner

import pipelines
import settle
from pipelines.cli import main
from pipelines.cli.launch import Launcher
from tests.promises.nights.event_log import new_dagster_home


class BrokenPromiseError(AssertionError):
    pass


def require_none(faults, promise):
    """Fails with the promise and the first few cases against it."""
    if faults := list(faults):
        cases = "".join(f"\n  {each}" for each in faults[:8])
        raise BrokenPromiseError(f"{promise} ({len(faults)} in all):{cases}")


@contextmanager
def without_reports():
    """A night less its checks and its tables for other tools, which take half of its time."""
    run = Launcher.run

    def lean(launcher, job_name, day, **asked):
        specs = launcher.definitions.resolve_all_asset_specs()
        billing = [each.key.to_user_string() for each in specs if each.group_name != "tables"]
        return run(launcher, job_name, day, billing if job_name == "nightly" else None, **asked)

    with patch.object(Launcher, "run", lean):
        yield


class Office:
    def __init__(self, root, seconds=None):
        self.root = root
        self.seconds = Counter() if seconds is None else seconds
        # Every inbox file in its order, and each settings, card or rate file as it stands.
        self.delivered, self.written = [], {}
        self._stamp = time.time_ns() - 3600 * 10**9
        self._dagster_home = new_dagster_home(root.with_suffix(".dagster"))
        # After a kill, the next run must meet the dead one in the home's own history.
        self._has_dead_run = False

    def successor(self, root):
        """The office of another home, which has been given nothing yet."""
        return Office(root, self.seconds)

    def deliver(self, name, content):
        """Rows as dicts, a frame, or bytes."""
        if isinstance(content, list):
            content = pl.DataFrame(content, infer_schema_length=None).write_csv().encode()
        path = self.root / "inbox" / f"{len(self.delivered):05d}_{name}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            content.write_parquet(path)
        # The inbox goes by modification time, which is too coarse to leave to the clock.
        self._stamp += 10**6
        os.utime(path, ns=(self._stamp, self._stamp))
        self.delivered.append((name, content))

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        self.written[name] = text

    def catch_up(self, other):
        """Takes the files that the other office got and this one did not, in their order."""
        for name, text in other.written.items():
            self.write(name, text)
        for name, content in other.delivered[len(self.delivered) :]:
            self.deliver(name, content)

    def table(self, name):
        return settle.open_home(self.root).table(name)

    def has_command(self, name):
        return name in main.list_commands(None)

    def settle(self, *arguments, may_refuse=False):
        """What the command printed."""
        words, began = [str(each) for each in arguments], time.monotonic()
        history = None if self._has_dead_run else self._dagster_home
        self._has_dead_run &= words[0] != "run"
        result = CliRunner().invoke(
            main,
            [*words, "--home", str(self.root)],
            env={"SETTLE_HOME": None, "DAGSTER_HOME": history},
            catch_exceptions=False,
        )
        self.seconds[words[0]] += time.monotonic() - began
        said, command = result.output.splitlines(), f"`settle {' '.join(words)}`"
        if result.exit_code and not may_refuse:
            reasons = [line for line in said if not line.endswith("...")]
            require_none(reasons or ["It gave no reason."], f"{command} failed")
        require_none(
            (line for line in said if "recheck found" in line),
            f"{command}: the change tracking missed something",
        )
        return result.output

    def settle_and_decide(self, *command):
        """Then releases what is doubted and approves a wave: all input here is meant as it is."""
        decided, said = [], self.settle(*command)
        while "Held     0 bills" not in said and self.has_command("approve"):
            doubted = self.table("held").drop_nulls("total_eur")["ean"].unique()
            if "Proposed" in said:
                self.settle("review")
                said = self.settle("approve", "--by", "analyst")
                decided.append("approved wave")
                if command[0] == "run":
                    # A letter that waited for one of these corrections goes out with a run.
                    said = self.settle(*command)
                    require_none([command] * (len(decided) > 20), "An approval ends its wave")
            elif doubted.len() and command[0] == "run":
                self.settle("release", *doubted, "--by", "analyst")
                said = self.settle(*command)
                decided.append("release")
                require_none([command] * (len(decided) > 20), "A release frees its bill")
            else:
                break
        return decided

    def kill_run(self, as_of, stages, delay):
        """SIGKILL, `delay` seconds into a run's stage number `stages`. False if it ended first."""
        # Not a fork: the threads of Polars do not survive one.
        source, began = Path(pipelines.__file__).parents[1], time.monotonic()
        command = ["-m", "pipelines.cli", "run", "--as-of", str(as_of), "--home", self.root]
        outer = {k: v for k, v in os.environ.items() if k not in ("SETTLE_HOME", "DAGSTER_HOME")}
        with subprocess.Popen(
            [sys.executable, *command], cwd=source, env=outer, stderr=subprocess.PIPE, text=True
        ) as run:
            said = []
            for line in run.stderr:
                said.append(line.strip())
                if sum(each.endswith("...") for each in said) == stages:
                    time.sleep(delay)
                    run.kill()
                    break
        self.seconds["killed run"] += time.monotonic() - began
        self._has_dead_run = True
        if run.returncode > 0:
            require_none(said[-8:] or ["It gave no reason."], "A run failed before it was killed")
        return run.returncode < 0
