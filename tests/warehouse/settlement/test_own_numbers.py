"""A supplier's own number format, from the first document to a restore."""

import pytest

from tariffs.errors import SettleError
from tests.homes import bills, contract, day, deliver, new_home, night
from tests.warehouse.delivery.receivables import bank
from tests.warehouse.delivery.test_resuming import (
    MANDATE,
    SETTINGS,
    debits,
    faults,
    listed,
    restored_from,
)
from warehouse.audit.backup import back_up
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.receivables import store
from warehouse.delivery.resuming import resume
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE
from warehouse.intake.loading import load_inbox
from warehouse.settlement.cancelling import cancel
from warehouse.store.ledger import published

FORMAT = '[numbering]\nformat = "R{year}-{serial:06}"\n'
NOVEMBER, DECEMBER, JANUARY = map(day, ("2025-11-01", "2025-12-01", "2026-01-01"))


def home_with(root, numbering):
    home = new_home(root, f"{SETTINGS.replace('2026', '2025')}\n{numbering}")
    advance = {"billing": "advance", "advance_eur": "80", **MANDATE}
    deliver(home, "contracts.csv", [contract(1, NOVEMBER, **advance)])
    return home


def earlier_bill(home, number, reference=""):
    bill = {
        **{"number": number, "ean": ean_of(2), "customer_id": "C2", "kind": "advance"},
        **{"period_start": "2025-10-01", "period_end": "2025-11-01", "issued_on": "2025-10-01"},
        **{"net_eur": "100.00", "vat_eur": "6.00", "vat_rate": "0.06", "reference": reference},
    }
    deliver(home, f"{number}.csv", [bill])


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """The backup has November's advance. December's and January's went out, and were debited."""
    home = home_with(tmp_path_factory.mktemp("own") / "home", f"{FORMAT}first = 20001")
    night(home, NOVEMBER)
    back_up(home, home.root.with_name("backup.zip"))
    night(home, DECEMBER)
    night(home, JANUARY)
    render_pending(home)
    assert debits(home, "2026-01-01").orders.height == 3
    return home


def test_the_serial_runs_on_over_new_year_and_finds_its_document(old):
    numbers = ["R2025-020001", "R2025-020002", "R2026-020003"]
    assert bills(old)["number"].to_list() == numbers
    assert sorted(path.stem for path in old.outbox.glob("*.pdf")) == numbers
    for asked in ("r2025-020002", "20002", "+++000/0020/00220+++"):
        assert published.document(old, asked)["number"] == numbers[1]
    assert faults(old) == []


def test_after_a_restore_lost_documents_take_their_numbers_and_are_not_debited_again(old, tmp_path):
    home = restored_from(old.root.with_name("backup.zip"), tmp_path / "restored")
    resume(home, "An", old.outbox)
    assert listed(home, "set_aside")["number"].to_list() == ["R2025-020002", "R2026-020003"]
    night(home, day("2026-01-03"))
    assert bills(home)["number"].equals(bills(old)["number"])
    assert debits(home, "2026-01-03").orders.is_empty()
    assert night(home, day("2026-02-01"))["number"].to_list() == ["R2026-020004"]
    assert faults(home) == []


def test_lost_numbers_that_nobody_saw_are_skipped(old, tmp_path):
    home = restored_from(old.root.with_name("backup.zip"), tmp_path / "restored")
    resume(home, "An", None, ["R2026-020003"], none=["SB", "R", "SEPA"], last_date=JANUARY)
    assert night(home, JANUARY)["number"].to_list() == ["R2026-020004", "R2026-020005"]
    assert faults(home) == []


def test_the_first_document_fixes_the_numbering(tmp_path):
    home = home_with(tmp_path, f"{FORMAT}first = 7")
    night(home, NOVEMBER)
    path = home.root / SETTINGS_FILE
    path.write_text(path.read_text().replace("first = 7", "first = 1"))
    with pytest.raises(SettleError, match="first is 1, but this home has issued documents with 7"):
        night(home, DECEMBER)
    path.write_text(path.read_text().replace(f"{FORMAT}first = 1", ""))
    assert night(home, DECEMBER)["number"].to_list() == ["R2025-000008"]
    home = type(home).open(home.root)
    assert cancel(home, "8", "An", "Wrong", DECEMBER)["number"].to_list() == ["R2025-000009"]
    paid = bank.Move("2025-11-10", "80.00", message="factuur r2025-000007, dank u")
    (home.inbox / "bank").write_bytes(bank.coda(bank.Statement("2025-11-01", "2025-12-02", [paid])))
    load_inbox(home, "test")
    assert store.load_books(home).payments["number"].to_list() == ["R2025-000007"]


def test_numbers_and_references_stay_clear_of_the_earlier_system(tmp_path):
    home = home_with(tmp_path, FORMAT)
    earlier_bill(home, "R2024-000041", "+++000/0000/04242+++")
    # 1,000,000,042 = 76, modulo 97.
    assert night(home, NOVEMBER).select("number", "reference").rows() == [
        ("R2025-000042", "+++100/0000/04276+++")
    ]
    earlier_bill(home, "R2025-000042")
    earlier_bill(home, "R2025-000043")
    with pytest.raises(SettleError, match="R2025-000043 is due to be issued, but the earlier"):
        night(home, DECEMBER)
    [fault] = faults(home)
    assert fault.startswith("R2025-000042: a bill of the earlier system has the same number.")


def test_a_first_number_that_would_run_into_the_earlier_ones_is_refused(tmp_path):
    home = home_with(tmp_path, f"{FORMAT}first = 1")
    earlier_bill(home, "R2025-000041")
    with pytest.raises(SettleError, match="first is 1, but the earlier system went on to R2025-0"):
        night(home, NOVEMBER)
    assert night(home, JANUARY)["number"][0] == "R2026-000001"
