"""Whom a letter goes to, and what Wallonia and Brussels ask. Dates as in test_late_payment.py."""

from tests import homes
from tests.warehouse.delivery.documents import reading
from tests.warehouse.delivery.receivables.desk import MANDATE, day
from tests.warehouse.delivery.receivables.test_late_payment import NIGHTS, chase
from warehouse.delivery.documents.outbox import render_one
from warehouse.delivery.receivables import sepa
from warehouse.intake.loading import load_inbox

SUPPLIER = '[supplier]\ncreditor_id = "BE69ZZZ050D000000008"\n'


def test_a_walloon_household_gets_a_formal_notice_from_100_or_200_for_two_energies(desk):
    debts = {
        "under": [("99.99", "gas")],
        "two bills": [("60.00", "gas"), ("40.00", "gas")],
        "both under": [("150.00", "gas"), ("49.99", "electricity")],
        "both": [("150.00", "gas"), ("50.00", "electricity")],
    }
    for customer, bills in debts.items():
        for total, commodity in bills:
            desk.bill(total, customer_id=customer, region="wallonia", commodity=commodity)
    desk.bill("50.00", "2025-02-01", customer_id="under", region="wallonia", commodity="gas")
    desk.bill("20.00", customer_id="firm", region="wallonia", customer_class="business")
    chase(desk, NIGHTS[:2])
    notices = desk.export("reminders").filter(kind="formal_notice")
    assert set(notices["customer_id"]) == {"two bills", "both", "firm"}
    # Once the later bill is overdue too, the debt is 149.99.
    desk.night("2025-02-16")
    assert desk.table("reminders", "bill", "kind")[-1] == "B00000001 formal_notice"


def test_in_brussels_nothing_follows_a_formal_notice_before_a_plan_was_offered(desk):
    desk.settings("[late_payment]\noffer_plan_in = []")
    desk.bill("100.00", region="brussels", language="fr")
    desk.bill("100.00", "2025-01-25", region="brussels", customer_id="C2")
    chase(desk, (NIGHTS[0], "2025-02-14"))
    desk.settings("")
    chase(desk, ("2025-03-12", "2025-04-10"))
    assert desk.table("reminders", "customer_id", "kind", "offered_instalments", "fee_eur") == [
        *("C1 reminder - 0.00", "C1 formal_notice - 15.00", "C2 reminder - 0.00"),
        *("C1 plan_offer 6 0.00", "C2 formal_notice 6 15.00"),
        *("C1 interest - 0.00", "C2 interest - 0.00"),
    ]
    render_one(desk.home, "R00000004")
    assert "6 mensualités" in " ".join(reading.text(desk.home.outbox / "R00000004.pdf").split())


def test_a_letter_goes_to_where_the_contracts_say_the_customer_is_now(desk):
    desk.bill("100.00", ean=homes.ean_of(1), address="On the bill")
    new = {"customer_id": "C1", "name": "New name", "language": "de", "email": ""}
    rows = [
        homes.contract(1, "2025-01-01", "2025-02-01", address="Old street", email="a@example.com"),
        homes.contract(2, "2025-02-01", address="New street", **new),
    ]
    homes.deliver(desk.home, "contracts.csv", rows)
    load_inbox(desk.home, "test")
    chase(desk, NIGHTS[:2])
    assert desk.table("reminders", "address", "email") == [
        *("Old street a@example.com", "New street -")
    ]
    assert desk.table("reminders", "name", "language")[-1] == "New name de"


def test_a_closing_bill_is_not_debited_once_the_customer_keeps_those_out(desk):
    desk.settings(SUPPLIER)
    for kind, corrects in (("final", None), ("correction", "B00000001"), ("advance", None)):
        desk.bill("100.00", ean=homes.ean_of(1), kind=kind, corrects=corrects, **MANDATE)
    row = homes.contract(1, "2025-01-01", debit_closing_bills="false", **MANDATE)
    homes.deliver(desk.home, "contracts.csv", [row])
    load_inbox(desk.home, "test")
    desk.bank("2025-01-01")
    ordered = sepa.order(desk.home, "debits", day("2025-01-02"))
    assert ordered.orders["number"].to_list() == ["B00000003"]
    assert desk.night(NIGHTS[0]).letters == 2


def test_closing_bills_and_their_corrections_are_then_issued_without_a_mandate(tmp_path):
    home, (start, end) = homes.january_home(tmp_path), homes.JANUARY
    row = homes.contract(7, start, end, meter="classic", debit_closing_bills="false", **MANDATE)
    homes.deliver(home, "contract.csv", [row | {"billing": "advance", "advance_eur": "50"}])
    homes.night(home, start)
    for kwh in ("300", "320"):
        homes.deliver(home, f"{kwh}.csv", [homes.reading(7, start, end, kwh)])
        homes.night(home, end)
    bills = homes.bills(home).filter(ean=homes.ean_of(7))
    assert bills["kind", "mandate_id"].rows() == [
        *(("advance", "M-1"), ("final", None), ("correction", None))
    ]
