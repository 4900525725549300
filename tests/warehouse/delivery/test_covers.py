"""Connections on one account: one PDF, one amount, one reference and one debit."""

import shutil
from decimal import Decimal
from fractions import Fraction
from unittest.mock import patch

import polars as pl
import pytest
from pypdf import PdfReader

from tariffs.checks.contracts import split_accounts
from tests.homes import bills, contract, day, deliver, new_home, night
from tests.warehouse.delivery.receivables import bank
from tests.warehouse.delivery.receivables.desk import MANDATE, desk_fixture  # noqa: F401
from warehouse.audit.backup import back_up, restore
from warehouse.audit.verification import Verification
from warehouse.delivery.documents.outbox import render_one, render_pending
from warehouse.delivery.receivables import arranging, sepa
from warehouse.delivery.resuming import resume
from warehouse.home.folder import Engine, Home
from warehouse.reports.customers.file import customer_file
from warehouse.reports.explaining.report_outline import outline
from warehouse.reports.explaining.reports import explain_document
from warehouse.store.ledger.writer import LedgerWriter

SETTINGS = '[supplier]\ncreditor_id = "BE69ZZZ050D000000008"\n[payments]\ntrack_from = 2025-01-01\n'
JANUARY, FEBRUARY = day("2026-01-01"), day("2026-02-01")
FIRST = bank.reference(1)
UNDER = {"cover": "B00000001", "cover_reference": FIRST, "customer_account": "A1"}


def advance(number, amount, **facts):
    facts = {"billing": "advance", "advance_eur": amount, "account": None, **MANDATE, **facts}
    return contract(number, JANUARY, **facts)


def text_of(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """C1 pays 80 and 50 on one account, and C3 pays 20. Each connection is a batch of its own."""
    home = new_home(tmp_path_factory.mktemp("covers") / "home", SETTINGS)
    one = {"customer_id": "C1", "account": "A1"}
    rows = [advance(1, "80", **one), advance(2, "50", **one), advance(3, "20", account="A3")]
    deliver(home, "contracts.csv", rows)
    night(home, day("2025-12-31"))
    back_up(home, home.root.with_name("backup.zip"))
    with patch.object(Engine, "connection_months", Fraction(1, 100)):
        night(home, JANUARY)
    render_pending(home)
    sepa.order(home, "debits", JANUARY)
    return home


def test_an_account_gets_one_pdf_that_holds_each_numbered_document(old):
    own = bills(old).filter(customer_id="C1").sort("number")
    first, second = own.iter_rows(named=True)
    assert first["batch"] != second["batch"]
    assert own["cover"].to_list() == [first["number"]] * 2
    assert len(list(old.outbox.glob("*.pdf"))) == 2
    front, *pages = text_of(old.outbox / f"{first['number']}.pdf")
    for said in ("130,00", "80,00", "50,00", *own["number"], first["reference"]):
        assert said in front
    assert [first["number"] in pages[0], second["number"] in pages[-1]] == [True, True]
    assert not any("+++" in page for page in pages)
    [alone] = bills(old).filter(customer_id="C3")["number"]
    assert "Overzicht" not in "".join(text_of(old.outbox / f"{alone}.pdf"))


def test_an_account_is_debited_once(old, tmp_path):
    home = Home.open(shutil.copytree(old.root, tmp_path / "home"))
    [file] = (home.outbox / "sepa").iterdir()
    orders = sepa.sepa_files.read(file)
    own = bills(home).filter(customer_id="C1").sort("number")
    assert sorted(orders["amount_eur"]) == [20, 130]
    assert orders.filter(amount_eur=130)["reference"].item() == own["reference"][0]
    again = sepa.order(home, "debits", JANUARY)
    assert (again.orders.height, again.overtaken) == (0, [])
    pdf = home.outbox / f"{own['number'][0]}.pdf"
    before = pdf.read_bytes()
    pdf.unlink()
    render_one(home, own["number"][1])
    assert pdf.read_bytes() == before
    assert list(Verification(home, lambda *_: None).faults(quick=True)) == []


def test_a_restore_knows_every_document_under_a_cover(old, tmp_path):
    restore(old.root.with_name("backup.zip"), tmp_path / "home")
    home = Home.open(tmp_path / "home")
    resume(home, "An", old.outbox)
    night(home, day("2026-01-02"))
    same = ("number", "ean", "issued_on", "cover", "total_eur")
    assert bills(home).select(same).sort("number").equals(bills(old).select(same).sort("number"))
    assert render_pending(home).pdfs == 0
    assert sepa.order(home, "debits", day("2026-01-02")).orders.is_empty()


def test_one_transfer_pays_a_cover_though_an_older_bill_is_open(desk):
    desk.bill("80", "2025-01-10", **UNDER)
    desk.bill("50", "2025-01-10", **UNDER)
    desk.bill("-30", "2025-01-10", **UNDER, corrects="B00000004")
    desk.bill("45", "2025-01-02")
    desk.night("2025-02-20", bank.Move("2025-01-20", "100", FIRST))
    assert desk.table("payments", "status") == ["paid"]
    assert desk.table("reminders", "bill", "open_eur") == ["B00000004 45.00"]


def test_a_cover_from_before_the_statements_leaves_no_credit(desk):
    desk.bill("80", "2024-12-20", **UNDER)
    desk.bill("50", "2024-12-20", **UNDER)
    desk.night("2025-01-20", bank.Move("2025-01-03", "130", FIRST))
    assert desk.table("balances", "balance_eur", "untracked_eur") == ["0.00 0.00"]


@pytest.mark.parametrize(
    ("totals", "kind", "ordered"),
    [(("-30", "80", "50"), "debits", "100"), (("80", "-120"), "refunds", "-40")],
)
def test_credits_are_netted_before_the_one_order(desk, totals, kind, ordered):
    desk.settings(SETTINGS)
    for total in totals:
        desk.bill(total, **UNDER, **MANDATE)
    found = [
        sepa.order(desk.home, each, day("2025-01-01")).orders for each in ("debits", "refunds")
    ]
    orders = pl.concat(found)
    assert orders["amount_eur"].to_list() == [Decimal(ordered)]
    move = bank.Move("2025-01-20", ordered, end_to_end_id=orders["order_id"][0])
    assert desk.night("2025-02-20", move).letters == 0
    assert desk.table("balances", "balance_eur", "overdue_eur") == ["0.00 0.00"]
    assert sepa.order(desk.home, kind, day("2025-02-20")).orders.is_empty()


def test_a_returned_debit_is_chased_on_each_bill_and_not_presented_again(desk):
    desk.settings(SETTINGS)
    for total in ("80", "50"):
        desk.bill(total, **UNDER, **MANDATE)
    [order] = sepa.order(desk.home, "debits", day("2025-01-01")).orders["order_id"]
    assert desk.night("2025-02-01").letters == 0
    taken = bank.Move("2025-02-02", "130", end_to_end_id=order)
    desk.night(
        "2025-02-20", taken, bank.Move("2025-02-04", "-130", end_to_end_id=order, returned="AM04")
    )
    assert desk.table("reminders", "bill", "open_eur") == ["B00000001 80.00", "B00000002 50.00"]
    assert sepa.order(desk.home, "debits", day("2025-02-20")).orders.is_empty()


def test_an_account_that_cannot_pay_as_one_is_named():
    rows = [
        ("A", "C1", "BE71 0961 2345 6769", "M1"),
        ("A", "C1", "BE71096123456769", "M2"),
        ("B", "C2", None, None),
        ("B", "C3", None, None),
        ("C", "C4", "BE71096123456769", "M4"),
        ("C", "C4", "BE71096123456769", None),
    ]
    contracts = pl.LazyFrame(rows, ["account", "customer_id", "iban", "mandate_id"], orient="row")
    contracts = contracts.with_columns(start=JANUARY, end=pl.lit(None, pl.Date))
    assert split_accounts(contracts, FEBRUARY).rows() == [("B", "customer_id"), ("C", "mandate_id")]


def test_a_dispute_leaves_the_other_bills_of_its_cover_to_be_debited(desk):
    desk.settings(SETTINGS)
    for total in ("80", "50"):
        desk.bill(total, **UNDER, **MANDATE)
    arranging.dispute(desk.home, ["B00000001"], "An", "wrong meter", day("2025-01-02"))
    first = sepa.order(desk.home, "debits", day("2025-01-02")).orders
    assert first.select("number", "amount_eur").rows() == [("B00000002", 50)]
    arranging.end_dispute(desk.home, ["B00000001"], "An", "it was right", day("2025-01-03"))
    second = sepa.order(desk.home, "debits", day("2025-01-03")).orders
    assert second.select("number", "amount_eur").rows() == [("B00000001", 80)]


def test_a_dispute_after_the_debit_names_the_whole_order(desk):
    desk.settings(SETTINGS)
    for total in ("80", "50"):
        desk.bill(total, **UNDER, **MANDATE)
    sepa.order(desk.home, "debits", day("2025-01-01"))
    arranging.dispute(desk.home, ["B00000002"], "An", "wrong meter", day("2025-01-02"))
    [warning] = sepa.order(desk.home, "debits", day("2025-01-02")).overtaken
    assert "EUR 130.00" in warning and "disputed" in warning


def test_a_debit_does_not_pay_the_bill_of_its_cover_that_was_written_off(desk):
    desk.settings(SETTINGS)
    for total in ("80", "50"):
        desk.bill(total, **UNDER, **MANDATE)
    arranging.write_off(desk.home, ["B00000001"], "An", "goodwill", day("2025-01-02"))
    [order] = sepa.order(desk.home, "debits", day("2025-01-02")).orders["order_id"]
    assert desk.night("2025-02-20", bank.Move("2025-01-16", "50", end_to_end_id=order)).letters == 0
    assert desk.table("balances", "balance_eur", "written_off_eur") == ["0.00 80.00"]
    arranging.undo_write_off(desk.home, ["B00000001"], "An", "a slip", day("2025-02-20"))
    again = sepa.order(desk.home, "debits", day("2025-02-20")).orders
    assert again.select("number", "amount_eur").rows() == [("B00000001", 80)]


def test_a_customer_who_pays_a_cover_less_the_disputed_bill_is_not_chased(desk):
    for total in ("80", "50", "-30"):
        desk.bill(total, **UNDER)
    desk.night("2025-01-10", bank.Move("2025-01-10", "20", FIRST))
    arranging.dispute(desk.home, ["B00000001"], "An", "wrong meter", day("2025-01-11"))
    assert desk.night("2025-02-20").letters == 0
    assert desk.table("balances", "disputed_eur", "overdue_eur") == ["80.00 0.00"]
    arranging.end_dispute(desk.home, ["B00000001"], "An", "it was right", day("2025-02-21"))
    assert desk.night("2025-02-28").letters == 0
    desk.night("2025-03-20")
    assert desk.table("reminders", "bill", "open_eur") == ["B00000001 80.00"]
    held = desk.export("journal").filter(label="disputed").sort("date")
    assert held.select("debit_eur", "credit_eur").rows() == [(80, 0), (0, 80)]


def test_an_instalment_stays_on_the_first_bill_of_a_cover_in_a_dispute(desk):
    for total in ("80", "50"):
        desk.bill(total, **UNDER)
    desk.night("2025-01-02")
    arranging.plan(desk.home, ["B00000001"], 2, day("2025-01-05"), "An", "asked", day("2025-01-03"))
    desk.night("2025-01-10", bank.Move("2025-01-05", "40", FIRST))
    arranging.dispute(desk.home, ["B00000001"], "An", "wrong meter", day("2025-01-11"))
    assert desk.table("balances", "disputed_eur") == ["40.00"]


@pytest.mark.parametrize(("paid", "noticed"), [("130", []), ("88", ["B00000002 50.00"])])
def test_a_reminders_fee_leaves_no_bill_of_a_paid_cover_late(desk, paid, noticed):
    for total in ("80", "50"):
        desk.bill(total, **UNDER, customer_class="business")
    desk.night("2025-01-25")
    assert desk.table("reminders", "fee_eur") == ["8.00", "8.00"]
    desk.night("2025-02-25", bank.Move("2025-01-26", paid, FIRST))
    assert desk.table("reminders", "bill", "open_eur")[2:] == noticed


def test_a_cover_waits_for_a_batch_that_a_killed_run_stored_and_did_not_list(tmp_path):
    home = new_home(tmp_path / "home", SETTINGS)
    one = {"customer_id": "C1", "account": "A1"}
    deliver(home, "contracts.csv", [advance(1, "80", **one), advance(2, "50", **one)])
    publish = LedgerWriter._publish

    def killed_at_the_second(writer):
        if writer._batches.height == 2:
            raise KeyboardInterrupt
        publish(writer)

    with (
        patch.object(Engine, "connection_months", Fraction(1, 100)),
        patch.object(LedgerWriter, "_publish", killed_at_the_second),
        pytest.raises(KeyboardInterrupt),
    ):
        night(home, JANUARY)
    early = render_pending(home)
    assert (early.pdfs, len(early.failures)) == (0, 1)
    night(home, JANUARY)
    render_pending(home)
    [pdf] = home.outbox.glob("*.pdf")
    assert "130,00" in text_of(pdf)[0]


def test_a_clerk_sees_the_one_amount_and_the_reference_that_pays_one_bill(old):
    first, second = bills(old).filter(customer_id="C1").sort("number").iter_rows(named=True)
    for own in (first, second):
        said = " ".join(outline(explain_document(old, own["number"])).subtitles)
        assert f"cover {first['number']}" in said and "130.00" in said
        assert first["reference"] in said
    [alone] = bills(old).filter(customer_id="C3")["number"]
    assert explain_document(old, alone)["cover"] is None
    listed = customer_file(old, "C1")["documents"][1]
    assert (listed["reference"], listed["cover_reference"]) == (
        second["reference"],
        first["reference"],
    )
