import re
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

import settle
from warehouse.demo import meters

MANUAL = (Path(__file__).parents[1] / "docs" / "python-api.md").read_text("utf-8")
JUNE = (date(2026, 6, 1), date(2026, 7, 1))


def stamps(root):
    return {path: path.stat().st_mtime_ns for path in (root / "warehouse" / "ledger").rglob("*")}


@pytest.mark.slow
def test_the_manuals_examples_run_and_agree_with_the_ledger(demo_home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SETTLE_HOME", str(demo_home.root))
    meters.quarter_hours(meters.ean_of(99), *JUNE, 3500).write_csv("export.csv")
    Path("curve.csv").write_text("market,start,end,eur_per_mwh\nttf,2027-01-01,2028-01-01,35\n")
    before, names = stamps(demo_home.root), {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, names)

    assert stamps(demo_home.root) == before != {}
    assert names["held"].height == 1
    june = names["bills"].filter(customer_id="D05", period_start=JUNE[0])
    assert june["kind"].to_list() == ["monthly", "correction"]
    assert names["net_eur"] == june["net_eur"].sum()
    assert names["causes"].select("cause", "total_eur").rows() == [
        ("reads", str(june["total_eur"][1]))
    ]
    assert "dynamic, prices +50%" in names["losers"]["option"]
    assert names["cheapest"]["option"] == names["meter"].reference
    # (1.016 x 35 + 7.48) / 10
    assert names["prices"]["cents_per_kwh"].to_list() == [Decimal("4.30")]


def test_the_manual_names_everything_public():
    methods = [name for name in vars(settle.Home) if not name.startswith("_")]
    assert [name for name in (*settle.__all__, *methods) if name not in MANUAL] == []


def test_every_table_opens(demo_home):
    home = settle.open_home(demo_home.root)
    assert {"bills", "lines", "held", "indices", "reads"} <= set(home.tables())
    for name in home.tables():
        end = JUNE[1] if name == "unbilled" else None
        assert home.scan(name, end=end).head(1).collect().columns
    assert set(home.table("bills", start="2026-08-01")["issued_on"]) == {date(2026, 8, 5)}


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        (lambda home: home.table("nope"), "no table 'nope'"),
        (lambda home: home.draft("June", JUNE[1]), "not a date"),
        (lambda home: home.draft(datetime.fromisoformat("2026-07-02"), JUNE[1]), "before the end"),
        (lambda home: home.simulate(*JUNE, shocks="a lot"), "not a number"),
        (lambda home: home.simulate(*JUNE, pricing="free"), "no pricing 'free'"),
        (lambda home: home.explain("B99999999"), "no document"),
        (lambda home: settle.simulate_file("absent.csv", "ores"), "no such file"),
        (lambda home: settle.open_home(home.root / "inbox"), "settle init"),
    ],
)
def test_bad_input_raises_settles_own_error(demo_home, call, problem):
    with pytest.raises(settle.SettleError, match=problem):
        call(settle.open_home(demo_home.root))


def test_it_does_not_import_dagster():
    code = "import sys, settle; sys.exit('dagster' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
