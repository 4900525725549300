"""Real Dagster processes: a power cut in each run state, and a deployment of someone's own.

SETTLE_EVERY_STATE=1 tries every state; without it, only STARTING.
"""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import psutil
import pytest
import requests
import yaml

from assets.run import is_claimed
from pipelines.cli.launch import launcher
from pipelines.instance import dagster_home, open_instance
from tests import homes
from tests.command_line import SETTLE, environment, settle
from tests.homes import JANUARY, contract, day, deliver, january_home, new_home
from tests.warehouse.loopback import serving

pytestmark = pytest.mark.slow
EVERY_STATE = os.environ.get("SETTLE_EVERY_STATE")
STATES = ["QUEUED", "STARTING", "STARTED", "CANCELING"] if EVERY_STATE else ["STARTING"]
SETTINGS = """[nightly]
cron = "* * * * *"
watch_inbox = false
quiet_seconds = 0
[documents]
pdf = false
[notices.webhook]
"""
# A user's file that does not switch run monitoring on.
THEIRS = """telemetry: {enabled: false}
concurrency: {runs: {max_concurrent_runs: %d}}
run_monitoring: {start_timeout_seconds: 60, poll_interval_seconds: 5}
"""
REEXECUTE = """mutation($id: String!) {
  launchRunReexecution(reexecutionParams: {parentRunId: $id, strategy: ALL_STEPS}) {
    ... on LaunchRunSuccess { run { id } }
  }
}"""


def eventually(look, pause=1.0):
    deadline = time.monotonic() + 300
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(pause)
    return found


def billable_home(folder, settings):
    home = january_home(folder, settings, without=["contracts.csv"])
    # The daemon goes by today's date, so this supply has ended.
    deliver(home, "contracts.csv", [contract(1, *JANUARY, pricing="dynamic")])
    return home


@contextmanager
def ui_until_power_cut(home):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [*SETTLE, "ui", "--port", str(port), "--home", home.root]
    env = environment() | {"TMPDIR": str(home.root.parents[1])}
    with psutil.Popen(command, env=env, start_new_session=True) as server:
        try:
            yield server, f"http://127.0.0.1:{port}"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


@pytest.mark.long
@pytest.mark.parametrize("state", STATES)
def test_the_night_after_a_power_cut_still_bills(tmp_path, monkeypatch, state):
    home = billable_home(tmp_path / "home", SETTINGS)
    settings = dagster_home(home) / "dagster.yaml"
    settings.write_text(THEIRS % (state != "QUEUED"))
    with serving() as webhook, open_instance(home) as instance:
        monkeypatch.setenv("SETTLE_WEBHOOK_URL", webhook.url)

        def runs(status):
            found = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus(status)]))
            return [run for run in found if status != "STARTED" or is_claimed(run)]

        with ui_until_power_cut(home):
            cut = eventually(lambda: runs(state.replace("CANCELING", "STARTED")), 0.2)[-1]
            if state == "CANCELING":
                instance.report_run_canceling(cut)
        assert instance.get_run_by_id(cut.run_id).status.value == state
        assert not runs("SUCCESS")

        settings.write_text(THEIRS % 1)
        with ui_until_power_cut(home) as (server, _):
            night = eventually(lambda: runs("SUCCESS"))[-1]
            assert night.tags["dagster/schedule_name"] == "every_night"
            assert homes.bills(home).filter(kind="final")["customer_id"].to_list() == ["C1"]
            if state == "QUEUED":
                assert night.run_id == cut.run_id
            else:
                assert instance.get_run_by_id(cut.run_id).is_failure
                [notice] = eventually(
                    lambda: [each for each in webhook.requests if cut.run_id in str(each.body)]
                )
                assert "a nightly run failed" in json.loads(notice.body)["subject"]

            def freshness():
                found = instance.get_freshness_state_records([dg.AssetKey("bills")]).values()
                return [record.freshness_state.value for record in found]

            eventually(lambda: freshness() == ["PASS"])
            family = server.children(recursive=True)
            if state == "STARTING":
                [daemon] = [p for p in server.children() if "dagster-daemon" in str(p.cmdline())]
                daemon.kill()
            else:
                server.terminate()
            assert server.wait(60) == (state == "STARTING")
            assert not [p for p in family if p.is_running() and p.status() != "zombie"]


@pytest.mark.skipif(not EVERY_STATE, reason="set SETTLE_EVERY_STATE=1")
def test_the_ui_reexecutes_a_run_from_the_command_line(tmp_path):
    home = billable_home(tmp_path / "home", "[nightly]\nschedule = false\n")
    with launcher(home, day("2026-02-01")) as launch:
        first = launch.run("nightly", launch.as_of).run_id

    def reexecute():
        with suppress(requests.ConnectionError):
            asked = {"query": REEXECUTE, "variables": {"id": first}}
            return requests.post(f"{url}/graphql", json=asked, timeout=120).json()

    with open_instance(home) as instance, ui_until_power_cut(home) as (_, url):
        second = eventually(reexecute)["data"]["launchRunReexecution"]["run"]["id"]
        eventually(lambda: instance.get_run_by_id(second).is_finished)
        runs = [instance.get_run_by_id(each) for each in (first, second)]
    assert runs[1].is_success
    assert runs[1].tags["issued"] != runs[0].tags["issued"]


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = settle("ui", "--port", port, home=new_home(tmp_path), status=1)
    assert f"Port {port} cannot be used: address already in use" in done.stderr


@pytest.mark.long
def test_the_documented_workspace_bills_beside_an_assets_py_of_their_own(tmp_path):
    home = billable_home(tmp_path / "home", "[nightly]\nquiet_seconds = 0\n")
    page = (Path(__file__).parents[2] / "docs" / "operation.md").read_text()
    [workspace] = re.findall(r"```yaml\n(# workspace.yaml.*?)```", page, re.DOTALL)
    workspace = workspace.replace("/opt/settle/bin/python", sys.executable)
    theirs = tmp_path / "theirs"
    theirs.mkdir()
    (theirs / "workspace.yaml").write_text(workspace.replace("/srv/settle", str(home.root)))
    (theirs / "assets.py").write_text("import dagster\ndefs = dagster.Definitions()\n")
    at_once = {"module": "dagster._core.run_coordinator", "class": "DefaultRunCoordinator"}
    (theirs / "dagster.yaml").write_text(
        yaml.safe_dump({"telemetry": {"enabled": False}, "run_coordinator": at_once})
    )
    launch = ["job", "launch", "-w", "workspace.yaml", "--location", "settle", "-j", "nightly"]
    subprocess.run(
        [sys.executable, "-m", "dagster", *launch, "--tags", '{"dagster/partition": "2026-01-01"}'],
        cwd=theirs,
        env=environment() | {"SETTLE_HOME": str(home.root), "DAGSTER_HOME": str(theirs)},
        check=True,
    )
    with dg.DagsterInstance.from_config(str(theirs)) as instance:
        [run] = eventually(lambda: [run for run in instance.get_runs() if run.is_finished])
    assert run.is_success
    assert homes.bills(home).filter(kind="final")["customer_id"].to_list() == ["C1"]
