"""One PDF for an account: a page with the one amount, and then each connection's own document."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from warehouse.delivery.documents import bill
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.language import Language, one_line, short_day, short_period
from warehouse.delivery.documents.layout import Row, row, table
from warehouse.delivery.documents.payment import payment_box


def content(documents: list[Document]) -> dict[str, Any]:
    first, say = documents[0], Language(documents[0].bill.language)
    total = sum((each.bill.total_eur for each in documents), Decimal(0))
    under: list[dict[str, Any]] = [
        bill.content(each) | {"payment": _paid_above(each, first)} for each in documents
    ]
    rows = [
        *(_listed(each, say) for each in documents),
        row("total", say("summary.total"), say.euros(total)),
    ]
    return {
        **{name: under[0][name] for name in ("language", "page", "supplier", "customer")},
        "number": say("cover.number", number=first.bill.number),
        "imprint": " ".join(each["imprint"] for each in under),
        "title": say("cover.title"),
        "subtitle": say("cover.subtitle", count=len(documents)),
        "roles": None,
        "facts": [
            (say("head.date"), short_day(first.bill.issued_on)),
            (say("head.customer"), one_line(first.bill.customer_id)),
        ],
        "payment": payment_box(replace(first, bill=replace(first.bill, total_eur=total)), say),
        "summary": table("summary", say("summary.title"), [], rows, [say("cover.no_invoice")]),
        "documents": under,
    }


def _listed(document: Document, say: Language) -> Row:
    own = document.bill
    what = f"{own.number} · {say(f'kind.{own.kind}')} · {say(f'head.{own.commodity}')}"
    when = f"{short_period(own.period_start, own.period_end)} · {own.ean}"
    return row("plain", what, say.euros(own.total_eur), remark=when)


def _paid_above(document: Document, first: Document) -> dict[str, Any]:
    """No account and no code: a customer who paid this too would pay twice."""
    say = Language(document.bill.language)
    return {
        "label": say("cover.credit" if document.is_credit_note else "cover.amount"),
        "amount": say.euros(abs(document.bill.total_eur)),
        "when": "",
        "how": say("cover.included", number=first.bill.number),
        "facts": [(say("cover.due_on"), say.day(document.bill.due_on))],
        "qr": None,
    }
