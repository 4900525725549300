import tomllib
from datetime import date
from decimal import Decimal
from importlib.resources import files
from string import Formatter

from tests.warehouse.delivery.documents import reading, samples
from warehouse.delivery.documents import bill, stored
from warehouse.delivery.documents.language import LANGUAGES, Language
from warehouse.delivery.documents.outbox import render_pending


def test_every_text_is_in_every_language_with_the_same_placeholders():
    folder = files("warehouse.delivery.documents")
    words = tomllib.loads((folder / "words.toml").read_text("utf-8"))
    faulty = [
        f"{table}.{name}"
        for table, entries in words.items()
        for name, texts in entries.items()
        if len(texts) != len(LANGUAGES) or not all(texts) or len(set(map(_fields, texts))) > 1
    ]
    assert faulty == []


def _fields(text):
    return frozenset(name for _, name, _, _ in Formatter().parse(text) if name)


def test_german_dates_and_numbers():
    say = Language("de")
    assert say.euros(Decimal("-1234567.5")) == "−1.234.567,50\xa0€"
    assert say.day(date(2025, 3, 1)) == "1.\xa0März 2025"


def test_a_supplier_text_without_german_is_given_in_french():
    assert Language("de").choose({"nl": "wind", "fr": "vent", "de": "Wind"}) == "Wind"
    assert Language("de").choose({"nl": "wind", "fr": "vent"}) == "vent"
    assert Language("nl").choose({"fr": "vent"}) == ""


def test_every_kind_of_bill_has_its_german(home):
    german = samples.every_kind(language="de")
    samples.issue(home, german.values())
    documents = stored.load(home, 1, [each.bill["number"] for each in german.values()])
    assert {bill.content(each)["title"] for each in documents} == {
        *("Abschlagsrechnung", "Abrechnung", "Monatsabrechnung", "Berichtigung"),
        *("Schlussrechnung", "Einspeisung (Self-Billing)"),
    }


def test_a_german_bill_is_typeset(home):
    samples.issue(home, [samples.advance("B1", 3, language="de")])
    assert render_pending(home).failures == []
    assert "Zu zahlen 110,00 € bis zum 16. März 2025" in reading.text(home.outbox / "B1.pdf")
