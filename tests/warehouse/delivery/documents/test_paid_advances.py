"""A regularisation of 3 April deducts advances of 110.00, due on the 16th of three months."""

from datetime import date

import pytest

from tests.warehouse.delivery.documents import reading, samples
from tests.warehouse.delivery.receivables.bank import PAYER, Move, Statement, coda, reference
from warehouse.delivery.documents.outbox import render_one
from warehouse.delivery.receivables import by_hand, store
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake.loading import load_inbox

WHOLE = Move("2025-01-10", "110.00", reference(1))
PART = Move("2025-02-10", "60.00", reference(2))
STRAY = Move("2025-03-10", "110.00", message="stroom", iban=PAYER)


def load(home, statement):
    (home.inbox / "bank.cod").write_bytes(coda(statement))
    return load_inbox(home, "test").new["file"].item()


def issue_advances(home):
    facts = [{"reference": reference(n), "iban": PAYER} for n in (1, 2, 3)]
    samples.issue(home, [samples.advance(f"B{n:08d}", n, **facts[n - 1]) for n in (1, 2, 3)])


def regularise(home, last_file):
    sample = samples.DUTCH["regularisation"]
    samples.issue(home, [sample._replace(bill=sample.bill | {"last_file": last_file})])
    assert render_one(home, "B00000004").failures == []
    return home.outbox / "B00000004.pdf"


def assign_the_stray(home):
    payment = store.load_books(home).payments.filter(message="stroom")["payment_id"].item()
    by_hand.assign(home, payment, "B00000003", date(2025, 4, 3))


@pytest.mark.parametrize(
    ("first_day", "last_day", "moves", "said", "unpaid"),
    [
        ("2025-01-01", "2025-03-31", (WHOLE, PART), "betaald|nog € 50,00|nog € 110,00", "160,00"),
        # The third is not due yet.
        ("2025-01-01", "2025-03-15", (WHOLE, PART), "betaald|nog € 50,00|niet bekend", "50,00"),
        # The first two are older than the statements: only a payment in full shows anything.
        ("2025-02-05", "2025-03-31", (PART,), "niet bekend|niet bekend|nog € 110,00", "110,00"),
        ("2025-01-05", "2025-01-31", (WHOLE,), "betaald|niet bekend|niet bekend", None),
        # An unknown payment from the customer's account may be for either.
        ("2025-01-01", "2025-03-31", (WHOLE, STRAY), "betaald|niet bekend|niet bekend", None),
    ],
)
def test_it_says_what_the_statements_showed(home, first_day, last_day, moves, said, unpaid):
    issue_advances(home)
    front, detail = reading.pages(
        regularise(home, load(home, Statement(first_day, last_day, moves)))
    )
    for n, words in enumerate(said.split("|"), 1):
        assert f"B{n:08d} {words} 01/0{n}/2025" in detail
    assert f"nog € {unpaid} open" in front if unpaid else "Van wat we hier aftrekken" not in front


def test_an_assignment_before_issue_counts(home):
    issue_advances(home)
    last_file = load(home, Statement("2025-01-01", "2025-03-31", (STRAY,)))
    assign_the_stray(home)
    assert "B00000003 betaald" in reading.text(regularise(home, last_file))


def test_later_statements_decisions_and_settings_change_no_byte(home):
    issue_advances(home)
    statement = Statement("2025-01-01", "2025-03-31", (WHOLE, STRAY))
    pdf = regularise(home, load(home, statement))
    first = pdf.read_bytes()
    assign_the_stray(home)
    load(home, statement.then("2025-04-01", Move("2025-04-01", "110.00", reference(2))))
    (home.root / SETTINGS_FILE).write_text("[payments]\ntrack_from = 2025-03-01")
    render_one(Home.open(home.root), "B00000004")
    assert pdf.read_bytes() == first


def test_without_statements_it_makes_no_claim(home):
    issue_advances(home)
    assert "Betaling" not in reading.text(regularise(home, 0))
