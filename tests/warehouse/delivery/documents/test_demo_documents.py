import pytest

from tariffs.outputs import BILLS
from tests.warehouse.delivery.documents import reading
from warehouse.delivery.documents.outbox import outbox_faults
from warehouse.store.ledger import published


@pytest.mark.slow
def test_pdf_ubl_and_ledger_agree_on_every_demo_document(demo_home):
    bills = published.scan(demo_home, BILLS).collect()
    assert set(bills["customer_class"]) == {"household", "business"}
    assert list(outbox_faults(demo_home)) == []
    for bill in bills.iter_rows(named=True):
        number = bill["number"]
        totals = (bill["net_eur"], bill["vat_eur"], bill["total_eur"])
        sign = -1 if bill["kind"] == "self_billing" else 1
        pages = reading.pages(demo_home.outbox / f"{bill['cover'] or number}.pdf")
        if bill["cover"]:
            total = bills.filter(cover=bill["cover"])["total_eur"].sum()
            assert reading.asked(pages[0]) == total, number
            pages = [page for page in pages[1:] if f"{number} · Seite" in page]
        else:
            assert reading.asked(pages[0]) == bill["total_eur"], number
        assert pages and reading.numbers_its_pages(pages), number
        assert reading.pdf_totals(" ".join(pages)) == tuple(sign * each for each in totals), number
        if bill["customer_class"] == "business":
            root = reading.ubl(demo_home.outbox / f"{number}.xml")
            assert reading.ubl_totals(root) == totals, number
            assert reading.faults(root) == [], number
