"""The first page: what the night did, and what needs a person."""

from dataclasses import dataclass
from datetime import date, datetime

import polars as pl
from starlette.responses import Response

from pipelines.desk import charts, queues
from pipelines.desk.visit import Visit
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, INDICES
from warehouse.audit.checks import inputs
from warehouse.audit.checks.finding import Subject
from warehouse.home.clock import BRUSSELS, today
from warehouse.home.folder import Home
from warehouse.intake.loading import unread
from warehouse.reports.explaining.charts import Chart
from warehouse.reports.holds import held_by_cause
from warehouse.reports.index_chart import index_chart
from warehouse.reports.running_out import running_out
from warehouse.reports.views import VIEWS
from warehouse.settlement import approval, proposals
from warehouse.store import restored
from warehouse.store.ledger import published


@dataclass(frozen=True)
class Night:
    run_id: str
    as_of: date
    began: datetime
    status: str


def last_night(home: Home) -> Night | None:
    """Only Dagster knows of a night that failed, or that issued nothing."""
    import dagster as dg

    from assets.run import AS_OF_TAG, NIGHTLY_JOB
    from pipelines.instance import has_history, open_instance

    if not has_history(home):
        return None
    with open_instance(home) as instance:
        records = instance.get_run_records(dg.RunsFilter(job_name=NIGHTLY_JOB), limit=1)
    if not records:
        return None
    run, began = records[0].dagster_run, records[0].create_timestamp.astimezone(BRUSSELS)
    as_of = date.fromisoformat(run.tags.get(AS_OF_TAG) or str(began.date()))
    status = "under way" if not run.is_finished else "ended well" if run.is_success else "failed"
    return Night(run.run_id, as_of, began, status)


def page(visit: Visit) -> Response:
    home, night, troubles = visit.home, None, []
    subject, waiting = Subject(home, today()), proposals.waiting(home)
    ending, outdated = pl.DataFrame(), ""
    # A mistake in a rates file, or a history that is down, must not hide the queues.
    try:
        night = last_night(home)
    except SettleError as error:
        troubles.append(error)
    try:
        ending, outdated = running_out(subject), approval.outdated(home, waiting) if waiting else ""
    except SettleError as error:
        troubles.append(error)
    since = night.as_of if night else published.last_issued(home)
    indices = index_chart(VIEWS[INDICES.name](home).collect(), charts.WIDTH)
    return visit.show(
        "today.html",
        troubles=[*filter(None, [restored.hold(home)]), *troubles],
        night=night,
        since=since,
        has_bills=published.last_batch(home) > 0,
        issued=_sums(queues.issued_since(home, since), "kind"),
        held=_sums(held_by_cause(home), "cause"),
        proposed=_sums(proposals.waiting_bills(home), "kind"),
        outdated=outdated,
        unknown=queues.unknown_payments(home)["amount_eur"],
        refused=inputs.no_refused_files(subject).offenders.to_dicts(),
        unread=len(unread(home)),
        ending=ending.to_dicts(),
        charts=[
            *charts.billed(published.scan(home, BILLS)),
            *([Chart("Indices", "by quarter", indices, {})] if indices else []),
        ],
    )


def _sums(rows: pl.DataFrame, by: str) -> list[dict[str, object]]:
    """A bill that cannot be calculated has no amount, and that is not nil."""
    total = pl.when(pl.col("total_eur").count() > 0).then(pl.sum("total_eur"))
    sums = rows.group_by(name=by).agg(count=pl.len(), total_eur=total)
    return sums.sort("count", "name", descending=[True, False]).to_dicts()
