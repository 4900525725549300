from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.catalogue.cards import shipped_cards
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Frames
from tariffs.inputs import PRICES, PROFILES, PUBLISHED_INDICES
from tariffs.market.indices import quarterly_indices
from tests.cases.inputs import market

SPIKE = pl.col("eur_per_mwh") == Decimal("1038.25")


def by_key(indices, column="eur_per_mwh"):
    return {
        row[:3]: row[3] for row in indices.select("index", "quarter", "register", column).rows()
    }


@pytest.fixture(scope="module")
def synthetic():
    sums = market().daily_sums(date(2026, 4, 1), date(2027, 1, 1))
    return quarterly_indices(sums, market().published)


@pytest.mark.parametrize(
    ("index", "register", "expected"),
    [
        # The second quarter costs 220 from 17:00 to 22:00, and 100 otherwise.
        ("belpex_rlp", "single", "125.00"),  # (5 x 220 + 19 x 100) / 24
        ("belpex_rlp", "day", "140.00"),  # (5 x 220 + 10 x 100) / 15
        ("belpex_rlp", "night", "112.90"),  # 100 + 120 x (26 x 5) / (65 x 9 + 26 x 24)
        ("belpex_rlp", "pic", "220.00"),
        ("belpex_rlp", "eco", "100.00"),
        ("belpex_spp", "single", "100.00"),  # the sun sets at 16:00
    ],
)
def test_an_index_weighs_its_registers_hours(synthetic, index, register, expected):
    assert by_key(synthetic)[index, "2026-Q2", register] == Decimal(expected)


def test_a_quarter_with_days_to_come_is_provisional(synthetic):
    key = ("ttf_mean", "2026-Q4", "single")
    assert by_key(synthetic)[key] == Decimal("37.50")  # (31 x 30 + 15 x 53) / 46
    assert by_key(synthetic, "status")[key] == "provisional"
    assert by_key(synthetic, "status")["ttf_mean", "2026-Q3", "single"] == "final"


def test_a_published_index_stands_beside_ours(synthetic):
    key = ("belpex_rlp", "2026-Q3", "single")
    assert (by_key(synthetic)[key], by_key(synthetic, "published_eur_per_mwh")[key]) == (100, 90)


def test_an_index_without_its_profile_is_absent(synthetic):
    assert "belpex_s21" not in synthetic["index"]


@pytest.fixture(scope="module")
def real_market(shared):
    tidy = shared / "data" / "market" / "tidy"
    prices, profiles = (
        pl.read_parquet(tidy / f"{name}.parquet") for name in ("prices", "profiles")
    )
    curves = pl.concat_str("profile", "area").is_in(["rlpwallonia", "sppbelgium"])
    return PRICES.conform(prices), PROFILES.conform(profiles.filter(curves))


def computed(prices, profiles, start=date(2022, 1, 1), end=date(2027, 1, 1)):
    facts = Frames(TariffSet.shipped(), price_rows=prices, profile_rows=profiles)
    indices = quarterly_indices(facts.daily_sums(start, end), PUBLISHED_INDICES.empty())
    return by_key(indices.filter(status="final"))


@pytest.fixture(scope="module")
def real(real_market):
    return computed(*real_market)


def printed_on(card_id):
    card = shipped_cards()[card_id]
    return {
        (getattr(card, price.direction).index, card.printed_quarter, price.meter_register): (
            price.index_eur_per_mwh
        )
        for price in card.printed
        if price.meter_register != "exclusive_night"
    }


def test_real_indices_match_an_independent_calculation(real, shared):
    path = shared / "data" / "market" / "tidy" / "expected_indices.csv"
    expected = by_key(pl.read_csv(path, infer_schema=False))
    assert len(expected) > 100
    for key, value in expected.items():
        assert abs(real[key] - Decimal(value)) <= Decimal("0.01"), key


def test_the_offtake_indices_printed_on_two_household_cards_are_near_ours(real):
    key = ("belpex_rlp", "2024-Q1", "single")
    assert abs(real[key] - printed_on("variable-2024-05")[key]) <= Decimal("0.01")
    for key, printed in printed_on("variable-online-2026-02").items():
        assert (abs(real[key] - printed) <= Decimal("0.07")) == (key[0] == "belpex_rlp")


def test_the_july_2026_card_prints_our_indices_if_one_price_is_misread(real_market):
    prices, profiles = real_market
    quarter = (date(2026, 4, 1), date(2026, 7, 1))
    within = pl.col("start").dt.year() == 2026
    prices = prices.filter(within).with_columns(
        eur_per_mwh=pl.when(SPIKE).then(Decimal("1.038")).otherwise("eur_per_mwh")
    )
    ours = computed(PRICES.conform(prices), profiles.filter(within), *quarter)
    printed = printed_on("plenty-variable-online-2026-07")
    assert len(printed) == 12
    assert {key: ours[key] for key in printed} == printed
