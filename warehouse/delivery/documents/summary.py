"""Page one's account of the total, in a few rows that add up to it."""

from decimal import Decimal
from typing import Any

from warehouse.delivery.documents.document import Document, Line, net, vat
from warehouse.delivery.documents.language import Language
from warehouse.delivery.documents.layout import Row, by_section, row, table


def summary(document: Document, say: Language) -> dict[str, Any]:
    bill, sign = document.bill, document.seller_sign

    def entry(style: str, label: str, *amounts: Decimal) -> Row:
        return row(style, label, *(say.euros(amount * sign) for amount in amounts))

    def old_and_new(lines: list[Line]) -> tuple[Decimal, ...]:
        before = -net(line for line in lines if line.reverses)
        return (before, before + net(lines), net(lines)) if bill.corrects else (net(lines),)

    def section_entry(section: str, lines: list[Line]) -> Row:
        hinted = say.knows(f"for_whom.{section}") and not (bill.corrects or document.is_self_billed)
        hint = say(f"for_whom.{section}") if hinted else ""
        return entry("plain", say(f"section.{section}"), *old_and_new(lines)) | {"remark": hint}

    main = document.changes if bill.corrects else document.charges
    takes_back = "cancelled" if bill.cancels else "withdrawn" * document.withdraws_final
    compares = bill.corrects and not takes_back
    if takes_back:
        again = [line for line in main if not line.reverses]
        rows = [
            entry(
                "plain", say(f"summary.{takes_back}", number=bill.corrects), net(main) - net(again)
            )
        ]
        rows += [entry("plain", say("summary.again"), net(again))] if again else []
    else:
        rows = [section_entry(section, lines) for section, lines in by_section(main).items()]
    rows.append(entry("plain", say("summary.vat"), vat(main)))
    cost = net(main) + vat(main)
    others = _beside_the_cost(document, say)
    # VAT is rounded once for the whole document, and was rounded on each earlier one too.
    if rounding := bill.total_eur - cost - sum(others.values()):
        others[say("summary.rounding")] = rounding
    if others and not bill.corrects:
        rows.append(entry("subtotal", say("summary.cost"), cost))
    rows += [entry("plain", label, amount) for label, amount in others.items()]
    total = "balance" if others or bill.corrects else "total"
    rows.append(entry("total", say(f"summary.{total}"), bill.total_eur))
    head = [say(f"summary.{name}") for name in ("changed", "before", "now", "difference")]
    shape = "old_and_new" if compares else "summary"
    return table(shape, say("summary.title"), head if compares else [], rows, [])


def _beside_the_cost(document: Document, say: Language) -> dict[str, Decimal]:
    """VAT included, so that the advances are the amounts that the customer remembers."""
    found = {}
    if deductions := document.deductions:
        advances = all(each.of.kind == "advance" for each in deductions)
        label = say("summary.advances" if advances else "summary.billed", count=len(deductions))
        found[label] = sum((net(each.lines) + vat(each.lines) for each in deductions), Decimal(0))
    if document.changes and not document.bill.corrects:
        found[say("summary.changes")] = net(document.changes) + vat(document.changes)
    return found
