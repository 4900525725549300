"""Orders that are with the bank when the debt changes, and customers who get no order."""

from dataclasses import replace

import polars as pl
import pytest

from tariffs.receivables import orders
from tariffs.receivables.books import Changing
from tests.warehouse.delivery.receivables.bank import Move
from tests.warehouse.delivery.receivables.desk import MANDATE, day
from tests.warehouse.delivery.receivables.test_sepa import SUPPLIER, amounts, order
from warehouse.audit.checks.finding import Subject
from warehouse.audit.checks.orders import orders_follow_debt
from warehouse.delivery.receivables import sepa, store
from warehouse.reports.exports import exported

DEBIT, REFUND = "DD20250102-000001-00001", "CT20250102-000001-00001"


@pytest.fixture(autouse=True)
def ready(desk):
    desk.settings(SUPPLIER)
    desk.bank("2025-01-01")


def said(desk):
    return orders_follow_debt(Subject(desk.home, day("2025-01-04"))).message


def corrected_under_way(desk, by):
    reference = desk.bill("100.00", **MANDATE)
    assert amounts(desk, "debits") == ["100.00"]
    assert not said(desk)
    desk.bill(by, "2025-01-03", kind="correction", corrects="B00000001", **MANDATE)
    return reference


def test_a_lowered_debit_is_named_and_once_cancelled_is_ordered_anew(desk):
    corrected_under_way(desk, "-40.00")
    message = said(desk)
    assert f"{DEBIT} in DD20250102-000001.xml debits EUR 100.00 for B00000001" in message
    assert "EUR 60.00 is open after B00000002" in message
    assert f"settle sepa cancel {DEBIT}" in message and "surplus of EUR 40.00" in message
    assert exported(desk.home, "overtaken").collect()["order_id"].to_list() == [DEBIT]
    for kind in ("debits", "refunds"):
        result = order(desk, kind, "2025-01-04")
        assert (result.files, result.overtaken) == ([], [message])
    sepa.cancel(desk.home, DEBIT, day("2025-01-04"))
    assert amounts(desk, "debits", "2025-01-04") == ["60.00"]
    assert not said(desk)


@pytest.mark.parametrize("surplus", ["40.00", "100.00"])
def test_the_surplus_of_a_debit_that_was_let_go_is_refunded(desk, surplus):
    reference = corrected_under_way(desk, f"-{surplus}")
    assert f"surplus of EUR {surplus}" in said(desk)
    desk.bank("2025-01-16", Move("2025-01-16", "100.00", reference, end_to_end_id=DEBIT))
    assert amounts(desk, "refunds", "2025-01-17") == [surplus]
    assert not said(desk)


def test_a_new_bill_waits_for_a_debit_that_takes_too_much(desk):
    reference = corrected_under_way(desk, "-100.00")
    desk.bill("130.00", "2025-01-03", **MANDATE)
    assert amounts(desk, "debits", "2025-01-04") == []
    desk.bank("2025-01-16", Move("2025-01-16", "100.00", reference, end_to_end_id=DEBIT))
    assert amounts(desk, "debits", "2025-01-17") == ["30.00"]


def test_a_raised_bill_keeps_its_debit_and_gets_a_second(desk):
    corrected_under_way(desk, "15.00")
    assert "Let it go: what B00000002 adds is collected on its own" in said(desk)
    assert amounts(desk, "debits", "2025-01-04") == ["15.00"]


def test_a_bill_that_the_customer_has_paid_meanwhile_is_named(desk):
    reference = desk.bill("100.00", **MANDATE)
    order(desk, "debits")
    desk.bank("2025-01-03", Move("2025-01-03", "30.00", reference))
    assert "but EUR 70.00 is open. Withdraw" in said(desk)


def test_a_refund_beyond_the_credit_is_named_and_once_cancelled_is_ordered_anew(desk):
    desk.bill("-80.00", **MANDATE)
    order(desk, "refunds")
    assert not said(desk)
    desk.bill("30.00", "2025-01-03", kind="correction", corrects="B00000001", **MANDATE)
    assert f"{REFUND} in CT20250102-000001.xml refunds EUR 80.00" in said(desk)
    assert "credit of C1 is now EUR 50.00" in said(desk)
    sepa.cancel(desk.home, REFUND, day("2025-01-04"))
    assert amounts(desk, "refunds", "2025-01-04") == ["50.00"]


def test_a_refund_that_was_let_go_is_made_good_by_the_next_debit(desk):
    desk.bill("-80.00", **MANDATE)
    order(desk, "refunds")
    desk.bill("30.00", "2025-01-03", **MANDATE)
    assert "owes EUR 30.00" in said(desk)
    result = order(desk, "debits", "2025-01-04")
    assert (result.orders["amount_eur"].to_list(), result.overtaken) == ([30], [])
    assert not said(desk)


def test_a_paused_customer_is_not_debited_until_the_pause_ends(desk):
    desk.bill("100.00", **MANDATE)
    desk.bill("7.00", customer_id="C2", **MANDATE)
    desk.settings(f'{SUPPLIER}[late_payment]\npaused = ["C1"]')
    result = order(desk, "debits")
    assert result.orders["customer_id"].to_list() == ["C2"]
    assert result.left_out == ["B00000001: the customer is in [late_payment] paused."]
    desk.settings(SUPPLIER)
    assert amounts(desk, "debits") == ["100.00"]


def test_no_refund_while_a_cancelled_bill_awaits_its_new_one(desk):
    for customer in ("C1", "C2"):
        desk.bill("-80.00", customer_id=customer, **MANDATE)
    books = replace(store.load_books(desk.home), changing=Changing(customers=pl.Series(["C1"])))
    due = orders.refunds(books, day("2025-01-02"), 5)
    waits, free = due["obstacle"]
    assert "the bill after a cancellation" in waits and free is None
