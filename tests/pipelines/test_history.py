"""Dagster's settings in an existing home, runs that inherit tags, and how long runs are kept."""

import socket
import time
from datetime import datetime, timedelta

import dagster as dg
import pytest
import yaml

from assets.run import BY_HAND_TAG, PROCESS_TAG, claim
from pipelines import history
from pipelines.failures import fail_dead_runs
from pipelines.instance import dagster_home, open_instance
from tests.homes import new_home

DEAD = f"{socket.gethostname()}:{2**22 + 1}"


@pytest.mark.parametrize(
    ("theirs", "monitoring"),
    [
        ("nux: {enabled: false}", {"enabled": True}),
        (
            "run_monitoring:\n    max_runtime_seconds: 9",
            {"enabled": True, "max_runtime_seconds": 9},
        ),
        ("run_monitoring: {max_runtime_seconds: 9}", {"enabled": True, "max_runtime_seconds": 9}),
        ("run_monitoring: {enabled: false}", {"enabled": False}),
    ],
)
def test_an_existing_home_gets_run_monitoring_and_keeps_its_changes(tmp_path, theirs, monitoring):
    home = new_home(tmp_path)
    path = home.warehouse / "dagster" / "dagster.yaml"
    path.parent.mkdir()
    path.write_text(f"# Mine\n{theirs}")
    dagster_home(home)
    once = path.read_text()
    dagster_home(home)
    assert path.read_text() == once
    assert once.startswith("# Mine\n")
    assert yaml.safe_load(once) == yaml.safe_load(theirs) | {"run_monitoring": monitoring}


def started(instance, tags, location="settle"):
    """As the daemon launches it."""
    stored = dg.serialize_value(history._terminal_origin("nightly"))
    origin = dg.deserialize_value(stored.replace("settle", location).replace("__repo", "__other"))
    run = instance.add_run(dg.DagsterRun("nightly", tags=tags, remote_job_origin=origin))
    instance.report_dagster_event(dg.DagsterEvent("PIPELINE_START", "nightly"), run.run_id)
    return run


def test_a_reexecuted_run_is_not_judged_by_the_tags_that_it_inherits(tmp_path):
    home, instance = new_home(tmp_path), dg.DagsterInstance.ephemeral()
    run = started(instance, {PROCESS_TAG: DEAD, BY_HAND_TAG: "true", "issued": "17 documents"})
    fail_dead_runs(instance, home)
    claim(instance, run)
    fail_dead_runs(instance, home)
    run = instance.get_run_by_id(run.run_id)
    assert not run.is_finished
    assert run.tags["issued"] == "not reached"
    assert "held" not in run.tags


def test_a_run_that_died_before_it_named_its_process_fails_later(tmp_path, monkeypatch):
    home, instance = new_home(tmp_path), dg.DagsterInstance.ephemeral()
    ours, theirs = started(instance, {}), started(instance, {}, location="theirs")
    later = time.time() + 181
    monkeypatch.setattr("pipelines.failures.time.time", lambda: later)
    fail_dead_runs(instance, home)
    assert instance.get_run_by_id(ours.run_id).is_failure
    assert not instance.get_run_by_id(theirs.run_id).is_finished


def test_a_run_of_the_former_host_fails_when_the_daemon_has_moved(tmp_path):
    home, instance = new_home(tmp_path), dg.DagsterInstance.ephemeral()
    run_id = started(instance, {}).run_id
    instance.add_run_tags(run_id, {PROCESS_TAG: f"former:1 {run_id[:8]}"})
    fail_dead_runs(instance, home)
    assert not instance.get_run_by_id(run_id).is_finished
    fail_dead_runs(instance, home, only_daemon=True)
    assert instance.get_run_by_id(run_id).is_failure


def test_old_runs_leave_the_disk_unless_a_partition_needs_them(tmp_path, monkeypatch):
    @dg.asset(partitions_def=dg.StaticPartitionsDefinition(["a", "b"]))
    def bills() -> None:
        pass

    class Later(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(days=91)

    home = new_home(tmp_path / "home")
    with open_instance(home) as instance:

        def run(partition, tags):
            return dg.materialize([bills], instance=instance, partition_key=partition, tags=tags)

        def kept(home):
            history.forget_old_runs(instance, home)
            files = (dagster_home(ours) / "history" / "runs").glob("*-*.db")
            runs = {each.run_id for each in instance.get_runs()}
            assert {path.stem for path in files} == runs
            return runs

        ours, theirs = home, run("b", {}).run_id
        only_a, earlier_b, last_b = (run(key, {BY_HAND_TAG: "true"}).run_id for key in "abb")
        history.allow_reexecution(instance)
        assert instance.get_run_by_id(only_a).remote_job_origin.location_name == "settle"
        assert instance.get_run_by_id(theirs).remote_job_origin is None
        assert earlier_b in kept(home)
        monkeypatch.setattr(history, "datetime", Later)
        assert earlier_b in kept(new_home(tmp_path / "all", "[nightly]\nhistory_days = 0"))
        assert kept(home) == {theirs, only_a, last_b}
        assert instance.get_materialized_partitions(bills.key) == {"a", "b"}
