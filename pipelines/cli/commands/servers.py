"""Commands that go on until they are stopped."""

import os
import signal
import sys

import click

from pipelines.cli.commands._options import open_home, say
from pipelines.cli.group import main
from tariffs.errors import SettleError


@main.command("ui")
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui_command(port: int) -> None:
    """Start the Dagster UI and daemon on this home, on loopback.

    While it runs, so do the nightly schedule and the inbox sensor.
    """
    home = open_home()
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


@main.command("worker")
def worker_command() -> None:
    """Take the steps of this home's runs, as one worker of a cluster.

    It needs the [cluster] settings, and the home at the same path as on the other machines.
    """
    from warehouse.home.cluster import PLACE, cluster_of

    home = open_home()
    if (cluster := cluster_of(home)) is None:
        remedy = "Add it as docs/cluster.md says; without it, runs need no worker."
        raise SettleError("there is no such table.", remedy, place=PLACE)
    from pipelines.cluster.worker import work

    say(f"Starting a worker for {home.root}. Ctrl-C stops it after the step at hand.")
    work(home, cluster)
