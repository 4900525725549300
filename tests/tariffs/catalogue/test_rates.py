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
        (date(2026, 1, 1), date(2026, 3, 1), Decimal("0.025849")),
        (date(2026, 3, 1), date(2026, 6, 1), Decimal("0.03")),
        (date(2026, 6, 1), date(2027, 1, 1), Decimal("0.025849")),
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
