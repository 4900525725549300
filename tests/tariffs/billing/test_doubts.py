"""What is held before it goes out, and what ordinary life gets through."""

from datetime import date
from decimal import Decimal
from functools import cache

import polars as pl
import pytest

from tariffs.billing.billed import closed_volumes
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Frames
from tariffs.inputs import CONTRACTS, PEAKS, PRICES, PROFILES
from tariffs.periods import add_months
from tests.promises.seeded_errors import as_reads
from tests.tariffs.memory_ledger import MemoryLedger
from warehouse.demo import curves, meters

EAN = meters.ean_of(1)
FIRST, SECOND, THIRD = date(2024, 7, 1), date(2025, 7, 1), date(2026, 7, 1)
YEARLY = {"meter": "classic", "billing": "advance", "advance_eur": Decimal(90)}
ROW = {
    **{"customer_id": "C1", "name": "Test", "language": "nl", "customer_class": "household"},
    **{"ean": EAN, "commodity": "electricity", "operator": "fluvius_imewo", "start": FIRST},
    **{"card": "variable-online-2026-02", "meter": "digital", "registers": "single"},
    **{"pricing": "variable", "billing": "monthly"},
}


@cache
def all_sums():
    days = date(2024, 1, 1), date(2027, 1, 1)
    prices, profiles = (
        PRICES.conform(curves.prices(*days)),
        PROFILES.conform(curves.profiles(*days)),
    )
    return Frames(TariffSet.shipped(), price_rows=prices, profile_rows=profiles).daily_sums(*days)


class Facts(Frames):
    def daily_sums(self, start, end):
        return all_sums().filter(pl.col("day").is_between(start, end, closed="left"))


class Supply:
    def __init__(self, **facts):
        self.contracts = CONTRACTS.pad(pl.DataFrame([ROW | facts]))
        self.ledger, self.kwh, self.peaks = MemoryLedger(), {}, PEAKS.empty()

    def night(self, as_of, readings=(), release=False):
        """Gives the kinds of what is held."""
        self.kwh |= {(start, end): kwh for start, end, kwh in readings}
        reads = as_reads([(EAN, *span, kwh) for span, kwh in self.kwh.items()])
        facts = Facts(TariffSet.shipped(), reads, peaks=self.peaks)
        self.ledger.run(self.contracts, facts, as_of, self.ledger.held if release else None)
        return self.ledger.held["kind"].to_list()


def months(first, *kwh):
    return [(add_months(first, n), add_months(first, n + 1), each) for n, each in enumerate(kwh)]


@pytest.mark.parametrize(
    ("kwh", "facts", "is_held"),
    [
        (35_000, {}, True),
        (0, {}, True),
        (350, {}, True),
        # A heat pump, and panels that turn the meter back.
        (8500, {}, False),
        (0, {"inverter_kva": Decimal(5)}, False),
    ],
)
def test_a_year_is_set_against_the_year_before(kwh, facts, is_held):
    supply = Supply(**YEARLY, **facts)
    assert supply.night(SECOND, [(FIRST, SECOND, 3500)]) == []
    assert supply.night(THIRD, [(SECOND, THIRD, kwh)]) == ["regularisation"] * is_held


def test_without_history_the_contract_says_what_is_usual():
    supply = Supply(**YEARLY, yearly_kwh=Decimal(3500))
    supply.night(SECOND, [(FIRST, SECOND, 35_000)])
    assert supply.ledger.held["reason"].to_list() == [
        "The offtake of 35000 kWh from 2024-07-01 to 2025-07-01 is far above the 3500 kWh that "
        "were to be expected."
    ]
    assert supply.night(SECOND, release=True) == []
    # Putting it right afterwards needs no release.
    assert supply.night(SECOND, [(FIRST, SECOND, 3500)]) == []
    assert supply.ledger.issued["bills"]["kind"][-1] == "correction"


def test_a_release_does_not_cover_another_figure():
    supply = Supply(**YEARLY, yearly_kwh=Decimal(3500))
    supply.night(SECOND, [(FIRST, SECOND, 20_000)])
    assert supply.night(SECOND, [(FIRST, SECOND, 21_000)], release=True) == ["regularisation"]


def test_an_advance_that_is_estimated_from_a_doubted_reading_waits_with_it():
    supply = Supply(**YEARLY | {"advance_eur": None}, yearly_kwh=Decimal(3500))
    assert supply.night(SECOND, [(FIRST, SECOND, 35_000)]) == ["regularisation", "advance"]


@pytest.mark.parametrize(
    ("place", "held"), [(5, ["regularisation", "monthly"]), (11, ["regularisation"])]
)
def test_a_wrong_month_does_not_leave_inside_its_closing_bill(place, held):
    kwh = [3000 if n == place else 300 for n in range(12)]
    assert Supply().night(SECOND, months(FIRST, *kwh)) == held


def test_the_month_after_a_wrong_one_is_not_held_for_being_lower():
    supply = Supply()
    supply.night(date(2024, 11, 1), months(FIRST, 300, 300, 30_000, 300))
    assert supply.ledger.held["period_start"].to_list() == [date(2024, 9, 1)]


@pytest.mark.parametrize(("april", "held"), [(300, ["monthly"]), (0, [])])
def test_a_nil_month_is_held_unless_the_home_has_stood_empty_before(april, held):
    kwh = [april if n == 9 else 300 for n in range(12)]
    assert Supply().night(date(2025, 8, 1), months(FIRST, *kwh, 0)) == held


def test_a_winter_of_gas_after_a_summer_without_is_ordinary():
    supply = Supply(commodity="gas", card="online-gas-2022-03")
    assert supply.night(date(2025, 1, 1), months(FIRST, 0, 0, 20, 900, 3000, 4500)) == []


@pytest.mark.parametrize(("advance", "held"), [(150, []), (400, ["regularisation"])])
def test_a_large_refund_is_held(advance, held):
    supply = Supply(**YEARLY | {"advance_eur": Decimal(advance)})
    assert supply.night(SECOND, [(FIRST, SECOND, 3500)]) == held


def test_a_peak_in_watts_holds_the_bills_that_take_it_in_and_no_earlier_one():
    supply = Supply()
    supply.peaks = PEAKS.pad(
        pl.DataFrame([{"ean": EAN, "month": date(2024, 8, 1), "watts": 4_481_000}])
    )
    supply.night(date(2024, 10, 1), months(FIRST, 300, 300, 300))
    held = supply.ledger.held
    assert held["period_start"].to_list() == [date(2024, 8, 1), date(2024, 9, 1)]
    assert held["reason"][0].startswith("The peak of 2024-08 is 4481 kW, over the 70 kW")


@pytest.mark.parametrize(("agreed", "held"), [(None, ["advance"]), (Decimal(90), [])])
def test_a_peak_over_the_limit_holds_an_advance_that_is_estimated_on_it(agreed, held):
    supply = Supply(billing="advance", advance_eur=agreed)
    # Over the limit for a peak, and too little for the amount to be in doubt.
    supply.peaks = PEAKS.pad(
        pl.DataFrame([{"ean": EAN, "month": date(2024, 6, 1), "watts": 71_000}])
    )
    assert supply.night(FIRST) == held
    assert all(why.startswith("The peak of 2024-06") for why in supply.ledger.held["reason"])


def test_a_year_that_was_billed_twice_counts_once_in_an_estimate():
    supply = Supply(billing="advance")
    supply.night(SECOND, months(FIRST, *[300] * 12))
    issued, year = supply.ledger.issued, pl.col("kind") == "regularisation"
    [number] = issued["bills"].filter(year)["number"]
    for name in ("bills", "volumes"):
        again = issued[name].filter(number=number).with_columns(number=pl.lit("B99"))
        issued[name] = pl.concat([issued[name], again])
    assert closed_volumes(supply.ledger, pl.Series([EAN]), FIRST)["wh"].sum() == 3_600_000
