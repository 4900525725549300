import json

import pytest
from click.testing import CliRunner

import settle
from pipelines.cli import main
from tests.homes import contract, day, deliver, ean_of
from tests.warehouse.delivery.receivables.bank import Move
from tests.warehouse.delivery.receivables.desk import Desk
from warehouse.delivery.receivables import arranging, store
from warehouse.intake.loading import load_inbox
from warehouse.reports.customers.outline import outline
from warehouse.reports.customers.search import search


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("customers"))
    rows = [
        contract(1, "2025-01-01", name="Éloïse D'Hondt", email="elo@example.com", account="A-7"),
        contract(2, "2025-01-01", "2025-06-01", name="Jürgen Weiß"),
        contract(2, "2025-06-01", name="Jurgen Van den Berghe", customer_id="C22"),
        contract(3, "2025-01-01", name="Café C1 [red]\x1b[2J (.*)"),
    ]
    deliver(desk.home, "contracts.csv", rows)
    load_inbox(desk.home, "test")
    period = {"period_start": day("2024-12-01"), "period_end": day("2025-01-01")}
    references = [
        desk.bill(total, customer_id=customer, **period)
        for total, customer in (
            ("100.00", "C1"),
            ("70.00", "C2"),
            ("30.00", "C1"),
            ("5.00", "GONE"),
        )
    ]
    paid = (("40.00", references[0]), ("70.00", references[1]), ("5.00", references[3]))
    desk.night("2025-01-21", *(Move("2025-01-05", *each) for each in paid))
    return desk


@pytest.mark.parametrize(
    ("query", "found"),
    [
        *((each, "C1") for each in ("c1", "a-7", "ELO@example.com", "dhondt elo", "D’HONDT")),
        *((each, "C1") for each in ("b00000003", "R00000001", ean_of(1))),
        *((each, "C2") for each in ("weiss", "C2", "+++000/0000/00202+++", "000 0000 00202")),
        *((each, "C22 C2") for each in ("JURGEN", "jürgen", ean_of(2))),
        *(("vandenberghe", "C22"), ("cafe", "C3"), ("B00000004", "GONE"), ("GONE", "GONE")),
        *((each, "") for each in ("nobody", ".*", "' or 1=1 --")),
    ],
)
def test_a_query_finds_its_customers(desk, query, found):
    assert " ".join(search(desk.home, query)["customer_id"]) == found


def test_a_file_has_only_its_customers_money(desk, monkeypatch):
    monkeypatch.setattr(store, "match", lambda *_: pytest.fail("It matched the whole book."))
    file = settle.open_home(desk.home.root).customer("eloise")
    assert (file["name"], file["balance"]["balance_eur"]) == ("Éloïse D'Hondt", "90.00")
    assert [(row["number"], row["open_eur"]) for row in file["documents"]] == [
        ("B00000001", "60.00"),
        ("B00000003", "30.00"),
    ]
    assert [row["amount_eur"] for row in file["payments"]] == ["40.00"]
    assert [row["bill"] for row in file["letters"]] == ["B00000001", "B00000003"]


def test_the_command_shows_one_file_or_lists_several(desk):
    def run(*words):
        return CliRunner().invoke(main, ["customer", *words, "--home", str(desk.home.root)])

    assert "Owes on 21 Jan 2025: EUR 90.00" in run("Eloise", "D'Hondt").output
    assert "Nothing was billed yet" in (odd := run("C3").output)
    assert "C1 [red]" in odd and "\x1b" not in odd
    assert "2 customers match" in run("jurgen").output
    assert list(json.loads(run("jurgen", "--json").output)) == ["matches"]
    assert [(run(each).exit_code) for each in ("nobody", " ", "x" * 201)] == [1, 1, 1]


@pytest.mark.long
def test_each_balance_on_the_demo_is_that_of_the_whole_book(demo_home):
    home = settle.open_home(demo_home.root)
    for row in home.table("balances").iter_rows(named=True):
        own = store.books_of(demo_home, row["customer_id"]).balances()
        assert own.filter(customer_id=row["customer_id"]).to_dicts() == [row]
        assert outline(home.customer(row["customer_id"])).why


def test_a_file_shows_what_was_decided_about_its_debts(tmp_path):
    desk, today = Desk(tmp_path), day("2025-01-10")
    deliver(desk.home, "contracts.csv", [contract(1, "2025-01-01")])
    credit = {"adjustment_id": "G-1", "ean": ean_of(1), "date": today, "description": "Outage"}
    deliver(desk.home, "credit.csv", [credit | {"amount_eur": "-25", "vat_rate": "0.06"}])
    load_inbox(desk.home, "test")
    for total in ("100.00", "60.00", "7.00"):
        desk.bill(total, period_start=day("2024-12-01"), period_end=day("2025-01-01"))
    desk.night("2025-01-10")
    arranging.dispute(desk.home, ["B00000001"], "clerk", "Meter doubted", today)
    arranging.plan(desk.home, ["B00000002"], 3, day("2025-02-01"), "clerk", "Asked", today)
    arranging.write_off(desk.home, ["B00000003"], "clerk", "Too small", today)
    shown = CliRunner().invoke(main, ["customer", "C1", "--home", str(tmp_path)]).output
    lines = {" ".join(line.split()) for line in shown.splitlines()}
    assert lines >= {
        *("Owes on 10 Jan 2025: EUR 160.00", "Of the balance: disputed 100.00", "Written off 7.00"),
        *("PL000001 · running 10 Jan 2025 60.00", "by clerk · Meter doubted"),
        "Outage · not billed yet",
    }
