import os
import signal
import sys
from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say


@click.command("ui")
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@home_option
def command(port: int, home_path: Path | None) -> None:
    """Start the Dagster UI and daemon on this home, on loopback.

    While it runs, so do the nightly schedule and the inbox sensor.
    """
    home = open_home(home_path)
    from pipelines.failures import fail_dead_runs
    from pipelines.instance import dagster_home, open_instance
    from warehouse.home.nightly import Nightly

    home.section("nightly", Nightly)
    with open_instance(home) as instance:
        fail_dead_runs(instance, home)
    folder = dagster_home(home)
    workspace = home.warehouse / "workspace.yaml"
    workspace.write_text(_WORKSPACE)
    say(f"Starting the UI at http://127.0.0.1:{port}. Ctrl-C stops it, and the schedule with it.")
    # Dagster reads .env and looks for modules in the current folder.
    os.chdir(home.root)
    # A script's background job ignores this signal, by which Dagster stops its own daemon.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(
        sys.executable,
        [
            # Its successor, dg, is a package of its own; the advice is not for our users.
            *(sys.executable, "-W", "ignore:Function `dev_command` is superseded"),
            *("-m", "dagster", "dev", "--workspace", str(workspace)),
            *("--host", "127.0.0.1", "--port", str(port)),
            *("--log-level", "warning", "--code-server-log-level", "warning"),
        ],
        {**os.environ, "SETTLE_HOME": str(home.root), "DAGSTER_HOME": str(folder)},
    )


_WORKSPACE = """\
load_from:
  - python_module: {module_name: pipelines.definitions, location_name: settle}
"""
