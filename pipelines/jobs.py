"""The jobs. They differ in their run config, and in the assets that they leave out."""

import dagster as dg

from assets.metadata import outlined
from assets.run import (
    ALL_DUE,
    NIGHTLY_JOB,
    OWN_QUARTER,
    PREVIEW_TAG,
    PROPOSAL,
    SCOPE_TAG,
    HomeResource,
    run_config,
)
from warehouse.reports.explaining.proposal import outline_of
from warehouse.settlement import proposals

BACKFILL_JOB, PREVIEW_JOB, APPROVE_JOB = "backfill", "preview_backfill", "approve"
SCOPES = {NIGHTLY_JOB: ALL_DUE, BACKFILL_JOB: OWN_QUARTER, APPROVE_JOB: PROPOSAL}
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
approve = dg.define_asset_job(
    APPROVE_JOB,
    selection=dg.AssetSelection.assets("bills", "bill_lines", "held_bills").downstream()
    - _NIGHT_ONLY,
    description="Issues real documents: the proposal that the job review showed, whichever "
    "partition you choose. Give your name as approval.by in the run config.",
    config=run_config(scope=PROPOSAL, approval={"by": "", "left_out": []}),
    run_tags={"dagster/priority": "10", SCOPE_TAG: PROPOSAL},
)


@dg.op(out=dg.Out(dg.Nothing))
def show_proposal(context: dg.OpExecutionContext, home: HomeResource) -> None:
    opened, verdict = home.open(), "Nothing waits for approval."
    if waiting := proposals.waiting(opened):
        outline = outline_of(opened, waiting)
        context.add_output_metadata({"proposal_id": waiting.id, "proposal": outlined(outline)})
        proposals.mark_reviewed(opened, waiting.id)
        verdict = f"{waiting.id}: {outline.verdict}"
    context.instance.add_run_tags(context.run.run_id, {"preview": verdict})


@dg.job(description="Issues nothing. It shows the documents that wait for approval.")
def review() -> None:
    show_proposal()
