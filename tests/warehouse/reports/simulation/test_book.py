from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from tariffs.simulation.options import Choices
from tests.homes import JANUARY, bills, contract, deliver, january_files, january_home, night
from warehouse.demo.meters import ean_of
from warehouse.intake.loading import load_inbox
from warehouse.reports.simulation.book import simulate_book
from warehouse.settlement.drafts import draft

JULY = (date(2026, 7, 1), date(2026, 8, 1))
OWN_CARD = "variable-online-2026-02"


def drafted(home, start, end):
    """Per connection and customer, with VAT rounded once per rate."""
    sums = draft(home, start, end).lines.group_by("ean", "customer_id", "vat_rate")
    totals = {}
    for ean, customer, rate, net in sums.agg(pl.sum("amount_eur")).rows():
        vat = (net * rate).quantize(Decimal("0.01"), "ROUND_HALF_UP")
        totals[ean, customer] = totals.get((ean, customer), 0) + net + vat
    return totals


def priced(simulation, option):
    rows = simulation.costs.filter(option=option).drop_nulls("total_eur")
    return {(row["ean"], row["customer_id"]): row["total_eur"] for row in rows.to_dicts()}


def loaded(root, **files):
    home = january_home(root)
    for name, content in files.items():
        deliver(home, f"{name}.csv", content)
    load_inbox(home, "load")
    return home


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("january"))


@pytest.mark.parametrize(
    ("period", "supplies"),
    [((date(2026, 6, 1), JULY[0]), 10), (JULY, 8), ((date(2020, 11, 1), date(2021, 1, 1)), 1)],
)
def test_a_contracts_own_card_costs_what_its_draft_does(demo_home, period, supplies):
    expected = drafted(demo_home, *period)
    assert len(expected) >= supplies
    cards = dict(bills(demo_home).select("customer_id", "card").rows())
    own = sorted({cards[customer] for _, customer in expected})
    simulation = simulate_book(demo_home, *period, Choices(cards=own))
    assert priced(simulation, "as contracted") == expected
    assert {key: priced(simulation, cards[key[1]])[key] for key in expected} == expected


def test_another_option_costs_what_such_a_contract_is_billed(home, tmp_path):
    choices = Choices(cards=[OWN_CARD], pricing=["variable"], registers=["dual"])
    simulation = simulate_book(home, *JANUARY, choices, [ean_of(1)])
    other = loaded(tmp_path, switch=[contract(1, JANUARY[0], registers="dual")])
    bill = night(other, date(2026, 2, 3)).filter(ean=ean_of(1)).row(0, named=True)
    own, tried = simulation.costs.to_dicts()
    assert (tried["total_eur"], tried["vat_eur"]) == (bill["total_eur"], bill["vat_eur"])
    assert tried["difference_eur"] == bill["total_eur"] - own["total_eur"] != 0
    assert tried["offtake_kwh"] == january_files()["quarter_hours.parquet"]["kwh"].sum()
    assert bills(home).is_empty()


def test_a_shock_costs_what_those_prices_would(home, tmp_path):
    simulation = simulate_book(home, *JANUARY, Choices(shocks=[Decimal(100), Decimal(-100)]))
    doubled = january_files()["prices.parquet"].with_columns(pl.col("eur_per_mwh") * 2)
    assert priced(simulation, "prices +100%") == drafted(loaded(tmp_path, up=doubled), *JANUARY)
    # Free energy leaves 310 kWh x 13.94 / 1000 = 4.32, the subscription of 7.99 / 1.06 = 7.54,
    # and the certificates, which no shock moves.
    certificates = draft(home, *JANUARY, [ean_of(2)]).lines.filter(component="green_certificates")
    free = simulation.costs.filter(option="prices -100%", ean=ean_of(2))["energy_eur"].item()
    assert free == Decimal("11.86") + certificates["amount_eur"].sum()
    # The third customer has no reading, so is neither free nor a winner.
    assert simulation.ranking.select("option", "winners", "losers", "left_out").rows() == [
        ("prices -100%", 2, 0, 1),
        ("as contracted", 0, 0, 1),
        ("prices +100%", 0, 2, 1),
    ]
    assert "reads are missing" in simulation.costs.filter(ean=ean_of(3))["reason"][0]


def test_an_option_is_tried_only_on_those_who_could_take_it(home):
    dynamic = simulate_book(home, *JANUARY, Choices(pricing=["dynamic"]))
    assert dynamic.costs.filter(option="dynamic")["ean"].to_list() == [ean_of(1)]
    gas = simulate_book(home, *JANUARY, Choices(cards=["online-gas-2022-03"]), [ean_of(2)])
    assert "Nobody could take online-gas-2022-03" in gas.notes[0]


@pytest.mark.parametrize(
    ("choices", "eans", "problem"),
    [
        (Choices(cards=["nope"]), None, "no card 'nope'"),
        (Choices(shocks=[Decimal(-101)]), None, "no price shock"),
        (Choices(shocks=[Decimal("NaN")]), None, "no price shock"),
        (Choices(), [ean_of(9)], f"No contract supplies {ean_of(9)}"),
    ],
)
def test_refusals(home, choices, eans, problem):
    with pytest.raises(SettleError, match=problem):
        simulate_book(home, *JANUARY, choices, eans)
