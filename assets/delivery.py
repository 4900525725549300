"""After the ledger: payments and reminders, and the files that go out."""

import dagster as dg

from assets.metadata import Metadata, attention, columns
from assets.progress import progress
from assets.run import HomeResource, as_of, waiting
from tariffs.errors import SettleError
from tariffs.receivables.schemas import MATCHED
from warehouse.delivery import receivables
from warehouse.delivery.documents.outbox import render_pending
from warehouse.store.writing import writing


@dg.asset(
    group_name="delivery",
    kinds={"polars"},
    deps=["bills", "bank_statements"],
    metadata=columns(MATCHED, number="bills.reference bank_statements.reference"),
)
def payments(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Bank movements matched with bills, and reminders to those who are late."""
    opened = home.open()
    with writing(opened, waiting(context)):
        summary = receivables.refresh(opened, as_of(context))
    figures: Metadata = {
        "dagster/row_count": summary.payments,
        "unknown_payments": summary.unknown,
        "letters": summary.letters,
    }
    if summary.overdue_eur is not None:
        figures["overdue_eur"] = float(summary.overdue_eur)
    return dg.MaterializeResult(metadata=figures | attention(summary.warnings))


@dg.asset(group_name="delivery", kinds={"pdf", "xml"}, deps=["bills", "bill_lines", payments])
def documents(home: HomeResource) -> dg.MaterializeResult:
    """A PDF per bill and letter, and a Peppol e-invoice per business bill, in the outbox."""
    rendered = render_pending(home.open(), progress("Rendering"))
    if failed := [failure for failure in rendered.failures if failure.retried]:
        remedy = f"The bills are issued; the next run retries the files not written: {len(failed)}."
        raise SettleError(str(failed[0]), remedy)
    figures = {"pdfs": rendered.pdfs, "pages": rendered.pages, "ubl_files": rendered.ubl_files}
    notes = [rendered.held] if rendered.held else rendered.failures
    return dg.MaterializeResult(metadata=figures | attention(map(str, notes)))
