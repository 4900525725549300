from datetime import date
from decimal import Decimal

import pytest

from tariffs.catalogue.rates import overlay, parse_rates, shipped_rates, without_overlaps
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError

OWN = """
[[rate]]
component = "transport"
commodity = "electricity"
area = "ores"
variant = "all"
valid_from = 2026-03-01
valid_until = 2026-06-01
value = "0.03"
unit = "EUR/kWh"
source = "synthetic"
"""


def test_every_operator_has_a_region():
    operators = {rate.area for rate in shipped_rates() if rate.component == "distribution"}
    assert operators == set(TariffSet.shipped().regions)


def test_the_sunshine_shares_make_a_year():
    shares = [rate.value for rate in shipped_rates() if rate.component == "prosumer_month_share"]
    assert (len(shares), sum(shares)) == (12, 1)


def test_an_own_rate_takes_only_its_own_days():
    ((own, _),) = parse_rates(OWN, "own.toml")
    of_2026 = [
        (rate.valid_from, rate.valid_until, rate.value)
        for rate in overlay(shipped_rates(), [own])
        if rate.key == own.key and rate.valid_from.year == 2026
    ]
    assert of_2026 == [
        (date(2026, 1, 1), date(2026, 3, 1), Decimal("0.0258728")),
        (date(2026, 3, 1), date(2026, 6, 1), Decimal("0.03")),
        (date(2026, 6, 1), date(2027, 1, 1), Decimal("0.0258728")),
    ]


def test_rates_may_adjoin_but_not_overlap():
    def with_second_from(day):
        second = OWN.replace("2026-06-01", "2026-09-01").replace("2026-03-01", day)
        return without_overlaps([*parse_rates(OWN, "a.toml"), *parse_rates(second, "b.toml")])

    assert len(with_second_from("2026-06-01")) == 2
    with pytest.raises(SettleError, match=r"b\.toml, rate 1.*overlaps a\.toml, rate 1"):
        with_second_from("2026-05-31")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"transport"', '"transprot"', "is none of"),
        ("EUR/kWh", "EUR/MWh", "is given in EUR/kWh"),
        ("2026-06-01", "2026-03-01", "must come after"),
        ('source = "synthetic"', "", "source"),
        ("[[rate]]", "[[rates]]", "only"),
    ],
)
def test_an_unusable_rate_is_refused_with_its_place(old, new, complaint):
    with pytest.raises(SettleError, match=rf"own\.toml.*{complaint}"):
        parse_rates(OWN.replace(old, new), "own.toml")


def test_vat_and_month_shares_have_no_end():
    # Neither has a line of its own, on which a carried one could be marked provisional.
    carried = TariffSet.shipped().rate_table.filter("provisional")["component"]
    assert {"vat", "vat_on_injection", "prosumer_month_share"}.isdisjoint(carried)


def test_no_shipped_rate_of_the_past_is_carried_on():
    carried = TariffSet.shipped().rate_table.filter("provisional")
    assert carried["valid_from"].min() == date(2027, 1, 1)


def test_an_own_rate_does_not_revive_an_operator_that_ceased():
    old = next(rate for rate in shipped_rates() if rate.area == "fluvius_iverlek" and rate.ceased)
    own = old.model_copy(update={"ceased": False, "value": Decimal(50)})
    tariffs = TariffSet.shipped().changed(rates=tuple(overlay(shipped_rates(), [own])))
    assert tariffs.rate_table.filter("provisional", area="fluvius_iverlek").is_empty()


def test_redrawn_excise_bands_take_the_place_of_those_without_an_end():
    key = ("excise", "gas", "belgium", "business_0_1000000")
    old = [rate for rate in shipped_rates() if rate.key == key][-1]
    own = [
        old.model_copy(update={"variant": name, "valid_from": date(2028, 1, 1)})
        for name in ("business_0_500", "business_500_1000000")
    ]
    table = TariffSet.shipped().changed(rates=tuple(overlay(shipped_rates(), own))).rate_table
    assert table.filter(variant=key[3], commodity="gas")["valid_until"].max() == date(2028, 1, 1)


@pytest.mark.parametrize(("day", "value"), [("2026-10-31", "0.01421"), ("2026-11-01", "0.0111")])
def test_business_excise_fell_in_november_2026(day, value):
    rates = (rate for rate in shipped_rates() if rate.variant == "business_0_20000")
    found = [r.value for r in rates if r.valid_from <= date.fromisoformat(day) < r.valid_until]
    assert found == [Decimal(value)]
