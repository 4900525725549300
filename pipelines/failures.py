"""Runs that fail or die: why, in words for a person, and the notice about it."""

import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import dagster as dg
import psutil

from assets.run import PROCESS_TAG
from tariffs.errors import SettleError
from warehouse.audit.verification.diagnosis import diagnosis
from warehouse.delivery import notices
from warehouse.home.folder import Home


class RunFailedError(SettleError):
    """Its notice has been sent."""


@contextmanager
def failure_noticed(home: Home) -> Iterator[None]:
    """For what Dagster cannot report: the run did not start, or its history cannot be kept."""
    try:
        yield
    except RunFailedError:
        raise
    except Exception as error:
        reason = str(error) if isinstance(error, SettleError) else diagnosis(home, str(error))
        unsent = notices.send(home, "Settle: a run failed", reason or repr(error))
        if reason is None:
            raise
        raise RunFailedError("\n".join([reason, *unsent])) from None


def failure_reason(home: Home, events: Iterable[dg.DagsterEvent]) -> str:
    failures = [event for event in events if event.is_step_failure or event.is_job_failure]
    for event in failures:
        error = getattr(event.event_specific_data, "error", None)
        while error and error.cause and error.cls_name.startswith(("Dagster", "Retry")):
            error = error.cause
        if error and error.cls_name == "SettleError":
            return error.message.partition(": ")[2].strip()
        if error:
            unexplained = f"{event.step_key or 'The run'} failed: {error.message.strip()}"
            return diagnosis(home, error.message) or unexplained
    return failures[0].message or "The run failed." if failures else "The run was stopped."


def notify_failure(home: Home, run: dg.DagsterRun, reason: str) -> list[str]:
    return notices.send(home, f"Settle: a {run.job_name} run failed", f"{reason}\nRun {run.run_id}")


def fail_dead_runs(instance: dg.DagsterInstance, home: Home) -> None:
    """A killed run stays "started" for good, and would keep others waiting in the queue."""
    statuses = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for record in instance.get_run_records(dg.RunsFilter(statuses=statuses)):
        run = record.dagster_run
        host, _, pid = run.tags.get(PROCESS_TAG, "").rpartition(":")
        if host == socket.gethostname() and not _is_alive(
            int(pid), record.update_timestamp.timestamp()
        ):
            reason = "Its process was killed. The next run does what it left."
            instance.report_run_failed(run, reason)
            if run.remote_job_origin is None:
                notify_failure(home, run, reason)


def _is_alive(pid: int, since: float) -> bool:
    """A process that began later only took the number over."""
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= since + 5
    except psutil.NoSuchProcess:
        return False
