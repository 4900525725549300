import json
import shutil
import subprocess

import polars as pl
import pytest
from click.testing import CliRunner
from filelock import FileLock

from pipelines.cli import main
from tariffs.catalogue.cards import shipped_cards
from tests import command_line, homes
from tests.command_line import rows
from tests.homes import JANUARY, contract, day, deliver, night
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.store.ledger.writer import LedgerWriter

NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", "{=1+1}", "http://example.com", "x'; drop table bills; --"]


def settle(home, *arguments, status=0):
    result = CliRunner().invoke(
        main, [*map(str, arguments), "--home", str(home.root)], catch_exceptions=False
    )
    assert result.exit_code == status, result.stderr
    return result


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = homes.january_home(tmp_path_factory.mktemp("home"), without=["readings.csv"])
    advance = {"billing": "advance", "advance_eur": "50"}
    book = [contract(10 + n, "2026-02-01", name=name, **advance) for n, name in enumerate(NAMES)]
    deliver(home, "names.csv", book)
    night(home, day("2026-02-01"))
    return home


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("indices", "index quarter register eur_per_mwh published_eur_per_mwh status"),
        ("bills", "number kind customer_id ean period_start period_end issued_on net_eur vat_eur"),
        (
            "lines",
            "number ean component start end register quantity unit unit_price_eur amount_eur",
        ),
        ("held", "ean period_start period_end reason remedy"),
    ],
)
def test_exports_start_with_the_promised_columns(home, table, columns):
    first = rows(settle(home, "export", table).stdout)[0]
    assert list(first)[: len(columns.split())] == columns.split()


@pytest.mark.parametrize("width", [80, 120])
def test_a_table_on_a_terminal_shows_whole_values_and_names_the_rest(home, monkeypatch, width):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("COLUMNS", str(width))
    shown = settle(home, "export", "bills", "--format", "table")
    [advance, *_] = homes.bills(home).filter(ean=ean_of(3))["number"]
    [row] = [line for line in shown.stdout.splitlines() if advance in line]
    assert "80.00" in row
    assert "due_on" in shown.stderr


def test_a_piped_table_loses_no_column(home):
    shown = settle(home, "export", "bills", "--format", "table").stdout.split()
    assert set(rows(settle(home, "export", "bills").stdout)[0]) < set(shown)


def test_amounts_are_exported_exactly(home):
    lines = [row for row in rows(settle(home, "export", "lines").stdout) if row["ean"] == ean_of(3)]
    assert (lines[0]["amount_eur"], lines[0]["vat_rate"]) == ("75.47", "0.06")  # 80 / 1.06
    bills = json.loads(settle(home, "export", "bills", "--format", "json").stdout)
    assert {bill["total_eur"] for bill in bills if bill["ean"] == ean_of(3)} == {"80.00"}
    assert rows(settle(home, "export", "lines", "--from", "2026-02-02").stdout) == []


def test_a_name_cannot_become_a_formula(home, tmp_path):
    exported = {row["name"] for row in rows(settle(home, "export", "bills").stdout)}
    assert {f"'{name}" for name in NAMES[:4]} | set(NAMES[4:]) <= exported
    settle(home, "export", "bills", "-o", tmp_path / "bills.xlsx")
    # A formula would be read back as its value, not as its text.
    assert set(NAMES) <= set(pl.read_excel(tmp_path / "bills.xlsx")["name"])


def test_a_draft_has_the_lines_of_the_bill_and_issues_nothing(home):
    before = homes.bills(home).height
    result = settle(home, "draft", "--from", JANUARY[0], "--to", JANUARY[1])
    drafted = [row for row in rows(result.stdout) if row["ean"] == ean_of(1)]
    billed = homes.lines(home).filter(ean=ean_of(1))["amount_eur"].cast(pl.String).to_list()
    assert [(row["number"], row["amount_eur"]) for row in drafted] == [
        ("", each) for each in billed
    ]
    assert f"Held {ean_of(2)}" in result.stderr
    assert homes.bills(home).height == before


def test_sql_gives_any_type_and_explains_its_errors(home):
    query = "select count(*) n, interval 1 day i, {'a': 1} s from bills where kind = 'monthly'"
    assert rows(settle(home, "sql", query).stdout) == [{"n": "1", "i": "1 day", "s": "{'a': 1}"}]
    assert "The tables are bills, lines" in settle(home, "sql", "from bils", status=1).stderr


def test_an_empty_home_exports_and_queries_every_table(tmp_path):
    empty = homes.new_home(tmp_path)
    for row in rows(settle(empty, "sql", "show tables").stdout):
        assert rows(settle(empty, "export", row["name"]).stdout) == []
        assert rows(settle(empty, "sql", f"select count(*) n from {row['name']}").stdout) == [
            {"n": "0"}
        ]


@pytest.mark.parametrize(
    "arguments",
    [
        "run --as-of 31/01/2026",
        "backfill --from 2025-Q5 --to 2026-Q1",
        "backfill --from 2025-Q4 --to 2025-Q1",
        "backfill --from 2019-Q4 --to 2025-Q1",
        "draft --from 2026-02-01 --to 2026-01-01",
        "export nothing",
    ],
)
def test_wrong_usage_exits_2(home, arguments):
    assert "Error: " in settle(home, *arguments.split(), status=2).stderr


def test_a_second_writer_is_told_to_wait(tmp_path):
    home = homes.new_home(tmp_path)
    (home.root / SETTINGS_FILE).write_text("[engine]\nwait_seconds = 0\n")
    with FileLock(home.warehouse / "writer.lock"):
        result = settle(home, "release", ean_of(1), status=1)
    assert "Another command is writing to this home" in result.stderr


def test_the_demo_has_every_region_card_meter_and_kind_of_document(demo_home):
    bills = homes.bills(demo_home)
    assert set(bills["card"]) == set(shipped_cards())
    assert set(bills["region"]) == {"flanders", "wallonia", "brussels"}
    assert set(bills["meter"]) == {"digital", "classic"}
    assert bills["kind"].n_unique() == 6
    registers = rows(settle(demo_home, "sql", "select distinct registers from contracts").stdout)
    assert len(registers) == 4


def test_the_demo_stays_out_of_a_home_in_use(home):
    assert "this home is in use" in settle(home, "demo", status=1).stderr


@pytest.mark.slow
def test_a_run_reports_refused_files_and_a_broken_rate_file(tmp_path):
    home = homes.january_home(tmp_path)
    deliver(home, "junk.csv", "what;is;this\n1;2;3\n")
    done = command_line.settle("run", "--as-of", "2026-02-01", "--strict", home=home, status=1)
    assert done.stdout == ""
    assert "Issued   4 documents" in done.stderr
    assert "Refused junk.csv" in done.stderr
    assert "DEBUG" not in done.stderr
    (home.root / "rates" / "mine.toml").write_text("[[rate]\n")
    done = command_line.settle("run", "--as-of", "2026-02-01", home=home, status=1)
    assert "Error: rates/mine.toml: not valid TOML" in done.stderr


@pytest.mark.long
@pytest.mark.slow
def test_a_backfill_beside_the_nightly_run_issues_each_bill_once_while_sql_answers(tmp_path):
    home = homes.january_home(tmp_path / "home")
    alone = homes.january_home(tmp_path / "alone")
    night(alone, day("2026-02-01"))
    both = [
        subprocess.Popen(
            [*command_line.SETTLE, *command.split(), "--as-of", "2026-02-01", "--home", home.root],
            env=command_line.environment(),
            stderr=subprocess.DEVNULL,
        )
        for command in ("run", "backfill --from 2026-Q1 --to 2026-Q1")
    ]
    query = "select count(distinct number) n from bills join lines using (number)"
    answers = set()
    while any(run.poll() is None for run in both):
        answers.add(rows(settle(home, "sql", query).stdout)[0]["n"])
    assert [run.returncode for run in both] == [0, 0]
    assert answers == {"0", "4"}
    assert homes.lines(home).equals(homes.lines(alone))


def test_sql_answers_inside_the_writers_transaction(home, tmp_path, monkeypatch):
    copy = Home.open(shutil.copytree(home.root, tmp_path / "home"))
    commit, answers = LedgerWriter._commit, []

    def asking(self, tables):
        answers.append(
            command_line.settle("sql", "select max(batch) b from bills", home=copy).stdout
        )
        commit(self, tables)

    monkeypatch.setattr(LedgerWriter, "_commit", asking)
    night(copy, day("2026-03-01"))
    assert answers == ["b\n1\n"]
