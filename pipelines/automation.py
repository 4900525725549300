"""What the daemon does by itself: the nightly schedule, the inbox sensor and failure notices."""

import hashlib

import dagster as dg

from assets.partitions import nearest_quarter
from assets.run import HomeResource
from pipelines import jobs
from pipelines.failures import fail_dead_runs, failure_reason, notify_failure
from tariffs.periods import BRUSSELS
from warehouse.home.clock import today
from warehouse.home.nightly import Nightly
from warehouse.intake.loading import unread


def _tonight() -> dg.RunRequest:
    return dg.RunRequest(partition_key=str(nearest_quarter(today())))


def nightly_schedule(settings: Nightly) -> dg.ScheduleDefinition:
    status = dg.DefaultScheduleStatus
    return dg.ScheduleDefinition(
        name="every_night",
        description="One run settles all that is due, so missed nights need no runs of their own.",
        job=jobs.nightly,
        cron_schedule=settings.cron,
        execution_timezone=BRUSSELS,
        execution_fn=lambda _: _tonight(),
        default_status=status.RUNNING if settings.schedule else status.STOPPED,
    )


def inbox_sensor(settings: Nightly) -> dg.SensorDefinition:
    status = dg.DefaultSensorStatus

    @dg.sensor(
        job=jobs.nightly, default_status=status.RUNNING if settings.watch_inbox else status.STOPPED
    )
    def new_inbox_files(
        context: dg.SensorEvaluationContext, home: HomeResource
    ) -> dg.RunRequest | dg.SkipReason:
        """Starts a run when the inbox has files that are fully written."""
        opened = home.open()
        fail_dead_runs(context.instance, opened)
        files = [each for each in unread(opened) if each.is_quiet(settings.quiet_seconds)]
        seen = hashlib.sha256("".join(each.signature for each in files).encode()).hexdigest()
        if not files or seen == context.cursor:
            return dg.SkipReason("No new file is fully written.")
        state = dg.DagsterRunStatus
        under_way = [state.QUEUED, state.STARTING, state.STARTED]
        if context.instance.get_runs_count(
            dg.RunsFilter(job_name=jobs.nightly.name, statuses=under_way)
        ):
            return dg.SkipReason("A run is under way.")
        context.update_cursor(seen)
        return _tonight()

    return new_inbox_files


@dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
def failed_runs(context: dg.RunFailureSensorContext, home: HomeResource) -> None:
    """Sends a notice when a run fails, if a webhook or e-mail is configured."""
    reason = failure_reason(
        home.open(), [*context.get_step_failure_events(), context.failure_event]
    )
    for error in notify_failure(home.open(), context.dagster_run, reason):
        context.log.warning(error)
