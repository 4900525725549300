"""Why a correction was issued, as far as the documents themselves show it."""

from decimal import Decimal

from tariffs.billing.number_format import SELF_BILLED_SERIES
from warehouse.delivery.documents.document import Document
from warehouse.delivery.documents.language import Language, rounded


def changed_kwh(document: Document) -> dict[str, tuple[Decimal, Decimal]]:
    """Per direction that changed: the kWh last billed for this period, and those of now."""
    bill = document.bill
    numbers = {
        each.number
        for each in document.volumes
        if (each.period_start, each.period_end) == (bill.period_start, bill.period_end)
        and each.number.startswith(SELF_BILLED_SERIES) == document.is_self_billed
    }
    last = max((number for number in numbers if number < bill.number), default=None)
    if last is None or bill.number not in numbers:
        return {}
    directions = ("injection",) if document.is_self_billed else ("offtake", "injection")
    both = {
        way: (rounded(document.kwh(last, way), 2), rounded(document.kwh(bill.number, way), 2))
        for way in directions
    }
    return {direction: pair for direction, pair in both.items() if pair[0] != pair[1]}


def in_words(document: Document, say: Language) -> list[str]:
    found = [
        say(f"cause.{direction}", before=say.kwh(before), now=say.kwh(now))
        for direction, (before, now) in changed_kwh(document).items()
    ]
    social, ordinary = (
        sum(line.quantity for line in document.changes if line.component == name)
        for name in ("social_tariff", "energy")
    )
    # Other reads move both the same way. Only the right moves kWh from one to the other.
    if social * ordinary < 0:
        found.append(say("cause.social_granted" if social > 0 else "cause.social_withdrawn"))
    # A dynamic line's mean price also moves with its kWh, so it shows nothing once they changed.
    priced = [
        ((line.component, line.register, line.start, line.end), line)
        for line in document.changes
        if line.index_eur_per_mwh is not None
    ]
    before = {key: line for key, line in priced if line.reverses}
    if any(
        before[key].index_eur_per_mwh != line.index_eur_per_mwh
        and (line.variant != "dynamic" or before[key].quantity == -line.quantity)
        for key, line in priced
        if not line.reverses and key in before
    ):
        found.append(say("cause.index"))
    carried = {ln.component for ln in document.changes if ln.reverses and ln.is_on_carried_rate}
    if any(
        ln.component in carried and not (ln.reverses or ln.provisional) for ln in document.changes
    ):
        found.append(say("cause.rate"))
    return found
