"""Runs that fail or die: why, in words for a person, and the notice about it."""

import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import dagster as dg
import psutil

from assets.run import PROCESS_TAG, is_claimed
from pipelines.history import allow_reexecution, is_from_terminal, is_ours
from tariffs.errors import SettleError
from warehouse.audit.verification.diagnosis import diagnosis
from warehouse.delivery import notices
from warehouse.home.folder import Home

# A run names its process as soon as it has started.
_CLAIM_SECONDS = 180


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


def fail_dead_runs(instance: dg.DagsterInstance, home: Home, *, only_daemon: bool = False) -> None:
    """A killed run stays "started" for good, and would keep others waiting in the queue.

    Dagster's run monitoring ends those that never start, but cannot see a local process die.
    `only_daemon` says that no other machine launches runs, as after a move or in a new container.
    """
    state = dg.DagsterRunStatus
    under_way = dg.RunsFilter(statuses=[state.NOT_STARTED, state.STARTED, state.CANCELING])
    for record in instance.get_run_records(under_way):
        run = record.dagster_run
        # Read again: it may have ended well just before its process did.
        if _is_dead(record, only_daemon) and instance.get_run_by_id(run.run_id) == run:
            reason = "Its process was killed. The next run does what it left."
            instance.report_run_failed(run, reason)
            if is_from_terminal(run):
                notify_failure(home, run, reason)
                allow_reexecution(instance)


def _is_dead(record: dg.RunRecord, only_daemon: bool) -> bool:
    run = record.dagster_run
    if not is_claimed(run) and not is_from_terminal(run):
        return is_ours(run) and time.time() - (record.start_time or time.time()) > _CLAIM_SECONDS
    host, _, pid = run.tags.get(PROCESS_TAG, "").partition(" ")[0].rpartition(":")
    if host != socket.gethostname():
        return only_daemon and not is_from_terminal(run)
    return not _is_alive(int(pid), record.update_timestamp.timestamp())


def _is_alive(pid: int, since: float) -> bool:
    """A process that began later only took the number over."""
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= since + 5
    except psutil.NoSuchProcess:
        return False
