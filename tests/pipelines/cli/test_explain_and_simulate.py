"""`settle explain`, `settle simulate` and `settle backfill --dry-run`, as they are typed."""

import json
from datetime import date
from decimal import Decimal

import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests.command_line import rows
from tests.homes import JANUARY, bills, contract, deliver, january_home, night, reading
from warehouse.demo.meters import ean_of

NAME = "[red]Co\x1b[2J"
MONTH = ("--from", "2026-01-01", "--to", "2026-02-01")


def billed(root):
    home = january_home(root)
    deliver(home, "name.csv", [contract(2, JANUARY[0], meter="classic", name=NAME)])
    deliver(home, "unread.csv", [contract(4, JANUARY[0])])
    night(home, date(2026, 2, 3))
    return home


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return billed(tmp_path_factory.mktemp("commands"))


def settle(home, *arguments, status=0):
    done = CliRunner().invoke(
        main, [*map(str, arguments), "--home", str(home.root)], catch_exceptions=False
    )
    assert done.exit_code == status, done.output
    return done


def test_explain_gives_the_same_bill_as_text_json_and_page(home, tmp_path):
    bill = bills(home).filter(ean=ean_of(2)).row(0, named=True)
    report = json.loads(settle(home, "explain", bill["reference"], "--json").stdout)
    assert (report["name"], report["total_eur"]) == (bill["name"], str(bill["total_eur"]))
    text = settle(home, "explain", int(bill["number"][1:])).stdout
    assert "[red]Co" in text
    assert "\x1b" not in text
    settle(home, "explain", bill["number"], "-o", tmp_path / "bill.html")
    for shown in (text, (tmp_path / "bill.html").read_text("utf-8")):
        assert bill["run_id"] in shown
        assert all(line["working"] in shown for line in report["lines"])
        assert all(row["sha256"] in shown for row in report["files"])


def test_explain_says_why_a_bill_is_held(home):
    text = settle(home, "explain", "--ean", ean_of(4)).stdout
    assert "1 bill held" in text
    assert "reads are missing" in text


def test_simulate_shows_who_loses_and_who_cannot_be_priced(home):
    options = ("simulate", *MONTH, "--shock", "25%")
    text = settle(home, *options).stdout
    assert "0 would win, 2 would lose; 2 left out" in text
    assert f"{ean_of(3)} and 1 other connection" in text
    for row in rows(settle(home, *options, "--each").stdout):
        if row["option"] == "prices +25%" and row["total_eur"]:
            assert f"+{row['difference_eur']}" in text


def test_simulate_takes_a_meter_file_or_a_curve(home, tmp_path):
    path = tmp_path / "file.csv"
    path.write_text(
        f"ean,start,end,register,direction,kwh\n{ean_of(7)},2026-01-01,2026-02-01,single,offtake,310"
    )
    card = ("--card", "variable-online-2026-02")
    text = settle(
        home, "simulate", path, "--operator", "fluvius_imewo", "--meter", "classic", *card, *MONTH
    ).stdout
    total = bills(home).filter(ean=ean_of(2))["total_eur"].item()
    assert "1 – 31 Jan 2026, 310 kWh" in text
    assert f"single: EUR {total}" in text
    path.write_text("market,start,end,eur_per_mwh\nttf,2027-01-01,2028-01-01,35\n")
    assert "4.30 c/kWh" in settle(home, "simulate", "--forward", path).stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ("explain",),
        ("explain", "1", "--ean", "1"),
        ("explain", "1", "--json", "--html"),
        ("explain", "1", "-o", "bill.txt"),
        ("simulate",),
        ("simulate", __file__),
        ("simulate", *MONTH, "--operator", "ores"),
        ("simulate", *MONTH, "--shock", "much"),
        ("simulate", *MONTH, "--forward", __file__),
        ("backfill", "--from", "2026-Q1", "--to", "2026-Q1", "--format", "csv"),
    ],
)
def test_wrong_usage_exits_2(home, arguments):
    settle(home, *arguments, status=2)


@pytest.mark.slow
def test_a_dry_run_loads_the_inbox_and_names_who_how_much_and_why(tmp_path):
    home = billed(tmp_path)
    before = bills(home)
    deliver(home, "late.csv", [reading(2, *JANUARY, "350")])
    dry_run = ("backfill", "--from", "2026-Q1", "--to", "2026-Q1", "--as-of", "2026-02-10")
    dry_run += ("--dry-run",)
    first = settle(home, *dry_run)
    [row] = rows(settle(home, *dry_run, "--format", "csv", "--strict", status=1).stdout)
    assert "Loaded 1 file" in first.stderr
    assert bills(home).equals(before)
    assert not list(home.outbox.rglob("*.*"))

    [bill] = night(home, date(2026, 2, 10), "2026-Q1").to_dicts()
    assert (row["corrects"], Decimal(row["total_eur"])) == (bill["corrects"], bill["total_eur"])
    assert f"Correction of {bill['corrects']}, EAN {ean_of(2)}" in first.stdout
    assert f"+{bill['total_eur']} Meter reads: late.csv" in first.stdout
    assert ean_of(4) in first.stdout.partition("Would be held")[2]
