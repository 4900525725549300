"""A take-over in a home: the files, the documents, the money and what is held."""

import shutil
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from tests import homes
from tests.homes import contract, deliver, held, night, reading
from tests.warehouse.delivery.documents import reading as pdf
from tests.warehouse.delivery.receivables import bank
from tests.warehouse.settlement.test_decisions import assert_sound, set_up, settle
from warehouse.delivery.receivables import chasing, sepa
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.intake.readers import read_file
from warehouse.reports.explaining.reports import explain_document
from warehouse.reports.exports import exported

SETTINGS = """[supplier]
creditor_id = "BE78ZZZ0999999922"
[payments]
track_from = 2026-01-01
"""
TAKEOVER = SETTINGS + "[takeover]\non = 2026-03-01\n"
YEAR, END = date(2026, 1, 1), date(2026, 4, 1)
TERMS = {"meter": "classic", "billing": "advance", "advance_eur": "106", "iban": "BE37999000044328"}
TERMS |= {"mandate_id": "M1", "mandate_signed_on": "2023-01-01"}
REFERENCE = bank.reference(555)


def old(month, **facts):
    return {
        **{"number": f"2026/{month}", "ean": ean_of(1), "customer_id": "C1", "kind": "advance"},
        **{"period_start": f"2026-0{month}-01", "period_end": f"2026-0{month + 1}-01"},
        **{"issued_on": f"2026-0{month}-01", "net_eur": "100", "vat_eur": "6", "vat_rate": "0.06"},
        **{"open_eur": "0", "reference": "", **facts},
    }


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    home = homes.new_home(tmp_path_factory.mktemp("live"))
    deliver(home, "prices.parquet", curves.prices(YEAR, END))
    deliver(home, "profiles.parquet", curves.profiles(YEAR, END))
    night(home, YEAR)
    return home


@pytest.fixture
def home(market, tmp_path):
    """A contract from 2023 that is settled until 2026, and ends on 1 April."""
    home = set_up(Home.open(shutil.copytree(market.root, tmp_path / "home")), TAKEOVER)
    deliver(home, "book.csv", [contract(1, "2023-06-01", END, settled_until=YEAR, **TERMS)])
    deliver(home, "reading.csv", [reading(1, YEAR, END, 900)])
    return home


def test_the_first_closing_bill_spans_the_take_over_and_lists_the_old_advances(home):
    deliver(home, "old.csv", [old(1), old(2)])
    issued = night(home, END)
    assert issued.select("kind", "period_start").rows() == [
        ("advance", date(2026, 3, 1)),
        ("final", YEAR),
    ]
    final = homes.lines(home).filter(number="B00000002", component="advance")
    assert final["amount_eur"].to_list() == [-100] * 3
    settle(home, "render")
    text = " ".join(pdf.pages(home.outbox / "B00000002.pdf"))
    assert all(each in text for each in ("2026/1", "2026/2", "B00000001", "voorschotten (3)"))
    deliver(home, "better.csv", [old(2, net_eur="110", vat_eur="6.60")])
    assert night(home, END)["total_eur"].to_list() == [Decimal("-10.60")]
    [cause] = explain_document(home, "B00000003")["causes"]
    assert (cause["cause"], cause["inputs"]) == ("earlier_bills", ["better.csv (file 6)"])
    journal = exported(home, "journal").collect().filter(label="advance")
    assert journal["debit_eur"].sum() == journal["credit_eur"].sum()
    assert "kwh_balance" not in settle(home, "run", "--as-of", str(END))
    assert_sound(home)


def test_a_month_that_the_earlier_bills_lack_holds_the_closing_bill(home):
    deliver(home, "old.csv", [old(1)])
    assert night(home, END)["kind"].to_list() == ["advance"]
    assert "no advance or monthly bill from 2026-02-01" in held(home)["reason"].item()


def test_a_contract_without_its_history_is_held_and_not_billed_from_its_start(home):
    deliver(
        home, "other.csv", [contract(2, "2023-06-01", **TERMS), contract(3, "2026-02-10", **TERMS)]
    )
    deliver(home, "gone.csv", [contract(4, "2023-06-01", "2025-01-01", **TERMS)])
    for _ in range(2):
        night(home, date(2026, 3, 1))
        assert set(homes.bills(home)["customer_id"]) == {"C1", "C3"}
        assert held(home).select("customer_id", "kind").rows() == [
            ("C2", "regularisation"),
            ("C2", "advance"),
        ]
    assert "nothing says how far it was billed" in held(home)["reason"][0]


def test_an_old_debt_opens_the_journal_takes_its_payment_and_is_chased_only_when_asked(home):
    deliver(home, "old.csv", [old(1, open_eur="106"), old(2, open_eur="50", reference=REFERENCE)])
    moves = bank.Move("2026-02-20", "56.00", REFERENCE), bank.Move("2026-03-05", "50.00", REFERENCE)
    deliver(home, "bank.xml", bank.camt(bank.Statement("2026-02-01", "2026-03-10", moves)).decode())
    night(home, date(2026, 3, 10))
    payments = exported(home, "payments").collect()
    assert payments.select("number", "status").rows() == [("2026/2", "paid")]
    opening = exported(home, "journal").collect().filter(journal="opening", label="customers")
    assert opening.select(pl.col("date").max(), pl.sum("debit_eur")).row(0) == (
        date(2026, 3, 1),
        156,
    )
    assert exported(home, "balances").collect()["balance_eur"].item() == 106 + 106
    assert sepa.order(home, "debits", date(2026, 3, 10)).orders["number"].to_list() == ["B00000001"]
    assert chasing.refresh(home, date(2026, 3, 10)).letters == 0
    home = set_up(home, TAKEOVER + "chase_old_debts = true")
    assert chasing.refresh(home, date(2026, 3, 10)).letters == 1
    settle(home, "render")
    assert "2026/1" in " ".join(pdf.pages(home.outbox / "R00000001.pdf"))
    unbilled = exported(home, "unbilled", end=date(2026, 3, 11)).collect()
    assert unbilled.select("period_start", "advances_eur").rows() == [(YEAR, 300)]
    assert_sound(home)


def test_without_a_take_over_the_past_is_billed_but_debited_only_when_confirmed(tmp_path):
    home = homes.new_home(tmp_path, SETTINGS + "[documents]\npdf = false")
    deliver(home, "book.csv", [contract(1, "2025-06-01", **TERMS), contract(2, YEAR, **TERMS)])
    said = settle(home, "run", "--as-of", "2026-02-02")
    assert "catching up: it issued 9 documents for periods back to 2025-06-01" in said
    assert "New debits: 2," in settle(home, "sepa", "debits", "--as-of", "2026-02-02")
    assert "New debits: 9," in settle(home, "sepa", "debits", "--as-of", "2026-02-02", "--catch-up")


def test_one_row_for_an_advance_with_a_rounding_cent_gives_back_exactly_what_it_billed(home):
    # 82.64 x 1.21 = 99.99 and 82.65 x 1.21 = 100.01, so a cent of the 100.00 bore no VAT.
    deliver(home, "old.csv", [old(1, net_eur="82,65", vat_eur="17,35", vat_rate="21%"), old(2)])
    night(home, END)
    lines = homes.lines(home).filter(earlier_bill="2026/1").sort("vat_rate")
    assert lines.select("amount_eur", "vat_rate").rows() == [
        (Decimal("-0.01"), 0),
        (Decimal("-82.64"), Decimal("0.21")),
    ]


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"vat_eur": "21"}, "more than its rate gives"),
        ({"number": "2026/1"}, "for another bill"),
        ({"vat_eur": "-6"}, "another sign"),
        ({"open_eur": "1060"}, "more than the bill"),
        ({"reference": "123"}, "not a structured reference"),
        ({"net_eur": ""}, "an earlier bill needs it"),
    ],
)
def test_a_bad_row_refuses_the_file_by_its_place(home, facts, words):
    path = deliver(home, "old.csv", [old(1), old(2, **facts)])
    with pytest.raises(SettleError, match=f"row 3: .*{words}"):
        list(read_file(path).chunks)


def test_a_settled_until_that_passes_our_own_bills_holds_and_credits_nothing(home):
    deliver(home, "old.csv", [old(1), old(2)])
    night(home, END)
    deliver(home, "crm.csv", [contract(1, "2023-06-01", END, settled_until=END, **TERMS)])
    assert night(home, END).is_empty()
    assert "Settle has billed days before it" in held(home)["reason"][0]


def test_an_old_bill_under_another_customer_id_holds_the_connection(home):
    deliver(home, "old.csv", [old(1), old(2), old(3, customer_id="c1")])
    assert night(home, END).is_empty()
    assert "2026/3 is for customer c1" in held(home)["reason"][0]


def test_our_advance_for_a_month_that_the_old_system_billed_too_is_credited(home):
    deliver(home, "old.csv", [old(1), old(2)])
    night(home, date(2026, 3, 1))
    deliver(home, "march.csv", [old(3)])
    assert night(home, date(2026, 3, 2))["total_eur"].to_list() == [-106]
    [final] = night(home, END)["number"]
    assert homes.lines(home).filter(number=final, component="advance")["amount_eur"].sum() == -300
    assert_sound(home)


def test_a_leaver_whose_old_advances_were_never_deducted_is_held(home):
    deliver(home, "gone.csv", [contract(2, YEAR, "2026-02-20", **TERMS)])
    deliver(home, "old.csv", [old(1, ean=ean_of(2), customer_id="C2")])
    night(home, date(2026, 3, 1))
    assert held(home).select("customer_id", "kind").rows() == [("C2", "final")]


def test_a_standing_reference_pays_the_open_bill_also_without_a_day_of_take_over(home):
    home = set_up(home, SETTINGS)
    bills = [old(1, reference=REFERENCE), old(2, open_eur="50", reference=REFERENCE)]
    deliver(home, "old.csv", bills)
    moves = (
        bank.Move("2026-01-20", "106.00", REFERENCE),
        bank.Move("2026-02-05", "50.00", REFERENCE),
    )
    deliver(home, "bank.xml", bank.camt(bank.Statement("2026-01-01", "2026-02-10", moves)).decode())
    night(home, date(2026, 2, 10))
    payments = exported(home, "payments").collect()
    assert payments.select("number", "status").rows() == [("2026/2", "paid")]


def test_a_closing_period_is_compared_with_the_old_advances_as_they_were(home, tmp_path):
    deliver(home, "old.csv", [old(1, net_eur="50", vat_eur="3"), old(2)])
    night(home, END)
    theirs = tmp_path / "theirs.csv"
    theirs.write_text(
        f"ean,start,end,component,amount_eur\n{ean_of(1)},{YEAR},{END},advance,-250\n"
    )
    settle(home, "compare", str(theirs))


def test_a_file_whose_periods_end_on_their_last_day_is_refused(home):
    year = old(1, kind="regularisation", period_start="2025-01-01", period_end="2025-12-31")
    with pytest.raises(SettleError, match=r"period_end.*a day short"):
        list(read_file(deliver(home, "old.csv", [year])).chunks)
