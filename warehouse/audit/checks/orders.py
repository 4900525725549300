"""The check on SEPA orders that are under way."""

from tariffs.receivables.overtaken import OVERTAKEN, in_words, overtaken
from tariffs.receivables.schemas import ORDERS
from warehouse.audit.checks.finding import MOST_NAMED, Finding, Subject
from warehouse.delivery.receivables import store


def orders_follow_debt(subject: Subject) -> Finding:
    """No direct debit or refund that is under way has been overtaken by a change in the debt."""
    home = subject.home
    found = OVERTAKEN.empty()
    if store.read(home, ORDERS).height:
        found = overtaken(store.load_books(home, matched=store.matches(home).read()))
    return Finding.of(found, in_words, most=MOST_NAMED, where="`settle export overtaken`")
