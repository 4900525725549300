import polars as pl
import pytest

from tariffs.receivables.schemas import ORDERS, REMINDERS
from tests.warehouse.delivery.receivables.bank import Move
from tests.warehouse.delivery.receivables.desk import MANDATE, day
from warehouse.audit.verification.receivables import faults
from warehouse.delivery import receivables
from warehouse.delivery.receivables import sepa, store
from warehouse.store.ledger import published

SUPPLIER = '[supplier]\ncreditor_id = "BE69ZZZ050D000000008"\n'


@pytest.fixture
def file(desk):
    desk.settings(SUPPLIER)
    desk.bill("100", **MANDATE)
    desk.bill("50", customer_id="C2")
    desk.bill("-20", customer_id="C3", iban="be71 0961 2345 6769")
    assert desk.night("2025-01-25").letters == 1
    (path,) = sepa.order(desk.home, "debits", day("2025-01-25")).files
    assert sepa.order(desk.home, "refunds", day("2025-01-25")).files
    assert list(faults(desk.home)) == []
    return path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">100.00</InstdAmt", ">900.00</InstdAmt", "differs from its orders"),
        (MANDATE["iban"], "BE68539007547034", "differs from its orders"),
        ("</Document>", "", "not a whole SEPA file"),
    ],
)
def test_an_edited_sepa_file(desk, file, old, new, message):
    file.write_text(file.read_text().replace(old, new))
    (fault,) = faults(desk.home)
    assert fault.startswith(f"outbox/sepa/{file.name}") and message in fault


def test_a_sepa_file_is_missed_only_while_it_is_pending_and_files_stay(desk, file):
    file.unlink()
    (fault,) = faults(desk.home)
    assert "it is missing" in fault
    desk.settings(f"{SUPPLIER}[documents]\nmoved_after_sending = true")
    assert list(faults(desk.home)) == []
    desk.settings(SUPPLIER)
    desk.bank("2025-01-28", Move("2025-01-27", "100", end_to_end_id=f"{file.stem}-00001"))
    assert list(faults(desk.home)) == []


def test_a_sepa_file_that_the_orders_lack(desk, file):
    file.with_name("DD20250126-000003.xml").write_bytes(file.read_bytes())
    (fault,) = faults(desk.home)
    assert "000003.xml: its orders are not on record" in fault


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        (REMINDERS, {}, "R00000001: twice"),
        (REMINDERS, {"number": "R00000003"}, "R00000002: missing"),
        (REMINDERS, {"number": "R00000002", "bill": "B00000009"}, "about B00000009"),
        (ORDERS, {"order_id": "X"}, "B00000001: it is debited more than once"),
        (ORDERS, {"order_id": "X", "number": "B00000009"}, "X: it is about B00000009"),
    ],
)
def test_a_row_that_cannot_be(desk, file, table, changes, message):
    row = store.read(desk.home, table).head(1)
    store.append(desk.home, table, row.with_columns(**{k: pl.lit(v) for k, v in changes.items()}))
    assert any(message in fault for fault in faults(desk.home))


def test_a_letter_is_not_dated_before_the_latest_document(desk, monkeypatch):
    desk.bill("50")
    desk.bank("2025-01-25")
    monkeypatch.setattr(published, "last_issued", lambda _: day("2025-02-01"))
    assert (
        "Letters are dated 2025-02-01"
        in receivables.refresh(desk.home, day("2025-01-25")).warnings[0]
    )
    assert desk.table("reminders", "issued_on", "pay_by") == ["2025-02-01 2025-02-16"]
