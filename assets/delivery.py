"""After the ledger: payments and reminders, and the files that go out."""

from collections.abc import Iterator

import dagster as dg

from assets.metadata import RELEASE, ROW_COUNT, Metadata, attention, columns
from assets.progress import progress
from assets.run import HomeResource, as_of, is_preview, notify, waiting
from tariffs.errors import SettleError
from tariffs.receivables.schemas import MATCHED, REMINDERS
from warehouse.delivery.documents import slices
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.mail import sending
from warehouse.delivery.mail.log import MAILINGS
from warehouse.delivery.mail.settings import settings_of
from warehouse.delivery.receivables import chasing
from warehouse.store import restored
from warehouse.store.calculation import calculation_version
from warehouse.store.writing import writing

_BOOKS = (
    *("bills", "bank_statements", "status_reports", "contracts", "earlier_bills"),
    "cards_and_rates",
)
_PRINTED = (
    *("bills", "bill_lines", "reminders", "bank_statements", "earlier_bills"),
    *("status_reports", "contracts", "meter_reads", "cards_and_rates"),
)


@dg.asset(
    group_name="delivery",
    kinds={"polars", "parquet"},
    deps=_BOOKS,
    code_version=calculation_version(),
    metadata=columns(MATCHED, number="bills.reference bank_statements.reference"),
)
def payments(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Bank movements matched with bills, and each customer's balance."""
    opened = home.open()
    with writing(opened, waiting(context)):
        summary = chasing.match_payments(opened)
    figures: Metadata = {ROW_COUNT: summary.payments, "unknown_payments": summary.unknown}
    if summary.overdue_eur is not None:
        figures["overdue_eur"] = float(summary.overdue_eur)
    return dg.MaterializeResult(metadata=figures | attention(summary.warnings))


@dg.asset(
    group_name="delivery",
    kinds={"parquet"},
    deps=[payments, *_BOOKS],
    code_version=calculation_version(),
    metadata=columns(REMINDERS, open_eur="bills.total_eur payments.amount_eur"),
)
def reminders(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Issues letters to those who are late: reminders, formal notices, interest and hand-overs."""
    opened = home.open()
    with writing(opened, waiting(context)):
        letters, warnings = (
            (0, []) if is_preview(context) else chasing.chase(opened, as_of(context))
        )
    return dg.MaterializeResult(metadata={"letters": letters, **attention(warnings)})


@dg.op(ins={name: dg.In(dg.Nothing) for name in _PRINTED}, out=dg.DynamicOut())
def plan_files(home: HomeResource) -> Iterator[dg.DynamicOutput]:
    """In one process, slices would only add steps."""
    for work in [] if home.embedded else slices.plan(home.open()):
        yield dg.DynamicOutput(work, str(work.number))


@dg.op
def render(home: HomeResource, work: tuple) -> int:
    return slices.render(home.open(), slices.Slice(*work))


@dg.op(out=dg.Out(dg.Nothing))
def finish_files(context: dg.OpExecutionContext, home: HomeResource, pages: list) -> None:
    rendered = render_pending(home.open(), progress("Rendering"))
    if failed := [failure for failure in rendered.failures if failure.retried]:
        remedy = f"The bills are issued; the next run retries the files not written: {len(failed)}."
        raise SettleError(str(failed[0]), remedy)
    figures = {"pdfs": rendered.pdfs, "ubl_files": rendered.ubl_files}
    figures["pages"] = rendered.pages + sum(pages)
    notes = [rendered.held] if rendered.held else rendered.failures
    context.add_output_metadata(figures | attention(map(str, notes)))


@dg.graph_asset(
    description="A PDF per bill and letter, and a Peppol e-invoice per business bill, in the "
    "outbox.",
    group_name="delivery",
    kinds={"pdf", "xml"},
    ins={name: dg.AssetIn(dagster_type=dg.Nothing) for name in _PRINTED},
    code_version=RELEASE,
)
def documents(**upstream: None) -> None:
    return finish_files(plan_files(**upstream).map(render).collect())


@dg.asset(
    group_name="delivery",
    kinds={"email", "parquet"},
    deps=[documents, "bills", reminders, "contracts"],
    code_version=RELEASE,
    metadata=columns(MAILINGS, number="bills.number reminders.number", email="contracts.email"),
)
def mailings(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Mails each document and letter to its customer, once. Off without the settings [mail]."""
    opened = home.open()
    if is_preview(context) or not settings_of(opened) or restored.hold(opened):
        return dg.MaterializeResult(metadata={"mailed": 0})
    mailed = sending.send(opened, on_progress=progress("Mailing"))
    trouble = [*mailed.faults, *mailed.notes("unknown", "catch_up")]
    errors = notify(context, opened, "mail needs attention", trouble)
    figures: Metadata = {status: len(numbers) for status, numbers in mailed.left.items()}
    notes = attention([*mailed.faults, *mailed.notes(), *errors])
    return dg.MaterializeResult(metadata={"mailed": mailed.sent, **figures, **notes})
