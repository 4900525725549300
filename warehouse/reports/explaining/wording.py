"""Amounts, days, documents and causes, as people say them."""

from datetime import date, timedelta
from decimal import Decimal

from tariffs.wording import shortened

KINDS = {
    "advance": "Advance",
    "monthly": "Monthly bill",
    "regularisation": "Regularisation",
    "final": "Final bill",
    "correction": "Correction",
    "self_billing": "Self-billed invoice",
    "adjustment": "Adjustment",
}
_CAUSES = {
    "reads": "Meter reads",
    "contract": "Contract",
    "earlier_bills": "Bills of the earlier system",
    "adjustment": "Adjustment",
    "prices": "Market prices",
    "profiles": "Profiles",
    "published_index": "Published index",
    "rates": "Rates",
    "card": "Tariff card",
    "settings": "Settings",
    "calculation": "Another version of Settle",
    "due": "Charges not billed before",
    "deducted": "Earlier bills deducted",
    "withdrawn": "No longer supplied on these days",
    "cancelled": "Cancelled by hand",
    "vat_rounding": "VAT rounding",
}
_MOST_INPUTS = 4


def euros(amount: str | Decimal) -> str:
    return f"{Decimal(amount):,.2f}"


def days(start: str | date, end: str | date | None) -> str:
    """With the last day included, as people say it."""
    first = date.fromisoformat(str(start))
    if end is None:
        return f"from {day_name(first)}"
    last = date.fromisoformat(str(end)) - timedelta(days=1)
    if first == last:
        return day_name(first)
    if first.year != last.year:
        return f"{day_name(first)} – {day_name(last)}"
    month = "" if first.month == last.month else f" {first:%b}"
    return f"{first.day}{month} – {day_name(last)}"


def day_name(day: str | date) -> str:
    day = date.fromisoformat(str(day))
    return f"{day.day} {day:%b %Y}"


def cause_name(cause: str) -> str:
    return " + ".join(_CAUSES[each] for each in cause.split(" + "))


def some_inputs(inputs: list[str]) -> tuple[str, ...]:
    return tuple(shortened(inputs, _MOST_INPUTS))


def rest_note(hidden: int, where: str = "") -> str:
    return "".join(shortened([], 0, hidden, where))


def spaced(name: str) -> str:
    return name.replace("_", " ")


def percent(rate: str) -> str:
    return f"{(Decimal(rate) * 100).normalize():f}%"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
