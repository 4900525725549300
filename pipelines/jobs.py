"""The two jobs. They differ in scope: all that is due, or one quarter."""

import dagster as dg

from assets.run import NIGHTLY_JOB

BACKFILL_JOB = "backfill"

nightly = dg.define_asset_job(
    NIGHTLY_JOB,
    description="Fetches, loads the inbox, and issues all that is due or changed, in any quarter.",
    # Ahead of any backfill that is queued.
    run_tags={"dagster/priority": "10"},
)
backfill = dg.define_asset_job(
    BACKFILL_JOB,
    selection=dg.AssetSelection.all() - dg.AssetSelection.assets("live_sources", "payments"),
    description="Loads the inbox, and recomputes every bill whose period ends in the quarter.",
)
