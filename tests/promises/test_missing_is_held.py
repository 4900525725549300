"""Promise 5: a missing input holds the bills that need it, and only until it arrives."""

import random
from datetime import timedelta

import polars as pl
import pytest

from tariffs.periods import START, local
from tests import homes
from tests.homes import day, deliver, night

AS_OF = day("2026-02-01")


@pytest.fixture(scope="module")
def complete(tmp_path_factory):
    home = homes.january_home(tmp_path_factory.mktemp("complete"))
    night(home, AS_OF)
    return homes.net_billed(home)


@pytest.mark.parametrize(
    ("name", "waiting", "word"),
    [
        ("prices.parquet", {"C1", "C2"}, "Epex"),
        ("profiles.parquet", {"C2"}, "RLP"),
        ("quarter_hours.parquet", {"C1"}, "reads"),
    ],
)
def test_a_missing_day_holds_its_bills_until_it_comes(tmp_path, complete, name, waiting, word):
    hole = homes.JANUARY[0] + timedelta(days=random.Random(name).randrange(31))
    rows, in_hole = homes.january_files()[name], local(START).dt.date() == hole
    home = homes.january_home(tmp_path, without=[name])
    deliver(home, name, rows.filter(~in_hole))
    issued = night(home, AS_OF)
    held = homes.held(home)
    assert set(held["customer_id"]) == waiting
    assert set(issued["customer_id"]) == {"C1", "C2", "C3"} - waiting
    assert all(word in reason and str(hole) in reason for reason in held["reason"])
    assert held["remedy"].str.contains("inbox").all()
    deliver(home, name, rows.filter(in_hole))
    assert set(night(home, AS_OF)["customer_id"]) == waiting
    assert homes.held(home).is_empty()
    assert homes.net_billed(home) == complete


def test_a_missing_rate_holds_only_its_operator_and_is_named(tmp_path):
    home = homes.january_home(tmp_path)
    moved = homes.contract(2, homes.JANUARY[0], meter="classic", operator="ores_namur")
    deliver(home, "moved.csv", [moved])
    assert set(night(home, AS_OF)["customer_id"]) == {"C1", "C3"}
    [reason] = homes.held(home)["reason"]
    assert "No distribution rate (electricity, ores_namur, single) for 2026-01-01" in reason


def test_a_backfill_keeps_the_held_bills_of_other_quarters(tmp_path):
    home = homes.january_home(tmp_path, without=["readings.csv"])
    night(home, AS_OF)
    night(home, AS_OF, "2025-Q4")
    assert homes.held(home)["customer_id"].to_list() == ["C2"]
    deliver(home, "readings.csv", homes.january_files()["readings.csv"])
    assert night(home, AS_OF, "2026-Q1").select("customer_id", "kind").rows() == [("C2", "monthly")]
    assert homes.held(home).filter(pl.col("customer_id") == "C2").is_empty()
