"""Asset checks. They are warnings, and share one step: each step takes time to start."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from assets.metadata import shown
from assets.progress import progress
from assets.run import NIGHTLY_JOB, HomeResource, as_of
from tariffs.errors import SettleError
from warehouse.audit.checks.catalog import CATALOG
from warehouse.audit.checks.finding import Finding, Subject

_BY_KEY = {dg.AssetCheckKey(dg.AssetKey(check.asset), check.name): check for check in CATALOG}


@dg.multi_asset_check(
    specs=[
        dg.AssetCheckSpec(check.name, asset=check.asset, description=check.description)
        for check in CATALOG
    ],
    can_subset=True,
)
def checks(
    context: dg.AssetCheckExecutionContext, home: HomeResource
) -> Iterator[dg.AssetCheckResult]:
    """Each speaks of the whole home, whichever quarter the run is for."""
    issues = dg.AssetKey("bills") in context.job_def.asset_layer.selected_asset_keys
    subject = Subject(
        home.open(),
        as_of(context.op_execution_context),
        is_settled=issues and context.run.job_name == NIGHTLY_JOB,
        on_progress=progress("Checking"),
    )
    subject.on_progress(0, subject.home.buckets)
    selected = [check for key, check in _BY_KEY.items() if key in context.selected_asset_check_keys]
    for check in selected:
        try:
            finding = check.run(subject)
        except SettleError as error:
            finding = Finding(pl.DataFrame(), f"Not checked. {error}")
        table = {"offenders": shown(finding.offenders)} if finding.offenders.height else {}
        yield dg.AssetCheckResult(
            passed=finding.passed,
            asset_key=check.asset,
            check_name=check.name,
            severity=dg.AssetCheckSeverity.WARN,
            description=finding.message or None,
            metadata={"findings": finding.offenders.height, **finding.figures, **table},
        )


CHECKS: list[dg.AssetChecksDefinition] = [checks]
