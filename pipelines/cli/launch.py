"""Executing a job from the command line, on the instance that the UI shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

from assets.partitions import nearest_quarter
from assets.run import AS_OF_TAG, BY_HAND_TAG, NIGHTLY_JOB, PROCESS_TAG, run_config, this_process
from pipelines.definitions import definitions_for, job_of
from pipelines.event_log import kept_open
from pipelines.failures import (
    RunFailedError,
    fail_dead_runs,
    failure_noticed,
    failure_reason,
    notify_failure,
)
from pipelines.history import allow_reexecution, forget_old_runs
from pipelines.instance import open_instance
from pipelines.jobs import SCOPES
from warehouse.home.cluster import cluster_of
from warehouse.home.folder import Home

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Launcher:
    home: Home
    instance: dg.DagsterInstance
    definitions: dg.Definitions
    as_of: date

    def run(
        self, job_name: str, day: date, only: list[str] | None = None, **asked: object
    ) -> dg.ExecuteInProcessResult:
        """For the partition of `day`. `only` names the assets to materialise, if not all."""
        job = self.definitions.resolve_job_def(job_name)
        subset: dict[str, Any] = {}
        if only:
            subset = {
                "asset_selection": set(map(dg.AssetKey, only)),
                "asset_check_selection": set(),
            }
            job = job.get_subset(**subset)
        partition = str(nearest_quarter(day)) if job.partitions_def else None
        tags = {AS_OF_TAG: str(self.as_of), BY_HAND_TAG: "true", PROCESS_TAG: this_process()}
        config = _QUIET | run_config(as_of=str(self.as_of), scope=SCOPES[job_name], **asked)
        if cluster := cluster_of(self.home):
            from pipelines.cluster.broker import Broker

            # Before there is a run to fail.
            Broker(self.home, cluster)
            recipe = dg.build_reconstructable_job(
                job_of.__module__,
                job_of.__name__,
                reconstructable_kwargs={"root": str(self.home.root), "name": job_name},
                reconstructor_working_directory=str(Path(__file__).parents[2]),
            )
            if partition:
                tags["dagster/partition"] = partition
            ended = dg.execute_job(recipe.get_subset(**subset), self.instance, config, tags)
            result = dg.ExecuteInProcessResult(list(ended.all_events), ended.dagster_run, {}, job)
        else:
            with kept_open(self.instance):
                result = job.execute_in_process(
                    config, self.instance, partition_key=partition, tags=tags, raise_on_error=False
                )
        allow_reexecution(self.instance, limit=5)
        if not result.success:
            reason = failure_reason(self.home, result.all_events)
            raise RunFailedError(
                "\n".join([reason, *notify_failure(self.home, result.dagster_run, reason)])
            )
        if job_name == NIGHTLY_JOB:
            forget_old_runs(self.instance, self.home)
        return result


@contextmanager
def launcher(home: Home, as_of: date) -> Iterator[Launcher]:
    with failure_noticed(home), open_instance(home) as instance:
        fail_dead_runs(instance, home)
        yield Launcher(home, instance, definitions_for(home.root), as_of)
