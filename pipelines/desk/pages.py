"""Finding a customer, and the pages of a customer, a connection and a document."""

from datetime import date
from urllib.parse import quote

from starlette.responses import RedirectResponse, Response

from pipelines.desk import charts
from pipelines.desk.visit import PAGE_ROWS, Visit, link
from warehouse.delivery.documents.outbox import pdf_of
from warehouse.delivery.documents.stored import place_of
from warehouse.intake.readers.layouts.adjustments import BELGIAN_RATES
from warehouse.reports.customers.file import customer_file
from warehouse.reports.customers.outline import BALANCE, mail_status, outline
from warehouse.reports.customers.search import search
from warehouse.reports.explaining import report_outline
from warehouse.reports.explaining.charts import charts as explained_charts
from warehouse.reports.explaining.old_and_new import old_and_new
from warehouse.reports.explaining.reports import Report, explain_connection, explain_document
from warehouse.reports.explaining.wording import percent
from warehouse.reports.holds import held_by_cause

_TOLD_AS_LISTS = ("Ordered at the bank", "Adjustments, ex VAT", "Plans", "Disputes", "Write-offs")


def search_page(visit: Visit) -> Response:
    if not (query := visit.asked("q")):
        return visit.show("search.html", matches=[], total=0)
    matches = search(visit.home, query)
    if matches.height == 1:
        # A document that was asked for by its number is marked there.
        own = link("/customer", id=matches["customer_id"][0])
        return RedirectResponse(f"{own}#{quote(query.upper(), safe='')}", 303)
    paging = visit.paging(matches.height)
    shown = matches.slice(paging["first_row"], PAGE_ROWS).to_dicts()
    return visit.show("search.html", matches=shown, total=matches.height, paging=paging)


def customer_page(visit: Visit) -> Response:
    customer_id = visit.request.query_params.get("id", "")
    matches = search(visit.home, customer_id).filter(customer_id=customer_id)
    if matches.is_empty():
        return visit.refuse(f"There is no customer {customer_id}.", "Try the search.", 404)
    report = matches.row(0, named=True) | customer_file(visit.home, customer_id)
    told = outline(report)
    return visit.show(
        "customer.html",
        report=report,
        outline=told,
        lists=[section for section in told.why if section.title in _TOLD_AS_LISTS],
        timeline=_timeline(report),
        charts=charts.use(report),
        BALANCE=BALANCE,
        mail_status=mail_status,
        VAT_RATES=[(rate, percent(rate)) for rate in BELGIAN_RATES],
    )


def _timeline(report: Report) -> list[Report]:
    """Each contract row with its place on one axis, in percent. An open end runs to the edge."""
    rows = report["contracts"]
    days = [row[edge] for row in rows for edge in ("start", "end") if row[edge]]
    days += [row["period_end"] for row in report["documents"] if row["period_end"] and days]
    numbers = [date.fromisoformat(day).toordinal() for day in days]

    def place(day: str | None) -> float:
        first, span = min(numbers), max(numbers) - min(numbers) or 1
        return round(90 * (date.fromisoformat(day).toordinal() - first) / span, 1) if day else 100

    return [row | {"left": place(row["start"]), "right": place(row["end"])} for row in rows]


def connection_page(visit: Visit) -> Response:
    ean = visit.asked("ean")
    report, held = explain_connection(visit.home, ean), held_by_cause(visit.home).filter(ean=ean)
    owners = dict(held.drop_nulls("customer_id").select("customer_id", "name").rows())
    doubted = held.drop_nulls("total_eur")
    history = [
        chart
        for customer_id in owners
        for chart in charts.use(customer_file(visit.home, customer_id), ean)
    ]
    return visit.show(
        "connection.html",
        ean=ean,
        owners={row["customer_id"]: None for row in report["documents"]} | owners,
        released_by=doubted["released_by"].drop_nulls().unique().to_list(),
        can_release=doubted["released_by"].has_nulls(),
        outline=report_outline.outline(report),
        charts=[*explained_charts(report), *history],
    )


def document_page(visit: Visit) -> Response:
    report = explain_document(visit.home, visit.asked("number"))
    cover = report["cover"]["documents"] if report["cover"] else []
    related = {
        "Corrects": [report["corrects"]] * bool(report["corrects"]),
        "Corrected by": report["corrected_by"],
        "Sent with": [number for number in cover if number != report["number"]],
    }
    # What a first correction after a take-over corrects is the earlier system's.
    if report["corrects"] and not place_of(visit.home, report["corrects"]):
        del related["Corrects"]
    return visit.show(
        "document.html",
        report=report,
        related={name: numbers for name, numbers in related.items() if numbers},
        changes=old_and_new(report),
        outline=report_outline.outline(report),
        charts=explained_charts(report),
    )


def pdf(visit: Visit) -> Response:
    number = visit.asked("number").upper()
    name = f'inline; filename="{quote(number, safe="")}.pdf"'
    content = pdf_of(visit.home, number)
    return Response(content, headers={"Content-Disposition": name}, media_type="application/pdf")
