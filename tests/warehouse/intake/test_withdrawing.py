"""A home from which a file is withdrawn, against one that never got it."""

import shutil
from datetime import date
from decimal import Decimal

import duckdb
import pytest

from tariffs.checks.balance import BALANCES
from tariffs.errors import SettleError
from tariffs.inputs import CONTRACTS
from tests import homes
from tests.homes import JANUARY, contract, deliver, night, reading
from tests.warehouse.delivery.receivables import bank
from tests.warehouse.delivery.receivables.desk import Desk
from tests.warehouse.intake.test_arrival import KINDS, load, waiting_home
from warehouse.audit.checks.catalog import CATALOG
from warehouse.audit.checks.finding import Subject
from warehouse.audit.checks.tally import tallied
from warehouse.audit.verification import Verification
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.intake.withdrawing import withdraw
from warehouse.reports import database, exports
from warehouse.reports.explaining.reports import explain_document
from warehouse.store import records
from warehouse.store.records import catalog, contracts
from warehouse.store.records.catalog import Records

# c repeats a value of b, which stores nothing of a contract or a price; d overrides another.
FILES = {
    "a.csv": {1: 1, 2: 1, 3: 1},
    "b.csv": {1: 2, 2: 2, 3: 2, 4: 2},
    "c.csv": {2: 2},
    "d.csv": {3: 4},
}


def take_back(home, name):
    files = Records.of(home).files().filter(name=name, status="loaded").collect()
    return withdraw(home, files.drop_nulls("delivery")["file"].item(), "a typing error", "An")


def home_of(root, kind, late=()):
    home = waiting_home(root, {name: KINDS[kind][0](values) for name, values in FILES.items()})
    load(home, late)
    load(home)
    return home


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("late", [(), ("b.csv",)], ids=["in order", "late"])
def test_what_a_file_replaced_counts_again(tmp_path, kind, late):
    home, values = home_of(tmp_path, kind, late), KINDS[kind][1]
    for name, expected in (("b.csv", [1, 2, 4]), ("d.csv", [1, 2, 1]), ("c.csv", [1, 1, 1])):
        take_back(home, name)
        assert values(home) == [1000 * value for value in expected]


@pytest.mark.parametrize("kind", ["contracts", "indices"])
def test_a_value_that_was_never_stored_comes_back(tmp_path, kind):
    rows, values = KINDS[kind]
    home = waiting_home(tmp_path, {f"{n}.csv": rows({1: v}) for n, v in enumerate([1, 2, 2, 3, 2])})
    load(home)
    for name in ("1.csv", "3.csv", "4.csv"):
        take_back(home, name)
        assert values(home) == [2000]


def test_a_late_file_does_not_bring_a_withdrawn_one_back(tmp_path):
    rows, values = KINDS["contracts"]
    home = waiting_home(tmp_path, {name: rows(each) for name, each in FILES.items()})
    load(home, ("c.csv",))
    take_back(home, "b.csv")
    load(home)
    assert values(home) == [1000, 2000, 4000]


def test_contracts_are_completed_anew_and_problems_come_and_go(tmp_path):
    start = "2026-01-01"
    change = {"ean": ean_of(1), "customer_id": "C1", "start": "2026-03-01", "advance_eur": "60"}
    files = {
        "a.csv": [contract(1, start, address="Right"), contract(2, start, meter="smart")],
        "b.csv": [contract(n, start, address="Wrong") for n in (1, 2)] + [contract(3, "soon")],
        "c.csv": [change],
    }
    home = waiting_home(tmp_path, files)
    load(home)
    take_back(home, "b.csv")
    rows = records.scan(home, CONTRACTS).sort("start").collect()
    assert rows.select("address", "advance_eur").rows() == [("Right", None), ("Right", 60)]
    assert contracts.problems(Records.of(home))["ean"].to_list() == [ean_of(2)]


def test_numbers_that_cannot_be_withdrawn(tmp_path):
    home = home_of(tmp_path, "reads", ("b.csv",))
    deliver(home, "e.csv", "nothing\n")
    load(home)
    take_back(home, "a.csv")
    said = {0: "no file 0", 99: "no file 99", 1: "already withdrawn, by An", 2: "loaded as file 5"}
    last = Records.of(home).last_file
    said |= {6: "loaded as file 3", last - 1: "was refused", last: "cannot be withdrawn"}
    for number, message in said.items():
        with pytest.raises(SettleError, match=message):
            withdraw(home, number, "why", "An")
    assert Records.of(home).last_file == last


def test_a_kill_at_any_write_withdraws_all_or_nothing(tmp_path, monkeypatch):
    template, values = home_of(tmp_path / "template", "indices"), KINDS["indices"][1]
    before, after, replace = values(template), [1000, 2000, 4000], type(tmp_path).replace
    for writes in range(6):
        home = Home.open(shutil.copytree(template.root, tmp_path / str(writes)))
        left = iter(range(writes))

        def dying(path, target, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return replace(path, target)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(type(tmp_path), "replace", dying)
            take_back(home, "b.csv")
        if values(home) == before:
            take_back(home, "b.csv")
            listed = Records.of(home)
            stored = set(catalog.folder(home).glob("*/*.parquet"))
            assert stored == set(map(listed.path, listed.all_parts))
        assert values(home) == after


def test_the_next_night_corrects_and_says_why(tmp_path):
    home = homes.january_home(tmp_path)
    night(home, date(2026, 2, 2))
    right = homes.net_billed(home)
    prices = curves.prices(*JANUARY)
    wrong = {
        "dear.parquet": prices.with_columns(prices["eur_per_mwh"] + Decimal(20)),
        "more.parquet": meters.quarter_hours(ean_of(1), *JANUARY, 4500),
        "more.csv": [reading(2, *JANUARY, "410")],
        "moved.csv": [contract(2, JANUARY[0], meter="classic", operator="resa", language="fr")],
    }
    for name, content in wrong.items():
        deliver(home, name, content)
    mistaken = night(home, date(2026, 2, 3))["number"]
    explained = [explain_document(home, number) for number in mistaken]
    assert len(mistaken) == 2 and homes.net_billed(home) != right
    for name in wrong:
        take_back(home, name)
    said = str(
        [explain_document(home, number) for number in night(home, date(2026, 2, 4))["number"]]
    )
    assert homes.net_billed(home) == right
    for name in wrong:
        assert f"{name} (file" in said and "by An: a typing error" in said
    assert [explain_document(home, n)["causes"] for n in mistaken] == [
        e["causes"] for e in explained
    ]
    assert list(Verification(home, lambda *_: None).faults(quick=False)) == []
    files = exports.exported(home, "files").collect()
    assert files["status"].to_list()[5:] == ["withdrawn"] * 4 + ["withdrawal"] * 4
    database.write_database(home)
    with duckdb.connect(database.path_of(home), read_only=True) as client:
        for table in ("reads", "prices"):
            assert client.sql(f"select max(file) <= 5 from {table}").fetchall() == [(True,)]


def findings(home, day):
    subject = Subject(Home.open(home.root), day, is_settled=True)
    found = {(check.asset, check.name): check.run(subject).offenders.height for check in CATALOG}
    return found, sum(rows.lazy().collect()["read_wh"].sum() for rows in tallied(subject, BALANCES))


def test_holds_and_checks_when_all_of_a_kind_is_withdrawn(tmp_path):
    gone = ("prices.parquet", "profiles.parquet", "quarter_hours.parquet", "readings.csv")
    home, never = homes.january_home(tmp_path / "a"), homes.january_home(tmp_path / "b", "", gone)
    night(home, date(2026, 1, 31))
    findings(home, date(2026, 1, 31))
    for name in gone:
        take_back(home, name)
    day = date(2026, 2, 20)
    assert night(home, day)["kind"].to_list() == ["advance"]
    assert set(homes.held(home)["ean"]) == {ean_of(1), ean_of(2)}
    night(never, day)
    assert findings(home, day) == findings(never, day)


def test_a_withdrawn_statement_pays_nothing_that_another_does_not_repeat(tmp_path):
    desk = Desk(tmp_path)
    first, second = desk.bill("100.00"), desk.bill("50.00", customer_id="C2")
    desk.bank("2025-01-10", bank.Move("2025-01-10", "100.00", first))
    desk.load(bank.coda(desk.statement))
    desk.bank("2025-01-20", bank.Move("2025-01-15", "50.00", second))
    assert desk.table("payments", "customer_id") == ["C1", "C2"]
    assert "File 2 has the same content" in withdraw(desk.home, 1, "twice", "An")[1]
    withdraw(desk.home, 3, "not ours", "An")
    assert desk.table("payments", "customer_id") == ["C1"]
