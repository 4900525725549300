"""Runs `settle` commands of whichever release is on the path, without a start-up for each.

A line of JSON arguments comes in, and a line with the outcome goes out. With a number N as its
argument, the process dies just before its Nth file replacement.
"""

import json
import os
import sys
import traceback
from itertools import count
from pathlib import Path

from click.testing import CliRunner

from pipelines.cli import main

PACKAGES = ("assets", "pipelines", "settle", "tariffs", "warehouse")


def die_at(replacement):
    seen = count(1)

    def hook(event, arguments):
        if event == "os.rename" and ".pyc" not in str(arguments[1]) and next(seen) == replacement:
            os._exit(9)

    sys.addaudithook(hook)


def foreign_modules():
    """An installed Settle could fill in for a module that this release lacks."""
    return [
        name
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in PACKAGES
        and not Path(module.__file__).is_relative_to(Path.cwd())
    ]


if __name__ == "__main__":
    if sys.argv[1:]:
        die_at(int(sys.argv[1]))
    for line in sys.stdin:
        done = CliRunner().invoke(main, json.loads(line))
        crash = done.exception if isinstance(done.exception, Exception) else None
        said = done.stderr + ("".join(traceback.format_exception(crash)) if crash else "")
        print(json.dumps([done.exit_code, done.stdout, said, foreign_modules()]), flush=True)
