"""A seeded winter of a small supplier: its files, and the untidy order in which they arrive."""

import random
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import polars as pl

from tariffs.periods import START, add_months, instant_of
from tests.homes import contract, day, deliver, reading
from warehouse.synthetic import market, meters
from warehouse.synthetic.meters import ean_of

FIRST, LAST = date(2025, 11, 1), date(2026, 4, 1)
LAST_NIGHT = date(2026, 4, 28)
QUARTERS = ("2025-Q1", "2025-Q2", "2025-Q3", "2025-Q4", "2026-Q1", "2026-Q2")
_MONTHS = list(pairwise(add_months(FIRST, n) for n in range(6)))
_GAS = {"commodity": "gas", "card": "online-gas-2022-03", "customer_class": "business"}
_ADVANCE = {"billing": "advance", "advance_eur": "90", "meter": "classic"}
_RATE = """[[rate]]
component = "green_certificates"
commodity = "electricity"
area = "flanders"
variant = "all"
valid_from = {}
valid_until = 2026-07-01
value = "0.02"
unit = "EUR/kWh"
source = "synthetic"
"""


@dataclass(frozen=True)
class Arrival:
    on: date
    name: str
    content: object

    def arrive(self, home):
        if self.name.endswith(".toml"):
            (home.root / "rates" / self.name).write_text(self.content)
        else:
            deliver(home, self.name, self.content)


def arrivals(seed):
    rng = random.Random(seed)

    def late(due):
        return min(due + timedelta(days=rng.choice([0, 0, 1, 3, 12, 45])), LAST_NIGHT)

    def some_day(first=FIRST, last=LAST):
        return first + timedelta(days=rng.randrange((last - first).days))

    files = [*_regular(), *_changes(rng, some_day)]
    timed = [Arrival(late(on), name, content) for on, name, content in files]
    repeats = [
        Arrival(late(each.on), f"again_{each.name}", each.content)
        for each in rng.sample(timed, 6)
        if "rate" not in each.name
    ]
    return sorted([*timed, *repeats], key=lambda each: each.on)


def _book():
    return [
        contract(1, FIRST, pricing="dynamic", inverter_kva="4"),
        contract(2, FIRST, registers="dual"),
        contract(3, FIRST, operator="sibelga", card="online-2020-11"),
        contract(4, FIRST, **_GAS),
        contract(5, "2025-02-01", **_ADVANCE),
        contract(6, "2025-01-15", meter="classic", operator="ores"),
        contract(7, FIRST, **_ADVANCE),
        contract(8, FIRST, customer_class="business", inverter_kva="6", self_billing="true"),
        contract(9, FIRST, **_GAS, operator="resa"),
    ]


def _regular():
    year = date(2025, 1, 1)
    yield FIRST, "contracts.csv", _book()
    yield FIRST, "profiles_2025.parquet", market.profiles(year, date(2026, 1, 1))
    yield day("2025-12-20"), "profiles_2026.parquet", market.profiles(date(2026, 1, 1), LAST_NIGHT)
    yield FIRST, "prices_before.parquet", market.prices(year, FIRST)
    earlier = [day("2025-01-15"), *(add_months(year, n) for n in range(1, 11))]
    yield FIRST, "readings_before.csv", [reading(6, *span, "200") for span in pairwise(earlier)]
    yield day("2026-02-01"), "yearly.csv", [reading(5, "2025-02-01", "2026-02-01", "3400")]
    for start, end in _MONTHS:
        yield end, f"prices_{start}.parquet", market.prices(start, end)
        yield end, f"gas_{start}.csv", meters.gas_days(ean_of(4), start, end, 20_000)
        yield end, f"reading_{start}.csv", [reading(6, start, end, "260")]
        # By quarter-hour, so that a gas day's last hours come with the next month.
        until = end + timedelta(days=end == LAST)
        yield end, f"gas_slots_{start}.parquet", meters.quarter_hours(ean_of(9), start, until, 9000)
        for numbers in ((1, 2), (3, 8)):
            reads = [
                meters.quarter_hours(ean_of(n), start, end, 5000, {1: 4, 8: 6}.get(n, 0))
                for n in numbers
            ]
            yield end, f"reads_{numbers[0]}_{start}.parquet", pl.concat(reads)


def _changes(rng, some_day):
    def days_from(first, count):
        return first, min(first + timedelta(days=count), LAST)

    for n in range(4):
        number, span = rng.choice([1, 2, 3, 8, 9]), days_from(some_day(), rng.choice([1, 9]))
        reads = meters.quarter_hours(ean_of(number), *span, rng.choice([2000, 14_000]))
        yield some_day(span[0], LAST_NIGHT), f"corrected_{n}.parquet", reads
    span = days_from(some_day(), 3)
    yield some_day(span[0], LAST_NIGHT), "prices_corrected.csv", market.prices(*span, seed=2)
    span = days_from(some_day(day("2025-03-01")), 20)
    weights = market.profiles(*span).with_columns(pl.col("weight") * Decimal(2))
    yield (
        some_day(last=LAST_NIGHT),
        "profiles_revised.parquet",
        weights.filter(START < instant_of(pl.lit(span[1]))),
    )
    index = {
        "index": "belpex_rlp",
        "quarter": "2025-Q4",
        "register": "single",
        "eur_per_mwh": "99.5",
    }
    yield some_day(day("2026-01-01"), LAST_NIGHT), "index.csv", [index]
    yield some_day(last=LAST_NIGHT), "rate.toml", _RATE.format(some_day())
    yield (
        some_day(day("2026-02-01"), LAST_NIGHT),
        "yearly_corrected.csv",
        [reading(5, "2025-02-01", "2026-02-01", "3650")],
    )
    moved = rng.choice([some_day(day("2025-11-05")), date(2026, 1, 1)])
    rows = [
        contract(2, FIRST, moved, registers="dual"),
        contract(2, moved, registers="dual", customer_id="newcomer"),
    ]
    yield some_day(moved, LAST_NIGHT), "move.csv", rows
    left = some_day(day("2025-12-05"))
    yield some_day(left, LAST_NIGHT), "left.csv", [contract(7, FIRST, left, **_ADVANCE)]
    yield some_day(left, LAST_NIGHT), "last_reading.csv", [reading(7, FIRST, left, "800")]
    switched = some_day(day("2025-11-05"))
    rows = [contract(3, switched, operator="sibelga", pricing="dynamic", registers="dual")]
    yield some_day(switched, LAST_NIGHT), "switch.csv", rows
    cut = some_day(day("2025-04-01"), day("2025-12-01"))
    split = [reading(5, "2025-02-01", cut, "1500"), reading(5, cut, "2026-02-01", "2150")]
    yield LAST_NIGHT - timedelta(days=rng.choice([0, 20])), "yearly_split.csv", split


def nights(seed, count):
    rng = random.Random(seed)
    days = rng.sample(range((LAST_NIGHT - FIRST).days), count - 1)
    return [*(FIRST + timedelta(days=n) for n in sorted(days)), LAST_NIGHT]
