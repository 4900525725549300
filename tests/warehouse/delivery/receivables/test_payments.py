from dataclasses import replace
from decimal import Decimal

import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests.warehouse.delivery.receivables.bank import PAYER, Move, Statement, camt, coda, reference
from tests.warehouse.delivery.receivables.desk import day
from warehouse.delivery.receivables import store

DAY = "2025-01-10"


def open_items(desk):
    return dict(store.load_books(desk.home).items.filter(tracked=True)["number", "open"].rows())


def test_each_kind_of_payment_gets_its_status(desk):
    first, second, third = (desk.bill("100.00", customer_id=name) for name in ("A", "B", "C"))
    desk.bank(
        "2025-01-31",
        *(Move(DAY, "40.00", first), Move(DAY, "50.00", message="factuur b00000001")),
        *(Move(DAY, "100.00", second), Move(DAY, "100.00", second)),
        *(Move(DAY, "120.00", third, iban=PAYER), Move(DAY, "-20.00", third, iban=PAYER)),
        *(Move(DAY, "7.00", reference(999)), Move(DAY, "-3.00", message="bank costs")),
    )
    assert desk.table("payments", "status", "customer_id") == [
        *("partial A", "partial A", "paid B", "double B", "overpaid C", "refund C"),
        *("unknown -", "other -"),
    ]
    assert desk.table("balances", "customer_id", "paid_eur", "balance_eur", "overdue_eur") == [
        "A 90.00 10.00 10.00",
        "B 200.00 -100.00 0.00",
        "C 100.00 0.00 0.00",
    ]


def test_paying_a_creditor_whose_reference_equals_ours_is_no_refund(desk):
    ours = desk.bill("100.00")
    desk.bank("2025-01-31", Move(DAY, "100.00", ours), Move(DAY, "-900.00", ours, iban=PAYER))
    assert desk.table("balances", "balance_eur") == ["0.00"]


def test_a_credit_note_goes_to_its_original_and_spare_money_to_the_oldest_bill(desk):
    desk.bill("100.00")
    desk.bill("80.00", "2025-02-01")
    latest = desk.bill("60.00", "2025-03-01")
    desk.bill("-30.00", "2025-03-02", corrects="B00000002")
    desk.bill("-15.00", "2025-03-03")
    desk.bank("2025-03-31", Move("2025-03-10", "70.00", latest))
    # The oldest gets the free credit note of 15 and the 10 paid too much.
    assert list(open_items(desk).values()) == [7500, 5000, 0, 0, 0]


def test_bills_from_before_the_first_statement_are_neither_owed_nor_a_source_of_credit(desk):
    old = desk.bill("100.00", "2024-12-20")
    desk.bill("55.00", "2024-11-20")
    desk.bill("100.00", "2025-01-20")
    desk.bank("2025-01-31", Move(DAY, "100.00", old))
    assert desk.table("balances", "balance_eur", "untracked_eur") == ["100.00 55.00"]
    # A standing order that keeps the old reference pays the new bill.
    desk.bank("2025-02-28", Move("2025-02-10", "100.00", old))
    assert desk.table("payments", "status") == ["earlier_bill", "double"]
    assert open_items(desk) == {"B00000003": 0}
    desk.settings("[payments]\ntrack_from = 2024-11-01")
    assert desk.table("balances", "balance_eur", "untracked_eur") == ["55.00 0.00"]


def test_without_statements_a_balance_is_unknown_not_owed(desk):
    desk.bill("100.00")
    assert desk.table("balances", "balance_eur", "untracked_eur") == ["- 100.00"]


def test_a_balance_at_an_earlier_date(desk):
    desk.bank("2025-02-28", Move("2025-02-01", "100.00", desk.bill("100.00")))
    assert desk.table("balances", "balance_eur", end="2025-02-01") == ["100.00"]
    assert desk.table("balances", "balance_eur", end="2025-02-02") == ["0.00"]


def test_statements_told_again_change_nothing_and_twins_both_count(desk):
    twin = Move(DAY, "50.00", desk.bill("500.00"), iban=PAYER)
    later = replace(twin, day="2025-01-13")
    morning = Statement("2025-01-01", DAY, (twin, twin))
    noon = morning.then(DAY, twin)
    evening = noon.then(DAY, twin)
    monday = evening.then("2025-01-13", later)
    for statement in (morning, noon, evening, monday):
        desk.load(coda(statement))
    before = desk.export("payments").drop("file")
    assert before["payment_id"].n_unique() == 5
    whole = Statement("2025-01-01", "2025-01-13", (twin, twin, twin, twin, later))
    for content in (coda(noon).replace(b"\r", b""), camt(morning), camt(monday), camt(whole)):
        desk.load(content)
        assert desk.export("payments").drop("file").equals(before)
        assert store.covered(desk.home).row(0)[1:] == (day("2025-01-01"), day("2025-01-13"), None)


@pytest.mark.parametrize("order", [1, -1])
def test_a_batch_counts_once_when_only_one_layout_has_its_details(desk, order):
    parts = (Move(DAY, "30.00", desk.bill("30.00")), Move(DAY, "45.00", desk.bill("45.00")))
    lump = Statement("2025-01-01", DAY, (Move(DAY, "75.00"),))
    detailed = replace(lump, moves=(Move(DAY, "75.00", details=parts),))
    for content in [coda(lump), camt(detailed)][::order]:
        desk.load(content)
    assert desk.table("payments", "amount_eur", "status") == ["30.00 paid", "45.00 paid"]


@pytest.mark.parametrize("swept", [False, True])
def test_coverage_stops_at_a_missing_statement(desk, swept):
    moves = (Move("2025-01-15", "5.00"), Move("2025-01-15", "-5.00" if swept else "1.00"))
    first = Statement("2025-01-01", DAY)
    second = first.then("2025-01-20", *moves)
    desk.load(coda(second.then("2025-01-31")))
    desk.load(coda(first))
    assert store.covered(desk.home).row(0)[2:] == (day(DAY), day("2025-01-21"))
    desk.load(coda(second))
    assert store.covered(desk.home).row(0)[2:] == (day("2025-01-31"), None)


def test_a_weekend_without_a_statement_is_no_gap(desk):
    friday = Statement(DAY, DAY, opening=Decimal(5))
    desk.load(camt(friday))
    desk.load(camt(replace(friday.then("2025-01-13"), first_day="2025-01-13")))
    assert store.covered(desk.home)["last_day"].item() == day("2025-01-13")


def test_an_unknown_payment_is_assigned_by_hand(desk):
    desk.bill("100.00", iban=PAYER)
    desk.bank("2025-01-31", Move(DAY, "100.00", message="stroom", iban=PAYER))
    assert desk.table("payments", "status", "suggested_customer_id") == ["unknown C1"]
    (payment,) = desk.table("payments", "payment_id")

    def assign(*arguments):
        return CliRunner().invoke(main, ["assign", *arguments, "--home", str(desk.home.root)])

    assert assign(payment).exit_code == 2
    assert "no bill B9" in assign(payment, "B9").stderr
    assert "no payment P9" in assign("P9", "B00000001").stderr
    assert assign(payment, "--none").exit_code == 0
    assert desk.table("payments", "status", "matched_by") == ["other hand"]
    assert assign(payment, "B00000001").exit_code == 0
    desk.load(camt(desk.statement))
    assert desk.table("payments", "status", "matched_by") == ["paid hand"]
    assert desk.table("balances", "balance_eur") == ["0.00"]


@pytest.mark.parametrize("naming", [{"reference": reference(1)}, {"message": "B00000001"}])
def test_a_payment_matches_no_bill_that_is_issued_after_it(desk, naming):
    desk.bank("2025-01-31", Move(DAY, "250.00", **naming))
    desk.bill("240.00", "2025-01-11")
    assert desk.table("payments", "status") == ["unknown"]
    assert desk.table("balances", "balance_eur") == ["240.00"]
