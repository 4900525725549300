from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from tests import homes
from tests.warehouse.delivery.receivables.bank import Move
from tests.warehouse.delivery.receivables.desk import EAN, OTHER_EAN, contracts, day
from warehouse.delivery.receivables import by_hand
from warehouse.reports.accounting import EXPORTS

POSTING = ("account", "debit_eur", "credit_eur")


def regularisation(desk):
    """VAT: 6% of 300 + 120.25 + 50 - 200 = 16.215, and 21% of 10 = 2.10. Net 250.25."""
    lines = [
        *(("energy", "300.00", "0.06"), ("subscription", "10.00", "0.21")),
        ("distribution", "120.25", "0.06", {"area": "resa"}),
        ("excise", "50.00", "0.06", {"area": "belgium"}),
        ("connection_fee", "5.00", "0", {"area": "wallonia"}),
        *(("injection", "-35.00", "0"), ("advance", "-200.00", "0.06")),
    ]
    return desk.bill("268.57", lines=lines, vat_eur=Decimal("18.32"), customer_class="business")


def self_billed(desk):
    lines = [("injection", "-100.00", "0.21")]
    desk.bill("-121.00", "2025-02-01", lines, vat_eur=Decimal("-21.00"), kind="self_billing")


def test_a_bill_and_a_self_billed_invoice_as_entries(desk):
    regularisation(desk)
    self_billed(desk)
    assert desk.table("journal", *POSTING, end="2025-02-01") == [
        *("400000 268.57 0.00", "451000 0.00 18.32", "452000 0.00 55.00", "460000 200.00 0.00"),
        *("604000 35.00 0.00", "700000 0.00 310.00", "700100 0.00 120.25"),
    ]
    assert desk.table("journal", "journal", *POSTING, start="2025-02-01") == [
        "purchases 400000 0.00 121.00",
        "purchases 411000 21.00 0.00",
        "purchases 604000 100.00 0.00",
    ]


def test_accounts_are_settings(desk):
    regularisation(desk)
    desk.bank("2025-01-31", Move("2025-01-05", "1.00"))
    desk.settings(
        '[accounts]\nlevies = "452900"\ncomponents = { excise = "452100" }\n'
        'banks = { "BE68 5390 0754 7034" = "550100" }'
    )
    assert {"452100 0.00 50.00", "452900 0.00 5.00", "550100 1.00 0.00"} < set(
        desk.table("journal", *POSTING)
    )
    desk.settings('[accounts.components]\nexcize = "1"')
    with pytest.raises(SettleError, match="excize"):
        desk.export("journal")


def test_payments_letters_and_later_decisions_leave_a_closed_month_as_it_was(desk):
    part = Move("2025-01-05", "68.57", regularisation(desk))
    desk.night("2025-01-21", part, Move("2025-01-06", "150.00"), Move("2025-01-07", "-2.00"))
    january = desk.export("journal", end="2025-02-01")
    unknown = desk.export("payments").filter(status="unknown")["payment_id"].item()
    by_hand.assign(desk.home, unknown, "B00000001", day("2025-02-03"))
    assert desk.table("balances", "balance_eur") == ["58.00"]
    by_hand.waive(desk.home, "R00000001", day("2025-02-04"))
    assert desk.export("journal", end="2025-02-01").equals(january)
    assert desk.table("journal", *POSTING, start="2025-02-01") == [
        *("400000 0.00 150.00", "499000 150.00 0.00", "400000 0.00 8.00", "743000 8.00 0.00")
    ]
    journal = desk.export("journal").with_columns(net=pl.col("debit_eur") - pl.col("credit_eur"))
    assert (journal.group_by("entry").agg(pl.sum("net"))["net"] == 0).all()
    totals = dict(journal.group_by("account").agg(pl.sum("net")).rows())
    assert [str(totals[one]) for one in ("400000", "550000", "499000")] == [
        "50.00",
        "216.57",
        "2.00",
    ]


def test_each_assignment_of_a_payment_is_an_entry_of_its_own_day(desk):
    references = [desk.bill("50.00", customer_id=name) for name in "ABC"]
    desk.bank("2025-01-31", Move("2025-01-05", "50.00", references[0]))
    (payment,) = desk.table("payments", "payment_id")
    for today, number in (("02-03", "B00000002"), ("03-03", "B00000003"), ("04-03", None)):
        closed = desk.export("journal")
        by_hand.assign(desk.home, payment, number, day(f"2025-{today}"))
        assert desk.export("journal", end=f"2025-{today}").equals(closed)
    assert desk.table("journal", "date", "customer_id", *POSTING, start="2025-02-01") == [
        *("2025-02-03 B 400000 0.00 50.00", "2025-02-03 A 400000 50.00 0.00"),
        *("2025-03-03 C 400000 0.00 50.00", "2025-03-03 B 400000 50.00 0.00"),
        *("2025-04-03 C 400000 50.00 0.00", "2025-04-03 - 499000 0.00 50.00"),
    ]
    assert len(set(desk.table("journal", "entry", start="2025-02-01"))) == 3


def test_vat_is_rounded_per_document_not_on_the_months_base(desk):
    regularisation(desk)
    regularisation(desk)
    self_billed(desk)
    desk.bill("-10.60", "2025-02-02", [("energy", "-10.00", "0.06")])
    assert desk.table("vat", *EXPORTS["vat"].table.columns) == [
        "2025-01 sales invoice 0.0000 2 -60.00 0.00 -70.00",
        "2025-01 sales invoice 0.0600 2 540.50 32.44 0.00",
        "2025-01 sales invoice 0.2100 2 20.00 4.20 0.00",
        "2025-02 purchases invoice 0.2100 1 -100.00 -21.00 -100.00",
        "2025-02 sales credit_note 0.0600 1 -10.00 -0.60 0.00",
    ]


def test_levies_per_creditor_with_reversals_deducted(desk):
    regularisation(desk)
    desk.bill("-8.00", "2025-01-20", [("excise", "-8.00", "0", {"area": "belgium"})])
    assert desk.table("levies", "creditor", "component", "amount_eur") == [
        *("belgium excise 42.00", "wallonia connection_fee 5.00", "resa distribution 120.25")
    ]


def test_excise_is_split_by_class_and_band(desk):
    variants = ("household_0_20000", "household_20000_50000", "business_0_20000", "social")
    for amount, variant in zip(
        ("9.00", "4.00", "2.00", "1.00", "-3.00"), variants * 2, strict=False
    ):
        desk.bill(amount, lines=[("excise", amount, "0", {"variant": variant})])
    columns = ("excise_class", "band_over_kwh", "band_up_to_kwh", "amount_eur")
    assert desk.table("levies", *columns) == [
        *("business 0 20000 2.00", "household 0 20000 6.00", "household 20000 50000 4.00"),
        "social - - 1.00",
    ]


def test_unbilled_drafts_the_days_no_bill_covered_and_lists_what_it_cannot(desk):
    desk.load(contracts(EAN, OTHER_EAN))
    for issued_on, start, end in (("03-01", "02-01", "03-01"), ("04-01", "03-01", "04-01")):
        days = {"start": day(f"2025-{start}"), "end": day(f"2025-{end}")}
        line = {"account": "month", **days, **{f"account_{edge}": days[edge] for edge in days}}
        desk.bill("1.00", f"2025-{issued_on}", [("energy", "1.00", "0", line)], ean=EAN)
    desk.bill("40.00", "2025-03-01", [("advance", "40.00", "0")], kind="advance", ean=OTHER_EAN)

    columns = ("ean", "period_start", "period_end", "unbilled_eur", "advances_eur")
    assert desk.table("unbilled", *columns, end="2025-04-01") == [
        f"{EAN} 2025-01-01 2025-02-01 - 0.00",
        f"{EAN} 2025-03-01 2025-04-01 - 0.00",
        f"{OTHER_EAN} 2025-01-01 2025-04-01 - 40.00",
    ]
    assert "Or load the rlp profile" in desk.table("unbilled", "remedy", end="2025-04-01")[0]
    with pytest.raises(SettleError, match="--to"):
        desk.export("unbilled")


@pytest.mark.parametrize("moved_on", ["2026-01-01", "2026-01-16"])
def test_days_whose_bill_was_reversed_are_unbilled_again(tmp_path, moved_on):
    home, (start, end) = homes.january_home(tmp_path), homes.JANUARY
    homes.night(home, end)
    newcomer = {"customer_id": "N1", "billing": "advance", "advance_eur": "50"}
    rows = [
        homes.contract(1, start, moved_on, pricing="dynamic", billing="monthly", advance_eur=""),
        homes.contract(1, moved_on, **newcomer),
    ]
    homes.deliver(home, "move.csv", rows)
    homes.night(home, end)
    unbilled = EXPORTS["unbilled"].build(home, None, day("2026-02-02"))
    assert unbilled.filter(customer_id="N1")["period_start"].to_list() == [day(moved_on)]


@pytest.mark.parametrize("name", EXPORTS)
def test_an_empty_home_exports_empty_tables(desk, name):
    assert desk.export(name, end="2025-01-01").is_empty()
