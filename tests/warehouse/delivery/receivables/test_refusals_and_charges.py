"""Where refusals, the bank's charges and split transfers meet."""

from decimal import Decimal

import polars as pl
import pytest

from tariffs.receivables import refusals
from tariffs.receivables.schemas import PAYMENTS
from tests.warehouse.delivery.receivables.bank import PAYER, Move, camt
from tests.warehouse.delivery.receivables.desk import MANDATE, day
from tests.warehouse.delivery.receivables.reports import refusal, status_report
from tests.warehouse.delivery.receivables.test_bank_habits import (
    DAY,
    DEBITS,
    LATER,
    R1,
    R3,
    january,
    told,
)
from tests.warehouse.delivery.receivables.test_refused_orders import THREE, statuses
from tests.warehouse.delivery.receivables.test_sepa import SUPPLIER, order
from warehouse.audit.verification.receivables import faults
from warehouse.delivery.receivables import sepa, store

REFUNDS = THREE.with_columns(-pl.col("amount_eur"))
FIRST = THREE.row(0, named=True)


@pytest.fixture
def desk(desk):
    desk.settings(SUPPLIER)
    desk.bank("2025-01-01")
    return desk


def outcomes(orders, *reports):
    found = refusals.refused(orders, statuses(*reports))
    return " ".join(map(" ".join, found["order_id", "outcome"].rows()))


def at(hour, report):
    return report.replace(b"T08:", f"T{hour:02}:".encode())


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([at(9, status_report("F", "ACCP")), status_report("F", "RJCT FF01")], ""),
        ([status_report("F", "RJCT BE05"), refusal(FIRST, "AM04", day="2025-01-04")], "1 declined"),
        (
            [at(7, status_report("F", "ACTC")), status_report("F", "RJCT")],
            "1 again 2 again 3 again",
        ),
        ([refusal(FIRST, "AM04"), at(9, status_report("F", "ACSC"))], "1 declined"),
    ],
)
def test_a_file_that_the_bank_takes_after_all_is_under_way(reports, expected):
    assert outcomes(THREE, *reports) == expected


def test_a_duplicate_is_one_whichever_of_its_reasons_says_so():
    second = b"</StsRsnInf><StsRsnInf><Rsn><Cd>DU01</Cd></Rsn></StsRsnInf>"
    report = status_report("F", "RJCT NARR").replace(b"</StsRsnInf>", second)
    assert outcomes(THREE, report) == "1 duplicate 2 duplicate 3 duplicate"


def test_funds_that_lack_for_a_refund_are_the_suppliers():
    assert outcomes(REFUNDS, refusal(FIRST, "AM04")) == "1 again"


@pytest.mark.parametrize(("booked", "gone"), [(-31, []), (-30, []), (-21, ["1"]), (-20, ["1"])])
def test_charges_make_a_group_of_refunds_larger(booked, gone):
    found = refusals.refused(REFUNDS, statuses(refusal(FIRST, "AC04")))
    movements = PAYMENTS.pad(pl.DataFrame({"end_to_end_id": ["G"], "amount_eur": booked}))
    assert refusals.never_booked(found, REFUNDS, movements)["order_id"].to_list() == gone


@pytest.mark.parametrize(
    ("ordered", "amounts", "expected"),
    [
        (10, ["10", "-10", "-12.50"], "1 10 partial, 1 -10 returned, - -12.5 bank_costs"),
        (100, ["100", "-6"], "1 100 paid, - -6 bank_costs"),
        (-100, ["-100", "-0.50"], "1 -100 refund, - -0.5 bank_costs"),
    ],
)
def test_a_charge_under_an_orders_id_is_not_the_customers(ordered, amounts, expected):
    orders = DEBITS.head(1).with_columns(
        amount_eur=pl.lit(Decimal(ordered), DEBITS["amount_eur"].dtype)
    )
    moves = (Move(DAY, amount, end_to_end_id="DD-1") for amount in amounts)
    assert told(camt(january(*moves)), orders=orders) == expected


def test_charges_on_a_return_that_has_only_its_groups_id():
    back = Move(LATER, "-112.50", R1, iban=PAYER, end_to_end_id="DD", returned="AM04")
    assert told(camt(january(back)), orders=DEBITS) == "1 -100 returned, - -12.5 bank_costs"


def test_a_credit_that_was_paid_out_is_not_set_off_too():
    paid_out = Move("2025-01-05", "-30", R3)
    short = Move(DAY, "70", documents=((R1, "100"), (R3, "-30")))
    assert told(camt(january(paid_out, short))) == "3 -30 refund, 1 70 partial"


def test_cancelling_what_waits_leaves_the_files_accepted_orders_under_way(desk):
    desk.bill("10.00", **MANDATE)
    desk.bill("20.00", "2025-01-02", customer_id="C2", **MANDATE)
    result = order(desk, "debits")
    [path], group = result.files, result.orders["batch_id"][0]
    desk.load(status_report(path.stem, "PART", [(group, "RJCT AG01", {})]))
    assert sepa.cancel(desk.home, path.name, day("2025-01-03")) == 1
    assert path.exists()
    assert order(desk, "debits").orders["number"].to_list() == ["B00000001"]


def test_the_advice_cancels_no_more_than_was_refused():
    report = status_report("F", "PART", [("G", "RJCT AG01", {})])
    row = refusals.refused(THREE, statuses(report)).row(0, named=True)
    assert "`settle sepa cancel G`" in refusals.in_words(row)


def test_the_charge_for_a_refusal_does_not_book_the_order(desk):
    reference = desk.bill("100.00", **MANDATE)
    desk.bill("40.00", customer_id="C2", **MANDATE)
    first = order(desk, "debits").orders.row(0, named=True)
    desk.load(refusal(first, "AC04"))
    desk.bank(
        "2025-01-21",
        Move("2025-01-16", "40.00", end_to_end_id=first["batch_id"]),
        Move("2025-01-16", "-6.00", reference, end_to_end_id=first["order_id"], returned="AC04"),
    )
    books = store.load_books(desk.home)
    assert books.refusals["outcome"].to_list() == ["barred"]
    assert books.balances()["balance_eur"].to_list() == [100, 0]


@pytest.mark.long
def test_a_refused_order_that_was_booked_and_taken_back_is_no_second_debit(desk):
    desk.bill("100.00", **MANDATE)
    first = order(desk, "debits").orders.row(0, named=True)
    desk.load(refusal(first, "DT01"))
    assert order(desk, "debits").orders.height == 1
    moves = (Move("2025-01-16", eur, end_to_end_id=first["order_id"]) for eur in ("100", "-100"))
    desk.bank("2025-01-16", *moves)
    assert list(faults(desk.home)) == []
