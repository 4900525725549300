"""What the daemon does by itself: the nightly schedule, the inbox sensor, upkeep and notices."""

import hashlib

import dagster as dg

from assets.partitions import nearest_quarter
from assets.run import HomeResource, disown_outcome
from pipelines import jobs
from pipelines.failures import fail_dead_runs, failure_reason, notify_failure
from pipelines.history import forget_old_runs, is_from_terminal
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
        files = [each for each in unread(home.open()) if each.is_quiet(settings.quiet_seconds)]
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


def upkeep_sensor(*, is_on: bool) -> dg.SensorDefinition:
    status = dg.DefaultSensorStatus

    @dg.sensor(default_status=status.RUNNING if is_on else status.STOPPED)
    def upkeep(context: dg.SensorEvaluationContext, home: HomeResource) -> None:
        """Fails runs whose process was killed, and deletes old runs after each good night."""
        opened = home.open()
        fail_dead_runs(context.instance, opened)
        good = dg.RunsFilter(job_name=jobs.nightly.name, statuses=[dg.DagsterRunStatus.SUCCESS])
        for night in context.instance.get_runs(good, limit=1):
            if night.run_id != context.cursor:
                forget_old_runs(context.instance, opened)
                context.update_cursor(night.run_id)

    return upkeep


@dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
def failed_runs(context: dg.RunFailureSensorContext, home: HomeResource) -> None:
    """Sends a notice when a run fails, if a webhook or e-mail is configured."""
    if is_from_terminal(context.dagster_run):
        # The command has sent its own.
        return
    disown_outcome(context.instance, context.dagster_run)
    reason = failure_reason(
        home.open(), [*context.get_step_failure_events(), context.failure_event]
    )
    for error in notify_failure(home.open(), context.dagster_run, reason):
        context.log.warning(error)
