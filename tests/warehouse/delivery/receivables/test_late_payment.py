"""Worked cases. The card asks 8 or 7.50 a reminder, 15 a notice, and 10% with a minimum of 55.

A bill of 1 January 2025 is due on the 16th, and each letter follows 5 days after a deadline:

    reminder       21 January, by e-mail: pay by 5 February
    formal notice  10 February, by post: third working day the 13th, pay by 28 February
    interest       5 March: pay by 20 March
    hand-over      25 March

A household's interest runs from 6 February at 4.5%: 28 days, then 20 more.
A business's runs from 17 January at 11.5%: 48 days, then 20 more.
"""

from datetime import timedelta

import pytest

from tests.warehouse.delivery.receivables.bank import PAYER, Move, coda
from tests.warehouse.delivery.receivables.desk import EAN, MANDATE, contracts, day
from warehouse.delivery import receivables
from warehouse.delivery.receivables import by_hand

NIGHTS = ("2025-01-21", "2025-02-10", "2025-03-05", "2025-03-25")
CHARGES = ("fee_eur", "interest_eur", "penalty_eur")
PENALTIES = '[late_payment]\npenalty_for = ["household", "business"]'


def chase(desk, nights=NIGHTS):
    return [desk.night(night) for night in nights][-1]


@pytest.mark.parametrize(
    ("customer_class", "region", "reminder", "interest", "more_interest", "penalty", "total"),
    [
        # 1000 x 0.045 x 28 / 365 = 3.452 and x 20 / 365 = 2.466
        ("household", "flanders", "0.00", "3.45", "2.47", "0.00", "1020.92"),
        ("household", "wallonia", "0.00", "3.45", "2.47", "0.00", "1020.92"),
        ("household", "brussels", "0.00", "3.45", "2.47", "0.00", "1020.92"),
        # 1000 x 0.115 x 48 / 365 = 15.123 and x 20 / 365 = 6.301
        ("business", "flanders", "8.00", "15.12", "6.30", "100.00", "1144.42"),
        ("business", "wallonia", "7.50", "15.12", "6.30", "100.00", "1143.92"),
        ("business", "brussels", "7.50", "15.12", "6.30", "100.00", "1143.92"),
    ],
)
def test_an_unpaid_bill_of_1000(
    desk, customer_class, region, reminder, interest, more_interest, penalty, total
):
    desk.bill("1000.00", customer_class=customer_class, region=region)
    chase(desk, (*NIGHTS, "2025-06-01"))
    assert desk.table("reminders", "number", "kind", "pay_by", *CHARGES) == [
        f"R00000001 reminder 2025-02-05 {reminder} 0.00 0.00",
        "R00000002 formal_notice 2025-02-28 15.00 0.00 0.00",
        f"R00000003 interest 2025-03-20 0.00 {interest} 0.00",
        f"R00000004 hand_over 2025-04-09 0.00 {more_interest} {penalty}",
    ]
    assert desk.table("reminders", "total_due_eur")[-1] == total
    assert desk.table("balances", "balance_eur") == [total]


def test_no_letter_comes_a_day_early_or_twice(desk):
    desk.bill("100.00")
    for night in NIGHTS[:2]:
        assert desk.night(str(day(night) - timedelta(days=1))).letters == 0
        assert desk.night(night).letters == 1
        assert receivables.refresh(desk.home, day(night)).letters == 0


def test_a_posted_reminder_counts_from_the_third_working_day(desk):
    desk.bill("100.00", "2025-03-28", email=None)
    desk.night("2025-04-17")
    # Friday the 18th, then after Easter Monday the 22nd and 23rd; and 15 days.
    assert desk.table("reminders", "channel", "pay_by") == ["post 2025-05-08"]


def test_a_households_fourth_missed_due_date_of_a_year_costs_at_most_7_50(desk):
    for issued_on in ("01-01", "01-01", "02-01", "03-01", "04-01", "12-20"):
        desk.bill("50.00", f"2025-{issued_on}")
    desk.bill("50.00", "2025-05-01", card="variable-2024-05")
    chase(desk, ("2025-02-25", "2026-01-10"))
    fees = dict(desk.export("reminders").filter(kind="reminder")["bill", "fee_eur"].rows())
    # Two bills share a due date, the sixth is due in the next year, the last card has no fee.
    assert [str(fees[bill]) for bill in sorted(fees)] == [*["0.00"] * 4, "7.50", "0.00", "0.00"]


def test_wallonia_allows_55_a_year_for_each_energy(desk):
    for commodity in ["electricity"] * 5 + ["gas"]:
        desk.bill("50.00", region="wallonia", commodity=commodity)
    chase(desk, NIGHTS[:2])
    desk.bill("50.00", "2025-11-01", region="wallonia")
    desk.bill("50.00", "2025-12-10", region="wallonia")
    chase(desk, ("2025-11-21", "2025-12-30", "2026-01-19"))
    notices = desk.export("reminders").filter(kind="formal_notice")
    expected = ["15.00", "15.00", "15.00", "10.00", "0.00", "15.00", "0.00", "15.00"]
    assert list(map(str, notices["fee_eur"])) == expected
    assert "Wallonia" in notices["limited_by"][3]


def test_brussels_allows_55_in_all_until_the_arrears_are_cleared(desk):
    first = desk.bill("2000.00", region="brussels")
    second = desk.bill("2000.00", region="brussels", commodity="gas")
    third = desk.bill("50.00", region="brussels")
    chase(desk, NIGHTS[:3])
    # Three notices leave 10; 2000 x 0.045 x 28 / 365 = 6.90.
    assert desk.table("reminders", "interest_eur")[-3:] == ["6.90", "3.10", "0.00"]
    desk.bill("50.00", "2025-04-01", region="brussels")
    paid = {first: "2021.90", second: "2018.10", third: "65.00"}
    desk.night("2025-03-10", *(Move("2025-03-10", amount, one) for one, amount in paid.items()))
    chase(desk, ("2025-04-21", "2025-05-11"))
    assert desk.table("reminders", "kind", "fee_eur")[-1] == "formal_notice 15.00"


@pytest.mark.parametrize(
    ("customer_class", "region", "debt", "penalty"),
    [
        ("business", "flanders", "100.00", "55.00"),
        ("household", "flanders", "100.00", "0.00"),  # 55 is above the cap of 20: void
        ("household", "flanders", "450.00", "45.00"),  # cap 30 + 30, less the notice's 15
        ("household", "flanders", "700.00", "60.00"),  # 70 within 65 + 10, less the notice's 15
        ("household", "flanders", "1000.00", "0.00"),  # 100 is above 65 + 25: void
        ("household", "wallonia", "700.00", "0.00"),
        ("household", "brussels", "700.00", "0.00"),
    ],
)
def test_penalties_where_households_are_not_spared(desk, customer_class, region, debt, penalty):
    desk.settings(PENALTIES)
    desk.bill(debt, customer_class=customer_class, region=region)
    chase(desk)
    assert desk.table("reminders", "penalty_eur")[-1] == penalty


def test_interest_follows_dated_rates_and_waits_for_a_missing_one(desk):
    desk.bill("1000.00", "2026-06-01", customer_class="business")
    summary = chase(desk, ("2026-06-21", "2026-07-11", "2026-08-10"))
    assert summary.letters == 0
    assert "no business interest rate for 2026-07-01" in summary.warnings[0]
    desk.settings(
        '[[late_payment.interest]]\ncustomer_class = "business"\nvalid_from = 2026-07-01\n'
        'valid_until = 2027-01-01\nrate = "0.2"\nsource = "invented"'
    )
    receivables.refresh(desk.home, day("2026-08-10"))
    # 17 to 30 June, then 1 July to 10 August: 1000 x (1.47 + 8.2) / 365 = 26.493.
    assert desk.table("reminders", "interest_eur", "interest_working")[-1] == (
        "26.49 1000.00 * (0.105 * 14 + 0.2 * 41) / 365"
    )


def test_only_what_is_left_is_chased_and_a_fee_never_makes_the_next_bill_late(desk):
    first = desk.bill("100.00", customer_class="business")
    desk.night(NIGHTS[0], Move("2025-01-10", "60.00", first))
    assert desk.table("reminders", "open_eur", "total_due_eur") == ["40.00 48.00"]
    desk.bill("100.00", "2025-02-01", customer_class="business")
    desk.bill("-140.00", "2025-02-02")
    assert desk.night("2025-04-01").letters == 0
    assert desk.table("balances", "balance_eur") == ["8.00"]
    for _ in range(2):
        by_hand.waive(desk.home, "R00000001", day("2025-04-02"))
    assert desk.table("balances", "balance_eur") == ["0.00"]


def test_without_statements_nobody_is_chased(desk):
    desk.bill("100.00")
    assert receivables.refresh(desk.home, day("2025-06-01")) == receivables.Summary()


def test_a_bill_from_before_the_first_statement_is_not_chased(desk):
    desk.bill("100.00", "2024-12-31")
    assert desk.night("2025-03-01").letters == 0


def test_days_that_no_statement_covers_do_not_count(desk):
    desk.bill("100.00")
    desk.bank("2025-01-20")
    assert receivables.refresh(desk.home, day("2025-01-23")).letters == 0


@pytest.mark.parametrize(
    ("as_of", "facts", "settings", "moves", "warning"),
    [
        ("2025-02-06", {}, "", (), "not up to date"),
        ("2025-01-25", {}, "", (), "run past the day"),
        ("2025-01-31", {"supplier": '{"iban": "X"}'}, "", (), "account that a bill names"),
        ("2025-01-31", {}, '[late_payment]\npaused = ["C1"]', (), "paused"),
        ("2025-01-31", {"card": "gone"}, "", (), "card is gone"),
        ("2025-01-31", MANDATE, "", (), "never ordered"),
        ("2025-01-31", {"iban": PAYER}, "", (Move("2025-01-09", "9", iban=PAYER),), "assign"),
    ],
)
def test_a_letter_in_doubt_is_withheld_and_reported(desk, as_of, facts, settings, moves, warning):
    desk.settings(settings)
    desk.bill("100.00", **facts)
    desk.bank("2025-01-31", *moves)
    summary = receivables.refresh(desk.home, day(as_of))
    assert summary.letters == 0
    assert warning in " ".join(summary.warnings)


def test_a_missing_statement_stops_the_letters(desk):
    paid = Move("2025-01-15", "100.00", desk.bill("100.00"))
    desk.bank("2025-01-10")
    desk.load(coda(desk.statement.then("2025-01-20", paid).then("2025-01-31")))
    summary = receivables.refresh(desk.home, day("2025-01-31"))
    assert summary.letters == 0
    assert "missing between 2025-01-10 and 2025-01-21" in summary.warnings[0]


def test_a_letter_keeps_its_parties_and_the_next_goes_to_the_new_address(desk):
    desk.bill("100.00", name='#panic("x")', address="Old street")
    desk.night(NIGHTS[0])
    desk.bill("0.00", "2025-02-01", name="=1+1", address="New street")
    desk.settings('[supplier]\nname = "Renamed"')
    desk.night(NIGHTS[1])
    assert desk.table("reminders", "name", "address") == [
        '#panic("x") Old street',
        "=1+1 New street",
    ]
    assert ["Renamed" in one for one in desk.table("reminders", "supplier")] == [False, True]


@pytest.mark.parametrize(
    ("region", "right_from", "fee"),
    [
        ("flanders", "2025-01-01", "0.00"),
        ("flanders", "2025-04-01", "15.00"),
        ("wallonia", "2025-01-01", "15.00"),
    ],
)
def test_a_flemish_protected_customer_pays_for_no_letter(desk, region, right_from, fee):
    head, row = contracts(EAN).decode().splitlines()
    row = row.replace("2025-01-01", right_from)
    desk.load(f"{head},social_tariff,email\n{row},true,customer@example.com\n".encode())
    for number in range(1, 5):
        desk.bill("100.00", f"2025-01-0{number}", ean=EAN, region=region)
    chase(desk, ("2025-01-24", "2025-02-13"))
    fourth_reminder = "0.00" if fee == "0.00" else "7.50"
    assert desk.table("reminders", "fee_eur")[3:5] == [fourth_reminder, fee]
