from datetime import date
from decimal import Decimal

import pytest

from tariffs.receivables.late_payment import KINDS
from tariffs.receivables.schemas import REMINDERS
from tests.warehouse.delivery.documents import reading, samples
from warehouse.delivery.documents.outbox import render_one, render_pending
from warehouse.delivery.receivables import store

AMOUNTS = {
    "bill_total_eur": "110.00",
    "open_eur": "60.00",
    "earlier_charges_eur": "7.50",
    "fee_eur": "15.00",
    "interest_eur": "0.31",
    "penalty_eur": "20.00",
    "total_due_eur": "102.81",
}
TITLES = {
    "nl": ["Herinnering", "Ingebrekestelling", "Nalatigheidsinteresten", "Laatste bericht"],
    "fr": ["Rappel", "Mise en demeure", "Intérêts de retard", "Dernier avis"],
}


def write_letters(home, first, kinds, language="nl"):
    bill = samples.advance("B00000001", 1, language=language).bill
    letter = {
        **{name: bill.get(name) for name in REMINDERS.columns},
        **{name: Decimal(amount) for name, amount in AMOUNTS.items()},
        "bill": bill["number"],
        "bill_issued_on": bill["issued_on"],
        "bill_due_on": bill["due_on"],
        "issued_on": date(2025, 3, 3),
        "pay_by": date(2025, 3, 18),
        "statements_until": date(2025, 3, 2),
        "interest_start": date(2025, 2, 1),
        "interest_end": date(2025, 3, 3),
    }
    rows = [letter | {"number": f"R{n:08d}", "kind": kind} for n, kind in enumerate(kinds, first)]
    store.append(home, REMINDERS, samples.frame(REMINDERS, rows))


@pytest.mark.parametrize("language", TITLES)
def test_each_kind_of_letter_is_one_page_that_asks_the_total(home, language):
    write_letters(home, 1, KINDS, language)
    rendered = render_pending(home)
    assert (rendered.pdfs, rendered.pages, rendered.failures) == (4, 4, [])
    for path, title in zip(sorted(home.outbox.iterdir()), TITLES[language], strict=True):
        page = reading.text(path)
        assert title in page
        assert reading.asked(page) == Decimal("102.81")
        for part in ("110,00", "−50,00", "7,50", "15,00", "02/03/2025", "0,31", "20,00", "+++123/"):
            assert part in page


def test_only_new_letters_are_written_unless_one_is_asked_for(home):
    write_letters(home, 1, ["reminder"])
    render_pending(home)
    sent = (home.outbox / "R00000001.pdf").rename(home.root / "sent.pdf")
    write_letters(home, 2, ["formal_notice"])
    render_pending(home)
    assert [path.name for path in home.outbox.iterdir()] == ["R00000002.pdf"]
    render_one(home, "R00000001")
    assert (home.outbox / "R00000001.pdf").read_bytes() == sent.read_bytes()
