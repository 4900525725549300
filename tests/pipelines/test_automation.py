"""What the schedule and the sensor ask for, and the notices that a night sends."""

import json
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

from assets.run import BY_HAND_TAG, PROCESS_TAG, this_process
from pipelines import automation, jobs
from pipelines.cli.launch import launcher
from pipelines.definitions import definitions_for
from pipelines.failures import fail_dead_runs
from tariffs.errors import SettleError
from tests import homes
from tests.homes import day, deliver, january_files, january_home, new_home
from tests.warehouse.loopback import serving
from warehouse.home.clock import today
from warehouse.home.nightly import Nightly

NOTICES = "[documents]\npdf = false\n[notices.webhook]\n"


@pytest.fixture
def notices(monkeypatch):
    with serving() as server:
        monkeypatch.setenv("SETTLE_WEBHOOK_URL", server.url)
        yield lambda: [json.loads(request.body) for request in server.requests]


def test_the_night_is_at_four_in_brussels_in_winter_and_summer():
    schedule = automation.nightly_schedule(Nightly())
    ticks = schedule_execution_time_iterator(
        datetime(2026, 3, 28, tzinfo=UTC).timestamp(),
        schedule.cron_schedule,
        schedule.execution_timezone,
    )
    assert [next(ticks).astimezone(UTC).hour for _ in range(2)] == [3, 2]
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING


def test_the_schedule_asks_for_a_run_of_the_nightly_job(tmp_path):
    definitions = definitions_for(new_home(tmp_path).root)
    context = dg.build_schedule_context(repository_def=definitions.get_repository_def())
    schedule = definitions.resolve_schedule_def("every_night")
    [request] = schedule.evaluate_tick(context).run_requests
    assert schedule.job_name == "nightly"
    assert 0 <= (today() - day(request.partition_key)).days < 92


def test_the_sensor_waits_until_a_file_is_quiet_and_asks_once(tmp_path, monkeypatch):
    home = new_home(tmp_path)
    definitions = definitions_for(home.root)
    sensor = definitions.resolve_sensor_def("new_inbox_files")
    context = dg.build_sensor_context(
        dg.DagsterInstance.ephemeral(), definitions=definitions, resources=definitions.resources
    )

    def runs():
        return len(sensor.evaluate_tick(context).run_requests)

    deliver(home, "contracts.csv", january_files()["contracts.csv"])
    assert runs() == 0
    later = time.time_ns() + 31 * 10**9
    monkeypatch.setattr("warehouse.intake.inbox.time.time_ns", lambda: later)
    assert [runs(), runs()] == [1, 0]


def test_a_killed_run_is_marked_failed_and_a_live_one_is_not(tmp_path, notices):
    home, instance = new_home(tmp_path, NOTICES), dg.DagsterInstance.ephemeral()
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    dead, alive = (
        instance.add_run(
            dg.DagsterRun(
                "nightly",
                status=dg.DagsterRunStatus.STARTED,
                tags={PROCESS_TAG: process, BY_HAND_TAG: "true"},
            )
        ).run_id
        for process in (f"{socket.gethostname()}:{ended.pid}", this_process())
    )
    fail_dead_runs(instance, home)
    assert instance.get_run_by_id(dead).is_failure
    assert not instance.get_run_by_id(alive).is_finished
    [notice] = notices()
    assert dead in notice["body"]


@pytest.mark.slow
def test_notices_tell_of_newly_held_bills_once_and_of_a_failed_run(tmp_path, notices):
    home = january_home(tmp_path, NOTICES, without=["readings.csv"])
    with launcher(home, day("2026-02-01")) as launch:
        for _ in range(2):
            launch.run(jobs.nightly.name, launch.as_of)
        [held] = notices()
        assert "more bills are held (1 in all)" in held["subject"]
        assert homes.held(home)["ean"].item() in held["body"]
        (home.root / "rates" / "broken.toml").write_text("[[rate")
        with pytest.raises(SettleError, match=r"broken\.toml"):
            launch.run(jobs.nightly.name, launch.as_of)
    _, failed = notices()
    assert "a nightly run failed" in failed["subject"]
    assert "broken.toml" in failed["body"]
