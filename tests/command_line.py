"""Running `settle` as a user does, in a process of its own."""

import csv
import io
import os
import subprocess
import sys

SETTLE = (sys.executable, "-m", "pipelines.cli")


def environment():
    return {k: v for k, v in os.environ.items() if k not in ("SETTLE_HOME", "DAGSTER_HOME")}


def settle(*arguments, home=None, status=0):
    """`home` is a path or a `Home`."""
    where = ["--home", str(home if isinstance(home, os.PathLike) else home.root)] if home else []
    done = subprocess.run(
        [*SETTLE, *map(str, arguments), *where], capture_output=True, text=True, env=environment()
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))
