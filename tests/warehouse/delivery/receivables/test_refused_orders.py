"""Orders that a bank would refuse, and those that it did."""

import random
from datetime import date

import polars as pl
import pytest

from tariffs.errors import SettleError
from tariffs.receivables import orders, refusals, scheme
from tariffs.receivables.books import Books
from tariffs.receivables.schemas import MATCHED, ORDERS, PAYMENTS
from tests import homes
from tests.warehouse.delivery.receivables.bank import PAYER, Move
from tests.warehouse.delivery.receivables.desk import MANDATE, day
from tests.warehouse.delivery.receivables.reports import refusal, status_report
from tests.warehouse.delivery.receivables.test_sepa import SUPPLIER, left, order, schema, texts
from tests.warehouse.intake.readers.test_damaged_files import ROUNDS, garbled
from warehouse.audit.checks.finding import Subject
from warehouse.audit.checks.orders import mandates_usable, orders_not_refused
from warehouse.audit.verification.receivables import faults
from warehouse.delivery.receivables import arranging, sepa
from warehouse.intake.inspection import inspect_file
from warehouse.intake.readers import ReaderOptions
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.statements import status_report as reader
from warehouse.intake.withdrawing import withdraw

SWISS, TURKISH, OTHER = "CH1499999000000000020", "TR579999900000000000000027", "BE70999000092525"
HOME = "Teststraat 1, 2000 Antwerpen"
# File F has the orders 1 and 2 in group G, and order 3 in group H.
THREE = ORDERS.pad(
    pl.DataFrame(
        {"order_id": list("123"), "batch_id": list("GGH"), "number": list("abc")}
    ).with_columns(message_id=pl.lit("F"), amount_eur=pl.Series([10, 20, 40]))
)


@pytest.fixture
def desk(desk):
    desk.settings(SUPPLIER)
    desk.bank("2025-01-01")
    return desk


def statuses(*contents):
    parsed = (reader.read(each.decode(), Parsing("report", ReaderOptions())) for each in contents)
    return pl.concat(next(each.chunks)[1].with_columns(file=n) for n, each in enumerate(parsed))


@pytest.mark.parametrize(
    ("facts", "fault"),
    [
        ({"iban": "no93 8601 1117 947", "address": None, "mandate_id": "A/1"}, None),
        ({"iban": TURKISH}, "outside SEPA"),
        ({"iban": SWISS}, None),
        ({"iban": SWISS, "address": None}, "needs the customer's address"),
        ({"iban": SWISS, "address": "Weg 1, 8001 Zürich, Schweiz"}, "needs the customer's address"),
        *(({"mandate_id": each}, "slash") for each in ("/M", "M/", "M//1")),
    ],
)
def test_what_the_scheme_takes(facts, fault):
    row = MANDATE | {"address": HOME} | facts
    rows = scheme.with_address(pl.DataFrame([row], schema_overrides={"address": pl.String}))
    found = rows.select(scheme.first_of(scheme.mandate_faults(rows))).item()
    assert fault in found if fault else found is None


def test_an_address_is_taken_apart():
    parts = {
        "Laan 1200 bus 3,\n9000 Gent, België": ("Laan 1200 bus 3", "9000", "Gent", "BE"),
        "Weg 1, CH-8001 Zürich": ("Weg 1", "8001", "Zürich", "CH"),
        "Weg 1, 8001 Zürich, CH": ("Weg 1", "8001", "Zürich", "CH"),
        "1 Road, Leeds LS1 4AP, UK": ("1 Road", "LS1 4AP", "Leeds", "GB"),
        "1 Road, LS1 4AP Leeds, GB": ("1 Road", "LS1 4AP", "Leeds", "GB"),
    }
    rows = scheme.with_address(pl.DataFrame({"address": list(parts), "iban": SWISS}))
    assert rows.select(scheme.ADDRESS_PARTS).rows() == list(parts.values())


@pytest.mark.parametrize(("kind", "total"), [("debits", "10.00"), ("refunds", "-10.00")])
def test_an_order_outside_the_eea_has_both_addresses(desk, kind, total):
    desk.bill(total, **MANDATE | {"iban": SWISS}, address="<Weg> 1, 8001 Zürich, CH")
    desk.bill(total, **MANDATE | {"iban": TURKISH}, address=HOME, customer_id="C2")
    result = order(desk, kind)
    assert [line[:38] for line in result.left_out] == ["B00000002: the account is outside SEPA"]
    assert texts(result.files[0], "Ctry") == ["BE", "CH"]
    assert texts(result.files[0], "TwnNm")[1] == "Zurich"
    schema(sepa.SCHEMAS[kind]).validate(str(result.files[0]))


def test_a_debit_that_cannot_be_ordered_is_chased(desk):
    desk.bill("100.00", **MANDATE | {"iban": SWISS})
    assert desk.night("2025-01-21").letters == 1


def test_a_bill_announces_only_a_debit_that_can_come_and_gives_it_notice(tmp_path):
    home = homes.new_home(tmp_path, "[billing]\npayment_term_days = 5")
    terms = {"billing": "advance", "advance_eur": "100", **MANDATE}
    facts = [{}, {"iban": TURKISH}, {"mandate_id": "M/"}]
    rows = [homes.contract(n, "2026-01-01", **terms | each) for n, each in enumerate(facts, 1)]
    homes.deliver(home, "contracts.csv", rows)
    bills = homes.night(home, day("2026-01-01")).sort("customer_id")
    assert bills.select("mandate_id", pl.col("due_on").dt.day()).rows() == [
        *(("M-1", 15), (None, 6), (None, 6))
    ]
    found = mandates_usable(Subject(home, day("2026-01-01"))).offenders
    assert sorted(found["customer_id"]) == ["C2", "C3"]


@pytest.mark.parametrize(
    ("agreed", "days"), [(14, [15, 16]), pytest.param(2, [6, 7], marks=pytest.mark.long)]
)
def test_a_debit_waits_for_the_notice_of_its_bill_or_plan(desk, agreed, days):
    desk.settings(f"{SUPPLIER}[billing]\nprenotification_days = {agreed}")
    for customer in ("C1", "C2"):
        desk.bill("10.00", due_on=day("2025-01-06"), customer_id=customer, **MANDATE)
    told = arranging.plan(
        desk.home, ["B00000002"], 1, day("2025-01-07"), "A", "b", day("2025-01-02")
    )
    assert order(desk, "debits").orders["execute_on"].to_list() == [date(2025, 1, n) for n in days]
    assert told["execute_on"].item().day == days[1]


@pytest.mark.parametrize(
    ("history", "amended"),
    [
        ("", False),
        ("old:paid", True),
        ("old:pending", True),
        ("old:barred", True),
        ("old:again", False),
        *((f"old:paid new:{fate}", True) for fate in ("pending", "returned", "again", "declined")),
        ("old:paid new:paid", False),
        ("new:paid old:pending", True),
        ("new:paid old:returned", False),
    ],
)
def test_a_new_account_is_told_until_a_debit_on_it_went_through(history, amended):
    rows = [
        (f"DD20250101-{n}", PAYER if each.startswith("old") else OTHER, each[4:])
        for n, each in enumerate(history.split())
    ]
    columns = dict.fromkeys(("order_id", "iban", "fate"), pl.String)
    past = pl.DataFrame(rows, columns, orient="row").with_columns(
        amount_eur=1, mandate_id=pl.lit("M"), status="fate", outcome="fate"
    )
    is_shown = pl.col("fate").is_in(["paid", "returned"])
    books = Books(
        **dict.fromkeys(("bills", "reminders", "waivers", "assignments", "contracts")),
        payments=MATCHED.pad(past.filter(is_shown).select("order_id", "status")),
        orders=ORDERS.pad(past.filter(~refusals.IS_FREED).drop("fate", "status", "outcome")),
        refusals=refusals.REFUSALS.pad(past.filter(refusals.IS_FREED).drop("fate", "status")),
    )
    new = pl.DataFrame({"mandate_id": ["M"], "iban": OTHER})
    assert orders.with_amendments(new, books)["amended"].item() is amended


@pytest.mark.parametrize(
    ("status", "groups", "outcomes"),
    [
        ("ACCP", [("G", "PDNG", {"1": "ACSC"})], ""),
        ("RJCT FF01", [], "1 again 2 again 3 again"),
        ("RJCT", [("G", "", {"1": "RJCT", "2": "RJCT AC04"})], "1 again 2 barred 3 again"),
        ("RJCT DU01", [("G", "RJCT", {"1": ""})], "1 duplicate 2 duplicate 3 duplicate"),
        ("PART", [("G", "RJCT AC04", {}), ("H", "ACCP", {})], "1 waits 2 waits"),
        ("", [("G", "", {"1": "RJCT AM04", "2": "RJCT DT01"})], "1 declined 2 again"),
        ("", [("G", "RJCT", {"1": "ACCP"}), ("H", "", {"9": "RJCT"})], "2 again"),
    ],
)
def test_what_a_report_refuses_counts_once(status, groups, outcomes):
    report = status_report("F", status, groups)
    found = refusals.refused(THREE, statuses(report, report))
    assert " ".join(map(" ".join, found["order_id", "outcome"].rows())) == outcomes


@pytest.mark.parametrize(("booked", "gone"), [(30, []), (29, []), (20, ["1"]), (19, ["1"])])
def test_a_group_is_booked_with_or_without_its_refused_order(booked, gone):
    found = refusals.refused(THREE, statuses(refusal(THREE.row(0, named=True), "AC04")))
    movements = PAYMENTS.pad(pl.DataFrame({"end_to_end_id": ["G"], "amount_eur": booked}))
    assert refusals.never_booked(found, THREE, movements)["order_id"].to_list() == gone


def test_a_closed_account_gives_a_reminder_and_a_new_one_an_amendment(desk):
    signed = MANDATE | {"mandate_signed_on": "2024-01-01"}
    desk.bill("100.00", ean=left(desk, **signed), **MANDATE)
    desk.load(refusal(order(desk, "debits").orders.row(0, named=True), "AC04"))
    said = orders_not_refused(Subject(desk.home, day("2025-01-03"))).message
    assert "EUR 100.00 for B00000001 on 2025-01-03 (AC04, account closed)" in said
    assert "refuses this account" in order(desk, "debits").left_out[0]
    assert desk.night("2025-01-21").letters == 1
    left(desk, **signed | {"iban": OTHER})
    [path] = order(desk, "debits", "2025-01-22").files
    assert texts(path, "AmdmntInd") == ["true"]
    schema("pain.008.001.08").validate(str(path))
    assert list(faults(desk.home)) == []
    withdraw(desk.home, 3, "another firm's", "An")
    assert "debited more than once" in next(faults(desk.home))


@pytest.mark.parametrize(
    ("kind", "total"),
    [("refunds", "-10.00"), pytest.param("debits", "10.00", marks=pytest.mark.long)],
)
def test_a_refused_file_is_tried_once_more_and_then_waits_for_a_person(desk, kind, total):
    desk.bill(total, **MANDATE)
    for _ in range(2):
        [path] = order(desk, kind).files
        desk.load(status_report(path.stem, "RJCT FF01"))
    assert "mend the cause" in order(desk, kind).left_out[0]
    assert desk.table("refusals", "outcome") == ["again", "waits"]
    sepa.cancel(desk.home, path.name, day("2025-01-03"))
    assert order(desk, kind).orders.height == 1


@pytest.mark.long
@pytest.mark.parametrize("is_gross", [True, False])
def test_a_refused_cover_is_chased_however_its_group_is_booked(desk, is_gross):
    for total in ("10.00", "20.00"):
        desk.bill(total, cover="B00000001", **MANDATE)
    desk.bill("40.00", customer_id="C2", **MANDATE)
    joint = order(desk, "debits").orders.row(0, named=True)
    desk.load(refusal(joint, "AM04"))
    assert order(desk, "debits").orders.is_empty()
    whole = Move("2025-01-16", "70.00" if is_gross else "40.00", end_to_end_id=joint["batch_id"])
    back = Move("2025-01-17", "-30.00", end_to_end_id=joint["order_id"], returned="AM04")
    desk.night("2025-01-21", whole, *[back] * is_gross)
    assert desk.table("reminders", "bill") == ["B00000001", "B00000002"]
    assert desk.table("balances", "balance_eur", "ordered_eur") == ["30.00 0.00", "0.00 0.00"]


@pytest.mark.long
def test_a_refused_instalment_is_not_presented_again_and_the_next_one_is(desk):
    desk.bill("90.00", **MANDATE)
    arranging.plan(desk.home, ["B00000001"], 3, day("2025-01-16"), "A", "b", day("2025-01-02"))
    desk.load(refusal(order(desk, "debits").orders.row(0, named=True), "AM04"))
    assert order(desk, "debits").orders.is_empty()
    desk.bank("2025-02-03")
    assert order(desk, "debits", "2025-02-03").orders["amount_eur"].to_list() == [30]
    assert list(faults(desk.home)) == []


def test_a_garbled_report_gives_statuses_or_a_refusal(tmp_path):
    whole = status_report("F", "PART", [("G", "PART", {"1": "RJCT AC04", "2": "ACCP"})])
    path, rng = tmp_path / "report.xml", random.Random(2)
    path.write_bytes(whole)
    assert inspect_file(path)["refused"] == ["order 1 AC04"]
    for _ in range(ROUNDS):
        path.write_bytes(garbled(whole, rng))
        try:
            assert inspect_file(path)["rows"]
        except SettleError as error:
            assert error.place and error.remedy and "it cannot be read (" not in error.problem
