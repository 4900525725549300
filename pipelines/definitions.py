"""The Dagster code location: the assets, jobs, schedule and sensors of one home."""

import os
from pathlib import Path

import dagster as dg

from assets import charges, checks, delivery, indices, inputs, ledger, sources, tables, usage
from assets.run import home_resource
from pipelines import automation, jobs
from warehouse.home.cluster import cluster_of
from warehouse.home.folder import DEMO_HOME, SETTINGS_FILE, Home
from warehouse.home.nightly import Nightly


def definitions_for(root: Path) -> dg.Definitions:
    # The graph can be browsed before there is a home.
    exists = (root / SETTINGS_FILE).is_file()
    settings = (
        Home.open(root).section("nightly", Nightly)
        if exists
        else Nightly(schedule=False, watch_inbox=False)
    )
    embedded = not exists or cluster_of(Home.open(root)) is None
    # Polars uses every core already, and a process per step would spend its time starting.
    executor = dg.in_process_executor
    if not embedded:
        from pipelines.cluster.executor import executor_for

        executor = executor_for(root)
    return dg.Definitions(
        assets=dg.load_assets_from_modules(
            [sources, inputs, indices, usage, charges, ledger, tables, delivery]
        ),
        asset_checks=checks.CHECKS,
        jobs=[jobs.nightly, jobs.backfill, jobs.preview_backfill, jobs.review, jobs.approve],
        schedules=[automation.nightly_schedule(settings)],
        sensors=[
            automation.inbox_sensor(settings),
            automation.upkeep_sensor(is_on=exists),
            automation.failed_runs,
        ],
        resources={"home": home_resource(root.resolve(), embedded=embedded)},
        executor=executor,
    )


def job_of(root: str, name: str) -> dg.JobDefinition:
    """How a worker finds the job of a run that was started from the command line."""
    return definitions_for(Path(root)).resolve_job_def(name)


@dg.definitions
def defs() -> dg.Definitions:
    return definitions_for(Path(os.environ.get("SETTLE_HOME") or DEMO_HOME))
