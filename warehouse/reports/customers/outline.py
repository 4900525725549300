"""A customer's file, as an outline."""

from decimal import Decimal
from typing import Any

from warehouse.reports.explaining.outline import Item, Outline, Section, filled
from warehouse.reports.explaining.reports import Report
from warehouse.reports.explaining.wording import (
    KINDS,
    capital,
    day_name,
    days,
    euros,
    rest_note,
    spaced,
)

Row = dict[str, Any]
_MOST_ROWS = 24
_MOST_MATCHES = 50
BALANCE = {
    "billed_eur": "Billed",
    "charges_eur": "Late charges",
    "paid_eur": "Paid",
    "written_off_eur": "Written off",
    "overdue_eur": "Of the balance: overdue",
    "disputed_eur": "Of the balance: disputed",
    "in_plan_eur": "Of the balance: in a plan",
    "ordered_eur": "Ordered at the bank, on no statement yet",
    "untracked_eur": "Outside the balance: billed before the statements begin",
}
_MAIL = {
    "sent": "mailed",
    "done": "sending settled by hand",
    "post": "to be posted",
    "unknown": "perhaps mailed",
}


def outline(report: Report) -> Outline:
    if "customer_id" not in report:
        return _of_matches(report["matches"])
    balance = report["balance"] or {}
    verdict, amount = "Nothing was billed yet", ""
    if balance.get("balance_eur") is not None:
        owed = Decimal(balance["balance_eur"])
        day = day_name(balance["statements_until"])
        verdict, amount = f"{'In credit' if owed < 0 else 'Owes'} on {day}", euros(abs(owed))
    elif balance:
        verdict = "The balance is unknown without bank statements"
    sums = [
        Item(label, value=euros(balance[name]))
        for name, label in BALANCE.items()
        if amount and Decimal(balance[name] or 0)
    ]
    emails = dict.fromkeys(row["email"] for row in report["contracts"] if not row["end"])
    lists = {
        "Held": map(_held, report["held"]),
        "Contracts": map(_contract, report["contracts"]),
        "Documents": map(_document, report["documents"]),
        "Payments": map(_payment, report["payments"]),
        "Ordered at the bank": map(_order, report["pending_orders"]),
        "Letters": map(_letter, report["letters"]),
        "Adjustments, ex VAT": map(_adjustment, report["adjustments"]),
        "Plans": map(_plan, report["plans"]),
        "Disputes": map(_dispute, report["disputes"]),
        "Write-offs": map(_write_off, report["write_offs"]),
    }
    sections = [_latest(title, list(items)) for title, items in lists.items()]
    return Outline(
        f"{report['name']} ({report['customer_id']})",
        [_dotted(report["address"], *emails)],
        verdict,
        amount,
        why=filled([Section("Balance", sums), *sections]),
    )


def _of_matches(matches: list[Row]) -> Outline:
    items = [
        Item(row["name"], row["address"] or "", row["customer_id"])
        for row in matches[:_MOST_MATCHES]
    ]
    section = Section("Customers", items, rest_note(len(matches) - len(items), "--json"))
    return Outline(f"{len(matches):,} customers match", [], "Ask again by id.", why=[section])


def _latest(title: str, items: list[Item]) -> Section:
    note = f"The last {_MOST_ROWS} of {len(items):,}; --json has all."
    return Section(title, items[-_MOST_ROWS:], note * (len(items) > _MOST_ROWS))


def _dotted(*parts: object) -> str:
    return " · ".join(str(part) for part in parts if part)


def mail_status(status: str) -> str:
    return _MAIL.get(status, "not mailed yet")


def _mail(row: Row) -> str | None:
    return row["mail"] and mail_status(row["mail"])


def _held(row: Row) -> Item:
    period = days(row["period_start"], row["period_end"]) if row["period_start"] else ""
    label = f"{KINDS.get(row['kind'], 'Every bill')} for {row['ean']}"
    return Item(label, period, notes=(row["reason"], f"Remedy: {row['remedy']}"))


def _contract(row: Row) -> Item:
    terms = _dotted(
        row["card"],
        "billed monthly" if row["billing"] == "monthly" else "advances",
        row["advance_eur"] and f"EUR {euros(row['advance_eur'])} a month",
        row["mandate_id"] and "direct debit",
        row["account"] and f"account {row['account']}",
        row["supply_address"],
    )
    label = f"{capital(row['commodity'])} {row['ean']}"
    return Item(label, days(row["start"], row["end"]), notes=(terms,))


def _document(row: Row) -> Item:
    is_open = Decimal(row["open_eur"] or 0)
    facts = _dotted(
        "of the earlier system" if row["earlier"] else days(row["period_start"], row["period_end"]),
        row["corrects"] and f"corrects {row['corrects']}",
        row["cover"] not in (None, row["number"]) and f"with {row['cover']}",
        is_open and f"{euros(is_open)} open, due {day_name(row['due_on'])}",
        is_open and row["reference"],
        row["disputed"] and "disputed",
        row["plan"] and f"in plan {row['plan']}",
        _mail(row),
    )
    label = f"{row['number']} {KINDS.get(row['kind'], 'Document')}"
    return Item(label, day_name(row["issued_on"]), euros(row["total_eur"]), notes=(facts,))


def _payment(row: Row) -> Item:
    label = _dotted(capital(spaced(row["status"])), row["number"])
    return Item(label, day_name(row["booked_on"]), euros(row["amount_eur"]))


def _order(row: Row) -> Item:
    label = _dotted("Refund" if Decimal(row["amount_eur"]) < 0 else "Direct debit", row["number"])
    return Item(label, day_name(row["execute_on"]), euros(row["amount_eur"]))


def _letter(row: Row) -> Item:
    label = f"{row['number']} {capital(spaced(row['kind']))} about {row['bill']}"
    facts = _dotted(f"to pay by {day_name(row['pay_by'])}", _mail(row))
    return Item(label, day_name(row["issued_on"]), euros(row["total_due_eur"]), notes=(facts,))


def _adjustment(row: Row) -> Item:
    facts = _dotted(
        row["description"], f"on {row['number']}" if row["number"] else "not billed yet"
    )
    value = euros(row["amount_eur"])
    return Item(row["adjustment_id"], day_name(row["date"]), value, notes=(facts,))


def _decided(label: str, row: Row, value: str = "") -> Item:
    why = _dotted(f"by {row['decided_by']}", row["reason"])
    return Item(label, day_name(row["decided_on"]), value, notes=(why,))


def _plan(row: Row) -> Item:
    return _decided(_dotted(row["plan"], row["status"]), row, euros(row["total_eur"]))


def _dispute(row: Row) -> Item:
    return _decided(f"{row['number']} {'is' if row['disputed'] else 'is no longer'} disputed", row)


def _write_off(row: Row) -> Item:
    amount = Decimal(row["amount_eur"]) + Decimal(row["charges_eur"])
    return _decided(row["number"], row, euros(amount))
