"""Promise 6: spreading a reading conserves every Wh, across clock changes and rate changes."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from random import Random

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tariffs.billing.drafts import draft_periods
from tariffs.contracts import terms_of
from tariffs.units import share_of
from tests.cases.inputs import LAST, contracts_of, facts_of

# Clock changes, and days on which rates or the Walloon hours change.
EVENTS = [
    *(date(2024, 10, 27), date(2025, 3, 30), date(2025, 10, 26), date(2026, 3, 29)),
    *(date(2025, 1, 1), date(2025, 3, 1), date(2026, 1, 1), date(2026, 8, 1)),
]
GAS = {"commodity": "gas", "card": "online-gas-2022-03", "gas_tier": "t2"}


def days(random, most):
    return timedelta(random.randint(1, most))


def connection(seed):
    """Readings around an event, with a day of intervals within some, and days to cut them on."""
    random = Random(seed)
    event, reach = random.choice(EVENTS), random.choice((3, 40, 85))
    start, end = event - days(random, reach), event + days(random, reach) + timedelta(1)
    is_gas = random.random() < 0.2
    labels = ["single"] if is_gas else random.choice((["single"], ["day", "night"]))
    meters = [(label, "offtake") for label in labels]
    if not is_gas:
        meters += random.choice(
            ([], [("exclusive_night", "offtake")], [(label, "injection") for label in labels])
        )
    has_intervals = labels == ["single"] and random.random() < 0.3
    least = 2500 if has_intervals else 0
    reads = [
        {"register": label, "direction": direction, "kwh": Decimal(least + wh) / 1000}
        for label, direction in meters
        for wh in [random.randint(1, random.choice((3, 1000, 2_000_000)))]
    ]
    finer = [{"start": event, "end": event + timedelta(1), "every": "1h", "kwh": "0.1"}]
    inside = [start + timedelta(n) for n in range(1, (end - start).days)]
    return {
        "ean": f"{seed:018}",
        "start": start,
        "end": end,
        "defaults": {
            "operator": random.choice(("fluvius_west", "resa", "sibelga")),
            "registers": "single" if labels == ["single"] else "dual",
            **(GAS if is_gas else {}),
        },
        "reads": reads + finer * has_intervals,
        "read": {(read["register"], read["direction"]): read["kwh"] for read in reads},
        "cuts": sorted(random.sample(inside, 2)),
    }


CONNECTIONS = [connection(seed) for seed in range(200)]


@pytest.fixture(scope="module")
def lines():
    """Of each reading's whole period, and of the three bills that cut it."""
    facts = facts_of(CONNECTIONS)
    terms = terms_of(contracts_of(CONNECTIONS), facts.tariffs)
    periods = pl.DataFrame(
        {"ean": c["ean"], "customer_id": "1", "start": start, "end": end, "closing": True}
        for c in CONNECTIONS
        for start, end in [(c["start"], c["end"]), *pairwise([c["start"], *c["cuts"], c["end"]])]
    )
    draft = draft_periods(periods, terms, facts, LAST)
    assert draft.held["reason"].to_list() == []
    since, until = pl.col("account_start"), pl.col("account_end")
    is_whole = (since == since.min().over("ean")) & (until == until.max().over("ean"))
    return draft.lines.with_columns(whole=is_whole)


@pytest.mark.parametrize("whole", [True, False], ids=["one bill", "three bills"])
def test_each_register_is_billed_exactly_what_was_read(lines, whole):
    billed = (
        lines.filter(pl.col("component").is_in(["energy", "injection"]), whole=whole)
        .group_by("ean", "register", pl.col("component").replace("energy", "offtake"))
        .agg(pl.col("quantity").abs().sum())
    )
    read = {(c["ean"], *meter, kwh) for c in CONNECTIONS for meter, kwh in c["read"].items()}
    assert set(billed.rows()) == read


@pytest.mark.parametrize("whole", [True, False], ids=["one bill", "three bills"])
@pytest.mark.parametrize("component", ["distribution", "excise"])
def test_network_and_levies_are_billed_on_the_same_energy(lines, component, whole):
    billed = lines.filter(component=component, whole=whole).group_by("ean").agg(pl.sum("quantity"))
    offtake = {
        c["ean"]: sum(kwh for (_, direction), kwh in c["read"].items() if direction == "offtake")
        for c in CONNECTIONS
    }
    # An excise band holds a fraction of a Wh, which its line shows to a millionth of a kWh.
    assert {ean: round(kwh, 3) for ean, kwh in billed.rows()} == offtake


@given(st.integers(0, 10**12), st.lists(st.integers(0, 10**17), min_size=1).filter(any))
def test_shares_add_up_and_are_each_within_a_wh_of_their_weight(total, weights):
    weight = pl.col("weight")
    share = share_of(pl.lit(total), weight, weight.cum_sum(), weight.sum())
    shares = pl.DataFrame({"weight": weights}, {"weight": pl.Int128}).select(share).to_series()
    assert sum(shares) == total
    for wh, own in zip(shares, weights, strict=True):
        assert abs(wh * sum(weights) - total * own) < sum(weights)
