"""The tidy tables of bills, and the DuckDB file, on the demo."""

import shutil
import subprocess
import sys

import duckdb
import polars as pl
import pytest

import settle
from tariffs.billing.bill_tables import BILL_TABLES
from tariffs.outputs import SECTIONS
from tests import homes
from tests.warehouse.delivery.receivables.bank import Move
from tests.warehouse.delivery.receivables.desk import desk_fixture  # noqa: F401
from warehouse.home.folder import Home
from warehouse.reports import sql
from warehouse.reports.accounting import EXPORTS
from warehouse.reports.database import path_of, write_database
from warehouse.reports.views import VIEWS


@pytest.mark.parametrize("name", BILL_TABLES)
def test_a_table_has_each_bill_once_and_its_sections_add_up(demo_home, name):
    rows = pl.read_parquet(demo_home.warehouse / "derived" / name / "*.parquet").sort("number")
    bills = homes.bills(demo_home).filter(pl.col("kind").is_in(BILL_TABLES[name])).sort("number")
    assert (
        rows.select("number", "total_eur").rows()
        == bills.select("number", "total_eur").rows()
        != []
    )
    parts = pl.sum_horizontal(f"{each}_eur" for each in (*SECTIONS, "earlier"))
    assert rows.select(parts == pl.col("net_eur")).to_series().all()


def test_a_regularisation_shows_its_reading_and_what_it_deducts(demo_home):
    opened = settle.open_home(demo_home.root)
    [row] = opened.table("regularisation_bills").filter(customer_id="D01").to_dicts()
    read = opened.table("reads").filter(ean=row["ean"], direction="offtake")["wh"].sum()
    advances = opened.table("advance_bills").filter(
        pl.col("period_start") < row["period_end"], customer_id="D01"
    )
    assert row["offtake_kwh"] * 1000 == read
    assert row["earlier_eur"] == -advances["net_eur"].sum() != 0
    assert row["advance_eur"] == 0


def test_a_corrected_month_shows_its_corrections(demo_home):
    months = settle.open_home(demo_home.root).table("monthly_bills")
    corrections = homes.bills(demo_home).filter(kind="correction")
    corrected = months.filter(pl.col("corrections_eur") != 0).select("number", "corrections_eur")
    assert (
        sorted(corrected.rows()) == sorted(corrections.select("corrects", "total_eur").rows()) != []
    )


def test_a_moved_home_gives_any_client_the_tables_of_settle_sql(demo_home, tmp_path):
    home = Home.open(shutil.copytree(demo_home.root, tmp_path / "it's [a]=b"))
    write_database(home)
    with duckdb.connect(path_of(home), read_only=True) as client:
        client.execute("set TimeZone = 'UTC'")
        for name, view in VIEWS.items():
            expected = view(home).collect().cast({pl.Enum: pl.String})
            found = client.table(name).pl()
            assert found.schema == expected.schema, name
            assert found.hash_rows().sum() == expected.hash_rows().sum(), name
        # A run does not wait for the client, which goes on with what it opened.
        script = (
            "import sys, pathlib; from warehouse.home.folder import Home;"
            "from warehouse.reports.database import write_database;"
            "write_database(Home.open(pathlib.Path(sys.argv[1])))"
        )
        subprocess.run([sys.executable, "-c", script, home.root], check=True)
        assert client.sql("select count(*) from bills").fetchall() == [(homes.bills(home).height,)]


def test_money_can_be_queried_in_sql_and_by_any_client(desk):
    reference = desk.bill("100.00")
    desk.night("2025-01-21", Move("2025-01-05", "40.00", reference))
    question = (
        "select balance_eur::text, amount_eur::text, kind, (select count(*) from orders) "
        "from balances join payments using (customer_id) join reminders using (customer_id)"
    )
    # A Flemish household's first reminder is free.
    expected = [("60.00", "40.00", "reminder", 0)]
    assert sql.query(desk.home, question).rows() == expected
    for name in sql.query(desk.home, "show tables")["name"]:
        if name in EXPORTS:
            assert sql.query(desk.home, f"from {name}").columns == [*EXPORTS[name].table.columns]
    write_database(desk.home)
    with duckdb.connect(path_of(desk.home), read_only=True) as client:
        assert client.sql(question).fetchall() == expected
