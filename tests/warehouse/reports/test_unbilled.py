from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest

from tests import homes
from tests.homes import contract, deliver, reading
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.intake.loading import load_inbox
from warehouse.reports import unbilled
from warehouse.reports.accounting import EXPORTS
from warehouse.settlement.drafts import draft

START, END = homes.JANUARY
LAST_YEAR = (date(2025, 1, 1), START)
CLASSIC = {"meter": "classic", "billing": "advance", "advance_eur": "80"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """On flat profiles: a day is 96 x 0.00003 of an electricity year, and 0.005 of a gas year."""
    home = homes.new_home(tmp_path_factory.mktemp("unbilled"))
    weight = pl.when(profile="rlp_gas").then(Decimal("0.005")).otherwise(Decimal("0.00003"))
    profiles = curves.profiles(START, END).filter(pl.col("profile") != "spp")
    deliver(home, "profiles.parquet", profiles.with_columns(weight=weight))
    deliver(home, "prices.parquet", curves.prices(START, END))
    gas = {"commodity": "gas", "card": "online-gas-2022-03", "yearly_kwh": "10000"}
    rows = [
        *(contract(n, START, **CLASSIC, yearly_kwh="1000") for n in (1, 2, 3)),
        *(contract(n, START, **CLASSIC) for n in (4, 7)),
        contract(5, START, **CLASSIC, **gas),
        contract(6, START, **CLASSIC, registers="dual", yearly_kwh="1000"),
        *(contract(10 + n, START + timedelta(n), **CLASSIC) for n in range(20)),
    ]
    deliver(home, "contracts.csv", rows)
    reads = [
        reading(2, START, END, "89.28"),
        reading(3, START, "2026-01-11", "50"),
        reading(3, "2026-01-21", "2026-01-31", "50"),
        reading(4, *LAST_YEAR, "2000"),
        reading(4, *LAST_YEAR, "500", "exclusive_night"),
    ]
    deliver(home, "reads.csv", reads)
    load_inbox(home, "test")
    return home


def test_unread_days_are_estimated_and_marked_in_two_drafts(home, monkeypatch):
    drafts, real = [], unbilled.draft_periods
    monkeypatch.setattr(unbilled, "draft_periods", lambda *given: drafts.append(1) or real(*given))
    table = EXPORTS["unbilled"].build(home, None, END)
    assert (table["reason"].drop_nulls().to_list(), table.height, len(drafts)) == ([], 27, 2)
    rows = table.rows_by_key("customer_id", named=True, unique=True)
    assert {
        customer: (row["estimated"], str(row["estimated_kwh"]), row["estimate_basis"])
        for customer, row in rows.items()
        if len(customer) == 2
    } == {
        "C1": (True, "89.280", "as stated"),  # 1,000 x 31 x 0.00288
        "C2": (False, "None", None),
        "C3": (True, "31.680", "as stated"),  # 11 days
        "C4": (True, "223.200", "from history"),  # 2,000 + 500
        "C5": (True, "1550.000", "as stated"),  # 10,000 x 31 x 0.005
        "C6": (True, "89.280", "as stated"),
        "C7": (True, "312.480", "the default"),  # 3,500
    }
    read = draft(home, START, END, [ean_of(2)]).lines["amount_eur"].sum()
    assert rows["C1"]["unbilled_eur"] == rows["C2"]["unbilled_eur"] == read


def test_no_estimate_reaches_a_draft(home):
    assert "reads are missing" in draft(home, START, END, [ean_of(1)]).held["reason"].item()
