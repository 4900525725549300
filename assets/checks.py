"""Asset checks. They are warnings, and share one step: each step takes time to start.

Most of their work is the tally of reads against bills, which workers count in slices before.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import cast

import dagster as dg
import polars as pl

from assets.metadata import as_markdown, shown
from assets.progress import progress
from assets.run import HomeResource, as_of, is_all_due
from assets.summary import summarise
from tariffs.errors import SettleError
from warehouse.audit.checks import tally
from warehouse.audit.checks.catalog import CATALOG
from warehouse.audit.checks.finding import Finding, Subject
from warehouse.delivery import notices
from warehouse.home.folder import Home
from warehouse.store import restored

_BY_KEY = {dg.AssetCheckKey(dg.AssetKey(check.asset), check.name): check for check in CATALOG}
# The checks end a run, so that they can sum it up.
_LAST = ("documents", "settle_duckdb")
_SPECS = [
    dg.AssetCheckSpec(
        check.name,
        asset=check.asset,
        description=check.description,
        additional_deps=_LAST if check.asset == "bills" else None,
    )
    for check in CATALOG
]
_OUTPUTS = [spec.get_python_identifier() for spec in _SPECS]
_CHECKED = sorted({check.asset for check in CATALOG})


@dg.op(ins={name: dg.In(dg.Nothing) for name in _CHECKED}, out=dg.DynamicOut())
def plan_tally(context: dg.OpExecutionContext, home: HomeResource) -> Iterator[dg.DynamicOutput]:
    """In one process, slices would only add steps."""
    planned = []
    # The checks meet the same fault, and report it.
    with suppress(SettleError):
        planned = [] if home.embedded else tally.slices(Subject(home.open(), as_of(context)))
    for number, buckets in enumerate(planned):
        yield dg.DynamicOutput(buckets, str(number))


@dg.op(out=dg.Out(dg.Nothing))
def count_reads(context: dg.OpExecutionContext, home: HomeResource, buckets: list) -> None:
    with suppress(SettleError):
        tally.count(Subject(home.open(), as_of(context)), buckets)


@dg.op(
    ins={name: dg.In(dg.Nothing) for name in ("counted", *_LAST)},
    out={name: dg.Out(None, is_required=False) for name in _OUTPUTS},
)
def run_checks(context: dg.OpExecutionContext, home: HomeResource) -> Iterator[dg.AssetCheckResult]:
    """Each speaks of the whole home, whichever quarter the run is for."""
    issues = dg.AssetKey("bills") in context.job_def.asset_layer.selected_asset_keys
    subject = Subject(
        home.open(),
        as_of(context),
        is_settled=issues and is_all_due(context),
        on_progress=progress("Checking"),
    )
    subject.on_progress(0, subject.home.buckets)
    selected = [check for key, check in _BY_KEY.items() if key in context.selected_asset_check_keys]
    results = []
    for check in selected:
        try:
            finding = check.run(subject)
        except SettleError as error:
            finding = Finding(pl.DataFrame(), f"Not checked. {error}")
        table = {"offenders": shown(finding.offenders)} if finding.offenders.height else {}
        result = dg.AssetCheckResult(
            passed=finding.passed,
            asset_key=check.asset,
            check_name=check.name,
            severity=dg.AssetCheckSeverity.WARN,
            description=finding.message or None,
            metadata={"findings": finding.offenders.height, **finding.figures, **table},
        )
        results.append(result)
        yield result
    if issues:
        _sum_up(context, subject.home, results)
    if subject.is_settled and not restored.hold(subject.home):
        for unsent in notices.heartbeat(subject.home):
            context.log.warning(unsent)


def _sum_up(context: dg.OpExecutionContext, home: Home, checks: list[dg.AssetCheckResult]) -> None:
    """In the run's tags, for the list of runs, and in full as its last event."""
    run_id = context.run.run_id
    logged = context.instance.all_logs(run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
    events = (each.asset_materialization for each in logged)
    topics = summarise(home, [run_id], filter(None, events), checks).topics
    lines = []
    for title, text, details in topics:
        lines += [
            f"\n**{title}** {as_markdown(text)}\n",
            *(f"- {as_markdown(line)}" for line in details),
        ]
    held = next(topic.text for topic in topics if topic.title == "Held")
    failed = str(sum(not each.passed for each in checks))
    context.instance.add_run_tags(run_id, {"held": held, "failed_checks": failed})
    summary = {"summary": dg.MetadataValue.md("\n".join(lines))}
    context.log_event(dg.AssetObservation("bills", "What this run did", summary))


@dg.graph(
    ins={name: dg.GraphIn() for name in (*_CHECKED, *_LAST)},
    out={name: dg.GraphOut() for name in _OUTPUTS},
)
def checks(**upstream: None) -> dict[str, object]:
    counted = plan_tally(**{name: upstream[name] for name in _CHECKED}).map(count_reads).collect()
    results = run_checks(counted=counted, **{name: upstream[name] for name in _LAST})
    return dict(zip(_OUTPUTS, results, strict=True))


# Dagster has no decorator for checks that a graph makes, but their definition takes one.
CHECKS = [
    dg.AssetChecksDefinition.create(
        node_def=cast(dg.OpDefinition, checks),
        keys_by_input_name={name: dg.AssetKey(name) for name in (*_CHECKED, *_LAST)},
        check_specs_by_output_name=dict(zip(_OUTPUTS, _SPECS, strict=True)),
        can_subset=True,
    )
]
