from datetime import date
from decimal import Decimal

import pytest

from tariffs.catalogue.own_rates import vetted
from tariffs.catalogue.rates import Rate, shipped_rates

RATE = {
    **{"component": "distribution", "commodity": "electricity", "area": "ores"},
    **{"variant": "single", "valid_from": date(2027, 1, 1), "valid_until": date(2028, 1, 1)},
    **{"value": "0.116327", "unit": "EUR/kWh", "source": "test"},
}


def vet(*changes):
    own = [(Rate(**RATE | each), f"rates/a.csv, row {n}") for n, each in enumerate(changes, 2)]
    return vetted(shipped_rates(), own, Decimal(5))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"value": "0"},
        {"area": " ORES", "variant": "Single"},
        {"value": "11.63", "confirmed_by": "tester"},
        {"component": "excise", "area": "belgium", "variant": "household_0_5000", "value": "0.04"},
    ],
)
def test_an_ordinary_rate_passes(changes):
    kept, doubts = vet(changes)
    assert (len(kept), doubts) == (1, [])


@pytest.mark.parametrize("value", ["11.63", "1.163", "0.01163", "-0.116"])
def test_a_rate_far_from_its_neighbour_is_doubted(value):
    [doubt] = vet({"value": value})[1]
    assert doubt.areas == ("ores",)
    assert doubt.problem.startswith("rates/a.csv, row 2: distribution (electricity, ores, single)")


def test_two_rates_in_cents_do_not_vouch_for_each_other():
    later = {"valid_from": date(2028, 1, 1), "valid_until": date(2029, 1, 1)}
    assert len(vet({"value": "11.63"}, {"value": "11.80"} | later)[1]) == 2


@pytest.mark.parametrize(
    ("changes", "wrong", "areas", "variants"),
    [
        ({"area": "ores_namen"}, "area", ("ores",), "^(single$)"),
        ({"variant": "singel"}, "variant", ("ores",), "^(single$)"),
        (
            {"component": "green_certificates", "area": "walonia", "variant": "all"},
            "area",
            ("wallonia",),
            "^(all$)",
        ),
        ({"component": "green_certificates", "commodity": "gas"}, "commodity", (), "^()"),
    ],
)
def test_a_rate_that_no_bill_would_take_is_refused(changes, wrong, areas, variants):
    kept, [doubt] = vet(changes)
    assert kept == []
    assert doubt.problem.endswith(f"no bill would take its {wrong}.")
    assert (doubt.areas, doubt.variants) == (areas, variants)


def test_a_new_operator_with_several_rates_is_taken():
    transport = {"component": "transport", "variant": "all", "value": "0.025"}
    kept, doubts = vet({"area": "ores_namen"}, {"area": "ores_namen"} | transport)
    assert (len(kept), doubts) == (2, [])
