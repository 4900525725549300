"""Write-offs, disputes and plans, as worked cases. A bill of 1 January is due on the 16th."""

from decimal import Decimal

import polars as pl
import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.errors import SettleError
from tariffs.receivables.arrangements import DISPUTES, PLAN_ENDS, WRITE_OFFS
from tariffs.receivables.schemas import ORDERS
from tests.warehouse.delivery.receivables.bank import PAYER, Move
from tests.warehouse.delivery.receivables.desk import MANDATE, day
from warehouse.audit.verification.receivables import faults
from warehouse.delivery.receivables import arranging, by_hand, sepa, standing, store
from warehouse.store.records.catalog import Records

FIRST, SECOND = "B00000001", "B00000002"
SUPPLIER = '[supplier]\ncreditor_id = "BE69ZZZ050D000000008"\n'


@pytest.fixture(autouse=True)
def ready(desk):
    desk.settings(SUPPLIER)
    desk.bank("2025-01-01")


def decide(desk, action, on, *numbers):
    return getattr(arranging, action)(desk.home, numbers or [FIRST], "head", "why", day(on))


def plan(desk, count, first, on, *numbers):
    return arranging.plan(desk.home, numbers or [FIRST], count, day(first), "head", "why", day(on))


def ordered(desk, as_of, kind="debits"):
    rows = sepa.order(desk.home, kind, day(as_of)).orders
    return [" ".join(map(str, row)) for row in rows["number", "amount_eur", "execute_on"].rows()]


def carried_out(desk, **changes):
    """The bank's movement for the latest order."""
    order = store.read(desk.home, ORDERS).row(-1, named=True)
    facts = {"day": str(order["execute_on"]), "amount": str(order["amount_eur"])}
    return Move(**facts | changes, end_to_end_id=order["order_id"])


def booked(desk, label, **days):
    """Per day, debit less credit."""
    rows = desk.export("journal", **days).filter(label=label)
    net = rows.group_by("date").agg((pl.col("debit_eur") - pl.col("credit_eur")).sum())
    return [f"{date} {amount}" for date, amount in net.sort("date").rows()]


def assert_journal_is_the_balances(desk, *ends):
    journal = desk.export("journal").with_columns(net=pl.col("debit_eur") - pl.col("credit_eur"))
    assert (journal.group_by("entry").agg(pl.sum("net"))["net"] == 0).all()
    for end in ends:
        sums = journal.filter(pl.col("date") < day(end)).group_by("label").agg(pl.sum("net"))
        held, balances = (
            dict(sums.rows()),
            desk.export("balances", end=end).sum().row(0, named=True),
        )
        disputed, in_plan = held.get("disputed", 0), held.get("in_plan", 0)
        assert held["customers"] + disputed + in_plan == balances["balance_eur"]
        assert (disputed, in_plan) == (balances["disputed_eur"], balances["in_plan_eur"])
        assert held.get("written_off", 0) + held.get("recovered", 0) == balances["written_off_eur"]


def test_what_comes_after_a_write_off_is_recovered_and_only_the_rest_is_refunded(desk):
    reference = desk.bill("100.00", customer_class="business", iban=PAYER)
    desk.night("2025-01-21", Move("2025-01-10", "40.00", reference))
    decide(desk, "write_off", "2025-01-25")
    assert desk.table("write_offs", "amount_eur", "charges_eur", "decided_by") == [
        "60.00 8.00 head"
    ]
    january = desk.export("journal", end="2025-02-01")
    desk.bill("-25.00", "2025-02-20", iban=PAYER)
    assert desk.night("2025-03-01", Move("2025-02-10", "30.00", reference)).letters == 0
    assert ordered(desk, "2025-03-01", "refunds") == []
    assert desk.table("balances", "balance_eur", "written_off_eur") == ["0.00 13.00"]
    desk.bank("2025-03-10", Move("2025-03-05", "20.00", reference))
    assert ordered(desk, "2025-03-10", "refunds") == [f"{SECOND} -7.00 2025-03-11"]
    assert booked(desk, "written_off") == ["2025-01-25 68.00"]
    recovered = ["2025-02-10 -30.00", "2025-02-20 -25.00", "2025-03-05 -13.00"]
    assert booked(desk, "recovered") == recovered
    assert booked(desk, "recovered", start="2025-02-20", end="2025-03-05") == recovered[1:2]
    assert desk.export("journal", end="2025-02-01").equals(january)
    assert_journal_is_the_balances(desk, "2025-02-15", "2025-04-01")


def test_a_recovery_that_is_assigned_elsewhere_is_taken_back_on_that_day(desk):
    reference = desk.bill("100.00")
    desk.bill("30.00", customer_id="C2")
    decide(desk, "write_off", "2025-01-05")
    desk.bank("2025-01-31", Move("2025-01-10", "30.00", reference))
    by_hand.assign(desk.home, *desk.table("payments", "payment_id"), SECOND, day("2025-02-03"))
    assert booked(desk, "recovered") == ["2025-01-10 -30.00", "2025-02-03 30.00"]


def test_a_bill_that_is_written_off_is_not_debited_or_called_paid_and_can_come_back(desk):
    desk.bill("100.00", **MANDATE)
    decide(desk, "write_off", "2025-01-02")
    assert ordered(desk, "2025-01-02") == []
    desk.bank("2025-01-20")
    known = standing.at_issue(desk.home, 2, Records.of(desk.home).last_file)
    assert known["open_eur"].to_list() == [100]
    decide(desk, "undo_write_off", "2025-01-20")
    assert ordered(desk, "2025-01-20") == [f"{FIRST} 100.00 2025-01-21"]
    assert booked(desk, "written_off") == ["2025-01-02 100.00", "2025-01-20 -100.00"]


def test_a_dispute_stops_letters_and_ends_with_a_new_term(desk):
    desk.bill("100.00")
    desk.bill("50.00")
    decide(desk, "dispute", "2025-01-10")
    desk.night("2025-01-21")
    assert desk.table("balances", "overdue_eur", "disputed_eur") == ["50.00 100.00"]
    decide(desk, "end_dispute", "2025-02-01")
    # Fifteen days to pay, and five of grace.
    desk.night("2025-02-20")
    assert FIRST not in desk.table("reminders", "bill")
    desk.night("2025-02-21")
    assert desk.table("reminders", "bill", "kind")[-1] == f"{FIRST} reminder"


def test_a_disputed_bill_takes_only_its_own_credit_and_is_debited_afterwards(desk):
    desk.bill("100.00", **MANDATE)
    decide(desk, "dispute", "2025-01-02")
    desk.bill("-30.00", "2025-01-03", **MANDATE)
    desk.bill("-10.00", "2025-01-04", corrects=FIRST, **MANDATE)
    assert "disputed" in sepa.order(desk.home, "debits", day("2025-01-04")).left_out[0]
    assert "dispute" in sepa.order(desk.home, "refunds", day("2025-01-04")).left_out[0]
    desk.bill("50.00", "2025-01-05", **MANDATE)
    assert ordered(desk, "2025-01-05") == ["B00000004 20.00 2025-01-20"]
    decide(desk, "end_dispute", "2025-01-05")
    assert ordered(desk, "2025-01-05") == [f"{FIRST} 90.00 2025-01-16"]


def test_only_the_credit_beyond_a_disputed_bill_is_refunded(desk):
    desk.bill("100.00", iban=PAYER)
    decide(desk, "dispute", "2025-01-02")
    desk.bill("-130.00", "2025-01-03", iban=PAYER)
    assert ordered(desk, "2025-01-03", "refunds") == [f"{SECOND} -30.00 2025-01-06"]
    assert ordered(desk, "2025-01-03", "refunds") == []
    decide(desk, "end_dispute", "2025-01-04")
    assert booked(desk, "disputed") == ["2025-01-02 100.00", "2025-01-04 -100.00"]
    assert_journal_is_the_balances(desk, "2025-01-04", "2025-02-01")


def test_a_debit_under_way_is_named_by_a_dispute_and_bars_the_others(desk):
    desk.bill("100.00", **MANDATE)
    ordered(desk, "2025-01-02")
    with pytest.raises(SettleError, match="under way"):
        plan(desk, 2, "2025-02-01", "2025-01-03")
    with pytest.raises(SettleError, match="under way"):
        decide(desk, "write_off", "2025-01-03")
    (advice,) = decide(desk, "dispute", "2025-01-03")
    assert "DD20250102-000001-00001" in advice and "is disputed" in advice


def test_instalments_are_exact_and_a_kept_plan_gets_no_letter(desk):
    reference = desk.bill("60.00", customer_class="business")
    desk.bill("32.00", "2025-01-10")
    desk.night("2025-01-21")
    # With the reminder's 8.00 that is 100.00.
    plan(desk, 3, "2025-01-31", "2025-01-22", SECOND, FIRST)
    assert desk.table("instalments", "due_on", "number", "amount_eur") == [
        *(f"2025-01-31 {FIRST} 33.34", f"2025-02-28 {FIRST} 33.33"),
        *(f"2025-03-31 {FIRST} 1.33", f"2025-03-31 {SECOND} 32.00"),
    ]
    for paid, amount, night in (("01-31", "33.34", "03-09"), ("03-10", "33.33", "04-09")):
        summary = desk.night(f"2025-{night}", Move(f"2025-{paid}", amount, reference))
        assert (summary.letters, summary.warnings) == (0, ())
    assert desk.night("2025-05-01", Move("2025-04-10", "33.33", reference)).letters == 0
    assert desk.table("plans", "status", "total_eur", "open_eur") == ["paid 100.00 0.00"]
    assert booked(desk, "in_plan") == [
        *("2025-01-22 100.00", "2025-01-31 -33.34", "2025-03-10 -33.33", "2025-04-10 -33.33")
    ]
    assert_journal_is_the_balances(desk, "2025-02-01")


def test_a_plan_lapses_for_good_and_the_next_letter_follows(desk):
    reference = desk.bill("90.00")
    desk.night("2025-01-21")
    plan(desk, 3, "2025-02-01", "2025-01-22")
    assert desk.night("2025-03-10", Move("2025-02-01", "30.00", reference)).warnings == ()
    assert desk.night("2025-03-11").warnings == (
        "Plan PL000001 has lapsed: EUR 30.00 that was due by 2025-03-01 is unpaid.",
    )
    assert desk.table("reminders", "kind", "open_eur")[1:] == ["formal_notice 60.00"]
    desk.night("2025-03-12", Move("2025-03-12", "30.00", reference))
    assert desk.table("plans", "status", "ended_on") == ["lapsed 2025-03-11"]
    assert booked(desk, "in_plan")[-1] == "2025-03-11 -60.00"


def test_each_instalment_is_debited_once_and_one_that_comes_back_ends_the_plan(desk):
    desk.bill("100.00", **MANDATE)
    plan(desk, 3, "2025-02-01", "2025-01-02")
    assert ordered(desk, "2025-01-02") == []
    desk.bank("2025-01-20")
    # The first of February and of March are Saturdays.
    assert ordered(desk, "2025-01-20") == [f"{FIRST} 33.34 2025-02-03"]
    assert ordered(desk, "2025-01-21") == []
    assert desk.night("2025-02-20", carried_out(desk)).warnings == ()
    assert ordered(desk, "2025-02-20") == [f"{FIRST} 33.33 2025-03-03"]
    back = carried_out(desk, day="2025-03-05", amount="-33.33", returned="AM04")
    assert desk.night("2025-03-12", carried_out(desk), back).letters == 0
    assert ordered(desk, "2025-03-12") == []
    assert desk.night("2025-03-20").letters == 1
    assert ordered(desk, "2025-03-20") == []
    assert list(faults(desk.home)) == []


def test_a_plan_does_not_lapse_on_debits_that_we_did_not_order(desk):
    reference = desk.bill("90.00", **MANDATE)
    plan(desk, 3, "2025-02-03", "2025-01-02")
    (warning,) = desk.night("2025-03-14", Move("2025-01-20", "10.00", reference)).warnings
    assert "behind and stays" in warning
    # Two instalments, less what was paid by transfer.
    assert ordered(desk, "2025-03-14") == [f"{FIRST} 50.00 2025-03-17"]
    sepa.cancel(desk.home, "DD20250314-000001", day("2025-03-14"))
    assert ordered(desk, "2025-03-14") == [f"{FIRST} 50.00 2025-03-17"]
    decide(desk, "dispute", "2025-03-15")
    assert desk.night("2025-06-01").warnings == ()
    assert ordered(desk, "2025-06-01") == []


def test_a_plan_that_is_ended_before_any_debit_leaves_the_bill_to_its_own(desk):
    desk.bill("90.00", **MANDATE)
    plan(desk, 3, "2025-01-10", "2025-01-02")
    decide(desk, "end_plan", "2025-01-02")
    assert ordered(desk, "2025-01-02") == [f"{FIRST} 90.00 2025-01-16"]
    assert list(faults(desk.home)) == []


def test_verify_finds_rows_that_cannot_be(desk):
    desk.bill("90.00", **MANDATE)
    plan(desk, 3, "2025-01-10", "2025-01-02")
    ordered(desk, "2025-01-02")
    store.append(
        desk.home, ORDERS, store.read(desk.home, ORDERS).with_columns(order_id=pl.lit("X"))
    )
    row = {"number": "B00000009", "decided_on": day("2025-01-02")}
    for table, facts in (
        (DISPUTES, {"disputed": False}),
        (WRITE_OFFS, {"amount_eur": Decimal(-1)}),
        (PLAN_ENDS, {"plan": "PL000002"}),
    ):
        store.append(desk.home, table, table.pad(pl.DataFrame([row | facts])))
    found = " ".join(faults(desk.home))
    for words in (
        *("about B00000009", "debited more than once", "more than plan PL000001 asks"),
        *("end in turn", "more is undone", "PL000002: its end"),
    ):
        assert words in found


def test_the_commands_and_their_refusals(desk):
    for total, customer in (("100.00", "C1"), ("-5.00", "C3"), ("0.02", "C2")):
        desk.bill(total, customer_id=customer)
    desk.bill("9.00", "2024-12-01")
    terms = "--instalments 3 --first 2025-02-01"
    for command, answer in (
        ("write-off B9", "no bill 'B9'"),
        ("write-off B00000002", "nothing open"),
        ("write-off B00000004", "before the first statement"),
        ("write-off B00000001 --as-of 2024-12-31", "--as-of 2025-01-01 or later"),
        ("dispute B00000001 --end", "not disputed"),
        ("plan B00000001", "either"),
        (f"plan B00000001 B00000003 {terms}", "several customers"),
        (f"plan B00000003 {terms}", "less than a cent"),
        (f"plan B00000001 {terms} --instalments 61", "1 to 60"),
        (f"plan B00000001 {terms} --first 2025-01-01", "from 2025-01-02"),
        (f"plan b00000001 {terms}", "2025-04-01  EUR    33.33  B00000001  by transfer with +++"),
        ("write-off B00000001", "is in a plan"),
        ("plan B00000001 --end", "PL000001 has ended"),
        ("write-off B00000001", "EUR 100.00 written off"),
        ("dispute B00000001", "--undo"),
    ):
        name, *words = command.split()
        usual = ["--home", str(desk.home.root), "--reason", "why", "--as-of", "2025-01-02"]
        assert answer in CliRunner().invoke(main, [name, *usual, *words]).output


def test_a_lost_file_of_decisions_is_refused_by_name(desk):
    desk.bill("100.00", **MANDATE)
    decide(desk, "dispute", "2025-01-02")
    (desk.home.warehouse / "receivables/disputes/00000001.parquet").unlink()
    with pytest.raises(SettleError, match="disputes/00000001"):
        ordered(desk, "2025-01-02")
