"""The jobs. They differ in their run config, and in the assets that they leave out."""

import dagster as dg

from assets.run import ALL_DUE, NIGHTLY_JOB, OWN_QUARTER, PREVIEW_TAG, SCOPE_TAG, run_config

BACKFILL_JOB, PREVIEW_JOB = "backfill", "preview_backfill"
SCOPES = {NIGHTLY_JOB: ALL_DUE, BACKFILL_JOB: OWN_QUARTER}
_NIGHT_ONLY = dg.AssetSelection.assets("live_sources", "payments", "reminders")

nightly = dg.define_asset_job(
    NIGHTLY_JOB,
    description="Issues real documents: all that is due or changed, in any quarter. It first "
    "fetches prices and loads the inbox.",
    config=run_config(scope=ALL_DUE),
    # Ahead of any backfill that is queued.
    run_tags={"dagster/priority": "10", SCOPE_TAG: ALL_DUE},
)
backfill = dg.define_asset_job(
    BACKFILL_JOB,
    selection=dg.AssetSelection.all() - _NIGHT_ONLY,
    description="Issues real documents, which cannot be undone: it recomputes every bill whose "
    f"period ends in the quarter, and corrects what differs. Try {PREVIEW_JOB} first.",
    config=run_config(scope=OWN_QUARTER),
)
preview_backfill = dg.define_asset_job(
    PREVIEW_JOB,
    selection=(dg.AssetSelection.assets("charges_due").upstream() - _NIGHT_ONLY).without_checks(),
    description="Issues nothing. It loads the inbox, and shows on charges_due who a backfill of "
    "the quarter would bill or correct, and why.",
    config=run_config(preview=True),
    run_tags={PREVIEW_TAG: "true"},
)
