import json
from datetime import date

import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests import homes
from tests.homes import contract, deliver, night
from warehouse.delivery.receivables.store import load_books
from warehouse.demo.meters import ean_of
from warehouse.reports.explaining.reports import explain_document
from warehouse.store.records.catalog import Records

EAN = ean_of(1)
ADVANCE = {"meter": "classic", "billing": "advance"}


@pytest.fixture
def home(tmp_path):
    """Both files still wait in the inbox."""
    home = homes.new_home(tmp_path)
    deliver(home, "first.csv", [contract(1, "2026-02-01", advance_eur="100", **ADVANCE)])
    deliver(home, "april.csv", f"ean,customer_id,start,advance_eur\n{EAN},C1,2026-04-01,150\n")
    return home


def settle(home, *arguments, status=0):
    done = CliRunner().invoke(main, [*arguments, "--home", str(home.root)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def shown(home, *columns):
    rows = json.loads(settle(home, "contract", "show", EAN, "--format", "json").stdout)
    return [tuple(row[name] for name in columns) for row in rows]


def change(home, *pairs, status=0):
    return settle(home, "contract", "change", EAN, "--on", "2026-03-01", *pairs, status=status)


def test_a_change_reaches_the_later_rows_and_can_be_withdrawn(home):
    done = change(home, 'name==Jan "de" Smet, bv', "address=", "--by", "An", "--reason", "call")
    assert "(file 3, by An: call)" in done.stdout and "150.00 (was 100.00)" in done.stdout
    assert shown(home, "start", "name", "address", "advance_eur", "file") == [
        ("2026-02-01", "Test customer 1", "Teststraat 1, 9000 Gent", "100.00", 1),
        ("2026-03-01", '=Jan "de" Smet, bv', None, "100.00", 3),
        ("2026-04-01", '=Jan "de" Smet, bv', None, "150.00", 3),
    ]
    settle(home, "withdraw", "3", "--reason", "wrong customer")
    assert shown(home, "start", "file") == [("2026-02-01", 1), ("2026-04-01", 2)]


@pytest.mark.parametrize(
    ("pair", "said"),
    [
        ("meter=smart", "Write one of: digital, classic."),
        ("iban=BE68539007547035", "is not valid"),
        ("name=", "a contract needs it"),
        ("advance_eur=1.250", "ambiguous"),
        ("end=2026-05-01", "not a fact that can be changed"),
    ],
)
def test_a_bad_value_stores_nothing(home, pair, said):
    assert said in change(home, pair, status=1).stderr
    assert Records.of(home).last_file == 2


def test_ending_answers_an_ambiguous_end(home):
    deliver(home, "left.csv", f"ean,customer_id,start,end\n{EAN},C1,2026-02-01,2026-04-20\n")
    assert night(home, date(2026, 6, 1)).is_empty()
    assert f"settle contract end {EAN} --on 2026-04-20" in homes.held(home)["remedy"].item()
    assert "a problem to solve first" in change(home, "email=a@example.org", status=1).stderr
    assert "Held" not in settle(home, "contract", "end", EAN, "--on", "2026-04-20").stderr
    assert shown(home, "start", "end") == [("2026-02-01", "2026-04-20")]


def test_ending_takes_the_later_rows_along_but_not_the_next_customer(home):
    deliver(home, "next.csv", [contract(1, "2026-08-01", customer_id="N")])
    settle(home, "contract", "end", EAN, "--on", "2026-03-10")
    assert shown(home, "customer_id", "end") == [("C1", "2026-03-10"), ("N", None)]
    said = settle(home, "contract", "end", EAN, "--on", "2026-05-01", status=1).stderr
    assert "ended on 2026-03-10 already" in said
    assert "No contract is on record" in settle(home, "contract", "show", "12", status=1).stderr


def test_the_account_of_a_withdrawing_row_counts(home):
    night(home, date(2026, 2, 2))
    iban, days = "BE68539007547034", ("2026-02-01", "2026-04-01")
    rows = "".join(f"{EAN},C1,{day},{day},{iban}\n" for day in days)
    deliver(home, "never.csv", f"ean,customer_id,start,end,iban\n{rows}")
    assert night(home, date(2026, 2, 3)).select("total_eur", "iban").rows() == [(-100, iban)]
    assert load_books(home).bank_details(date(2026, 2, 3))["iban"].to_list() == [iban]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [("end,kwh", "looks like plain reads"), ("advance_euro", "Remove that column")],
)
def test_a_table_with_a_foreign_column_is_no_contract_change(home, columns, cause):
    deliver(home, "other.csv", f"ean,customer_id,start,{columns}\n{EAN},C1,2026-02-01,2026-03-01\n")
    said = change(home, "email=a@example.org").stderr
    assert "Refused other.csv" in said and cause in said


def test_a_correction_names_who_changed_the_contract(tmp_path):
    home = homes.january_home(tmp_path)
    night(home, date(2026, 2, 2))
    edit = ("change", ean_of(2), "--on", "2026-01-01", "operator=resa")
    settle(home, "contract", *edit, "--by", "An", "--reason", "wrong area")
    [cause] = explain_document(home, night(home, date(2026, 2, 3))["number"].item())["causes"][:1]
    assert "(file 6, by An: wrong area): operator from ores to resa" in cause["inputs"][0]
