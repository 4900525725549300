import pytest
from pypdf import PdfReader

from tests.warehouse.delivery.documents import reading, samples
from warehouse.delivery.documents.outbox import render_pending

NAMES = [
    '#panic("x")',
    "<b>&",
    "=1+1",
    "../x",
    "*a* _b_ $c$ @d [e] \\f {0} // g",
    "Cliënt Çà-Đặng, Πελάτης, Łódź, Клиент",
    "Vereniging van mede-eigenaars " * 8 + "W" * 200,
]


@pytest.mark.parametrize(
    ("written", "shown"),
    [*zip(NAMES, NAMES, strict=True), ("a\x00b\x0b\nc\u202ed", "a b c d")],
    ids=lambda name: ascii(name[:12]),
)
def test_a_name_is_text_in_every_place(home, written, shown):
    supplier = samples.SUPPLIER.model_copy(update={"name": written}).model_dump_json()
    facts = dict.fromkeys(("name", "customer_id", "product"), written)
    facts |= {"supplier": supplier, "address": f"{written}, 1000 Brussel"}
    samples.issue(home, [samples.advance("B1", 1, **samples.BUSINESS | facts)])
    assert render_pending(home).failures == []
    assert sorted(path.name for path in home.outbox.iterdir()) == ["B1.pdf", "B1.xml"]

    printed = reading.text(home.outbox / "B1.pdf").replace(" ", "")
    # The supplier at the top, as payee and in the footer; name, street, number and product.
    assert printed.count(shown.replace(" ", "")) >= 7
    assert PdfReader(home.outbox / "B1.pdf").metadata.author == shown
    root = reading.ubl(home.outbox / "B1.xml")
    assert reading.find(root, "*/Party/PartyLegalEntity/RegistrationName") == [shown, shown]
    assert reading.faults(root) == []
