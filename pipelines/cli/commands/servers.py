"""Commands that go on until they are stopped."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import click
import psutil

from pipelines.cli.commands._options import open_home, say
from pipelines.cli.group import main
from tariffs.errors import SettleError

_STOP_SECONDS = 10


@main.command("ui")
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui_command(port: int) -> None:
    """Start the Dagster UI, its daemon and the billing desk, on loopback.

    While it runs, so do the nightly schedule and the inbox sensor.
    """
    from warehouse.home.desk import Desk

    home = open_home()
    desk = home.section("desk", Desk)
    with _listening(port):
        try:
            _listening(desk.port).close()
            has_desk = True
        except SettleError as error:
            # The nights must go on without it.
            say(f"The desk is not started. {error.problem} Give another as [desk] port.")
            has_desk = False
    from pipelines.failures import fail_dead_runs
    from pipelines.history import LOCATION, allow_reexecution
    from pipelines.instance import dagster_home, open_instance
    from warehouse.home.nightly import Nightly

    home.section("nightly", Nightly)
    with open_instance(home) as instance:
        fail_dead_runs(instance, home, only_daemon=not os.environ.get("DAGSTER_HOME"))
        allow_reexecution(instance)
    env = {**os.environ, "SETTLE_HOME": str(home.root), "DAGSTER_HOME": str(dagster_home(home))}
    say(f"Starting the UI at http://127.0.0.1:{port}. Ctrl-C stops it, and the schedule with it.")
    with tempfile.TemporaryDirectory(prefix="settle-") as scratch:
        # One code server for both: left to itself, the daemon starts a new one every minute.
        code, workspace = Path(scratch, "code"), Path(scratch, "workspace.yaml")
        location = {"grpc_server": {"socket": str(code), "location_name": LOCATION}}
        workspace.write_text(json.dumps({"load_from": [location]}))
        serve = ["--module-name", "pipelines.definitions", "--location-name", LOCATION]
        address = ["--host", "127.0.0.1", "--port", str(port)]
        shared, quiet = ["--workspace", str(workspace)], ["--log-level", "warning"]
        programs = {
            "dagster": ["api", "grpc", *serve, "--socket", str(code), *quiet],
            "dagster-webserver": [*shared, *address, "--dagster-log-level", "warning"],
            "dagster-daemon": ["run", *shared, *quiet],
        }
        if has_desk:
            ours = desk.dagster_url or f"http://127.0.0.1:{port}"
            programs["settle"] = ["desk", "--dagster-url", ours]
        # Dagster reads .env and looks for modules in the current folder.
        _run_together(programs, code, home.root, env)


@main.command("desk")
@click.option("--port", type=click.IntRange(1, 65535), help="Default: [desk] port, or 3100.")
@click.option("--read-only", is_flag=True, help="Offer no action.")
@click.option("--dagster-url", help="For links to runs. Default: http://127.0.0.1:3000.")
def desk_command(port: int | None, read_only: bool, dagster_url: str | None) -> None:
    """Start the billing desk, for a browser on this machine.

    Find a customer or a bill there, and clear the holds, the proposal and unknown payments.
    """
    import uvicorn

    from pipelines.desk.app import desk_for
    from warehouse.home.desk import Desk

    home = open_home()
    desk = home.section("desk", Desk)
    given = {
        "port": port or desk.port,
        "read_only": read_only or desk.read_only,
        "dagster_url": dagster_url or desk.dagster_url or "http://127.0.0.1:3000",
    }
    desk = desk.model_copy(update=given)
    with _listening(desk.port) as listener:
        say(f"The desk is at {desk.address}.")
        config = uvicorn.Config(desk_for(home.root, desk), log_level="warning", ws="none")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        problem = f"Port {port} cannot be used: {os.strerror(error.errno or 0).lower()}."
        raise SettleError(problem, "Stop what uses it, or give another with --port.") from None


def _run_together(
    programs: dict[str, list[str]], ready: Path, folder: Path, env: dict[str, str]
) -> None:
    """Until a signal comes or one of them ends. The others start once the first makes `ready`."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    me, family = psutil.Process(), set[psutil.Process]()
    started: dict[str, subprocess.Popen[bytes]] = {}
    try:
        while not signals:
            for name, arguments in programs.items():
                if name not in started and (not started or ready.exists()):
                    started[name] = subprocess.Popen(
                        [_program(name), *arguments], cwd=folder, env=env
                    )
            # Remembered, since the children of one that dies can no longer be found.
            family = {*filter(psutil.Process.is_running, family), *me.children(recursive=True)}
            for name, process in started.items():
                if (code := process.poll()) is not None and not signals:
                    problem = f"{name} ended with code {code}, so the UI and the schedule stop."
                    raise SettleError(problem, "See its messages above, and start again.")
            time.sleep(1)
    finally:
        family.update(me.children(recursive=True))
        for stop in (psutil.Process.terminate, psutil.Process.kill):
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    stop(member)
            family = set(psutil.wait_procs(family, timeout=_STOP_SECONDS)[1])


def _program(name: str) -> str:
    """The script of this environment, whose folder need not be on the PATH."""
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    return found or name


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
