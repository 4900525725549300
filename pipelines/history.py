"""Settle's runs in Dagster's history: which they are, and how long they are kept."""

import json
import logging
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy.exc import DatabaseError

from assets.run import BY_HAND_TAG
from warehouse.home.folder import Home
from warehouse.home.nightly import Nightly

LOCATION = "settle"
_ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
# Years of history go over several nights, since a sensor's tick may take only a minute.
_MOST_DELETED = 50


def _terminal_origin(job_name: str) -> Any:
    """Dagster exports no class for this, but has to go on reading the form that it stores."""
    location = {"__class__": "RegisteredRepositoryLocationOrigin", "location_name": LOCATION}
    repository = {
        "__class__": "ExternalRepositoryOrigin",
        "repository_location_origin": location,
        "repository_name": "__repository__",
    }
    job = {"external_repository_origin": repository, "pipeline_name": job_name}
    return dg.deserialize_value(json.dumps({"__class__": "ExternalPipelineOrigin", **job}))


def is_from_terminal(run: dg.DagsterRun) -> bool:
    """The tag alone does not tell: a re-executed run inherits it."""
    origins = (None, _terminal_origin(run.job_name))
    return BY_HAND_TAG in run.tags and run.remote_job_origin in origins


def is_ours(run: dg.DagsterRun) -> bool:
    """The instance may be that of someone's own deployment."""
    origin = run.remote_job_origin
    return origin.location_name == LOCATION if origin else BY_HAND_TAG in run.tags


def allow_reexecution(instance: dg.DagsterInstance, limit: int | None = None) -> None:
    """The UI needs a run's code location, which a run from the command line is made without."""
    for run in instance.get_runs(
        dg.RunsFilter(statuses=_ENDED, tags={BY_HAND_TAG: "true"}), limit=limit
    ):
        if run.remote_job_origin is None:
            instance.run_storage.replace_job_origin(run, _terminal_origin(run.job_name))


def forget_old_runs(instance: dg.DagsterInstance, home: Home) -> None:
    if not (days := home.section("nightly", Nightly).history_days):
        return
    old = dg.RunsFilter(statuses=_ENDED, created_before=datetime.now(UTC) - timedelta(days))
    runs = filter(is_ours, instance.get_runs(old))
    try:
        for run in islice((run for run in runs if not _is_needed(instance, run)), _MOST_DELETED):
            instance.delete_run(run.run_id)
            # Dagster empties the run's own database, but leaves the file at its full size.
            for path in Path(instance.root_directory).glob(f"history/runs/{run.run_id}.db*"):
                path.unlink(missing_ok=True)
    except DatabaseError as error:
        # The night itself went well.
        logging.getLogger(__name__).warning("Old runs stay: %s. Try `settle verify`.", error.orig)


def _is_needed(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """For a partition's status and figures, or for the page of a run that re-executed it."""
    for event in instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION):
        if made := event.asset_materialization:
            partitions = [made.partition] if made.partition else None
            same = dg.AssetRecordsFilter(made.asset_key, asset_partitions=partitions)
            if any(
                r.run_id == run.run_id for r in instance.fetch_materializations(same, 1).records
            ):
                return True
    return bool(instance.get_runs_count(dg.RunsFilter(tags={"dagster/root_run_id": run.run_id})))
