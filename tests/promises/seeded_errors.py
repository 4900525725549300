"""How many seeded reading errors are held, and how many sound bills, on a synthetic book.

python -m tests.promises.seeded_errors 10000
"""

import random
import sys
from collections import Counter
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise

import polars as pl

from tariffs.billing.review import review
from tariffs.billing.selection import Scope
from tariffs.billing.totals import totals
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Frames
from tariffs.inputs import CONTRACTS, PRICES, PROFILES, READS
from tariffs.periods import add_months, instant_of, months_between
from tests.tariffs.memory_ledger import MemoryLedger
from warehouse.demo import curves
from warehouse.demo.meters import ean_of

ERRORS = ("x10", "x1000", "swapped digits", "nil", "another meter's index")
LIVES = {
    **{"unchanged": 83, "heat pump": 3, "electric car": 5, "solar panels": 4},
    **{"holiday home": 4, "left empty": 1},
}
# Not the seasons that the holds assume.
_HEAT = (19, 16, 13, 7, 3, 1, 0, 0, 2, 8, 13, 18)
_SUN = (3, 4, 8, 12, 14, 15, 14, 12, 9, 5, 2, 2)
_OPERATORS = ("fluvius_imewo", "fluvius_antwerpen", "ores", "resa", "sibelga")
_DAYS = date(2024, 1, 1), date(2027, 1, 1)


@dataclass
class Connection:
    row: dict
    life: str
    # (start, end, kWh); the last one is judged.
    readings: list
    first_index: int


def _connection(rng, number, end, is_yearly):
    is_gas, is_business, is_new = rng.random() < 0.35, rng.random() < 0.1, rng.random() < 0.2
    [life] = rng.choices(list(LIVES), list(LIVES.values()))
    yearly = rng.lognormvariate(9.45 if is_gas else 8.0, 0.5) * (4 if is_business else 1)
    yearly *= 0.2 if life == "holiday home" else 1
    heating = rng.uniform(0.6, 1) if is_gas else rng.choice([0.1, 0.15, 0.2, 0.6])
    step, periods = (12, 2 - is_new) if is_yearly else (1, 3 if is_new else 14)
    start = add_months(end, -step * periods)
    # The change comes within the judged year, or in the judged month or the few before it.
    changed = add_months(end, -rng.randint(1, 12 if is_yearly else 3))
    extra, mood = (
        rng.uniform(2500, 6000),
        {year: rng.lognormvariate(0, 0.12) for year in range(2024, 2027)},
    )

    def kwh(month):
        heat, sun = _HEAT[month.month - 1] / 100, _SUN[month.month - 1] / 100
        used = yearly * (heating * heat + (1 - heating) / 12) * mood[month.year]
        used *= rng.lognormvariate(0, 0.15)
        if life == "holiday home":
            return used * rng.choice([0, 0, 0.5, 1, 3.5])
        after = {
            "heat pump": used * 0.1 if is_gas else used + extra * heat,
            "electric car": used if is_gas else used + extra / 18,
            "solar panels": used if is_gas else used * (1 - 4 * sun),
            "left empty": used * 0.1,
        }
        return after.get(life, used) if month >= changed else used

    bounds = [add_months(start, step * n) for n in range(periods + 1)]
    readings = [
        (first, last, round(sum(map(kwh, months_between(first, last)))))
        for first, last in pairwise(bounds)
    ]
    stated = yearly * rng.lognormvariate(0, 0.3)
    row = {
        **{"customer_id": f"C{number}", "name": "Synthetic", "language": "nl"},
        **{"ean": ean_of(number), "operator": rng.choice(_OPERATORS), "start": start},
        "customer_class": "business" if is_business else "household",
        "commodity": "gas" if is_gas else "electricity",
        "card": "online-gas-2022-03" if is_gas else "variable-online-2026-02",
        **{"meter": "classic" if is_yearly else "digital", "registers": "single"},
        **{"pricing": "variable", "billing": "advance" if is_yearly else "monthly"},
        "advance_eur": Decimal(round(stated * (0.09 if is_gas else 0.33) / 12) + 10),
        "yearly_kwh": Decimal(round(stated)) if rng.random() < 0.95 else None,
    }
    return Connection(row, life, readings, round(yearly * rng.uniform(0, 15)))


def _mistyped(rng, connection, kind, book):
    """The last reading's kWh with that error. A falling index is refused on loading."""

    def indexes(each):
        last = each.first_index + sum(kwh for *_, kwh in each.readings)
        return last - each.readings[-1][2], last

    before, after = indexes(connection)
    digits = list(f"{after:05d}")
    place = rng.randrange(len(digits) - 1)
    digits[place : place + 2] = digits[place + 1], digits[place]
    wrong = {
        "x10": (after - before) * 10,
        "x1000": (after - before) * 1000,
        "swapped digits": int("".join(digits)) - before,
        "nil": 0,
        "another meter's index": indexes(rng.choice(book))[1] - before,
    }[kind]
    return wrong if wrong >= 0 else after - before


def as_reads(rows):
    frame = pl.DataFrame(rows, ["ean", "start", "end", "kwh"], orient="row")
    return READS.conform(
        frame.with_columns(
            start=instant_of(pl.col("start")),
            end=instant_of(pl.col("end")),
            **{"register": pl.lit("single"), "direction": pl.lit("offtake")},
            **{"wh": pl.col("kwh") * 1000, "estimated": False},
        )
    )


class _Market(Frames):
    """One market for all groups: its sums take longer than a group's bills."""

    def __init__(self):
        super().__init__(
            TariffSet.shipped(),
            price_rows=PRICES.conform(curves.prices(*_DAYS)),
            profile_rows=PROFILES.conform(curves.profiles(*_DAYS)),
        )
        self._sums = super().daily_sums(*_DAYS)

    def daily_sums(self, start, end):
        return self._sums.filter(pl.col("day").is_between(start, end, closed="left"))

    def with_reads(self, rows):
        self.reads = as_reads(rows)
        self.__dict__.pop("_reads", None)
        return self


def _outcomes(book, last_kwh, end, facts, ledger):
    """Per EAN, the charges of the judged period if they can be calculated, and whether held."""
    rows = [(c.row["ean"], *reading) for c in book for reading in c.readings[:-1]]
    rows += [
        (c.row["ean"], *c.readings[-1][:2], kwh) for c, kwh in zip(book, last_kwh, strict=True)
    ]
    contracts = CONTRACTS.pad(pl.DataFrame([c.row for c in book], infer_schema_length=None))
    since = contracts.select("ean", since=add_months(end, -1))
    found = review(contracts, since, facts.with_reads(rows), ledger, Scope(end))
    charged = found.proposal.lines.filter(pl.col("account") != "advance", account_end=end)
    held = found.held.filter(pl.col("kind") != "advance", period_end=end)
    issued = totals(charged, "ean").select("ean", "total_eur").rows()
    waiting = held.select("ean", "total_eur").rows()
    return {ean: (total, False) for ean, total in issued} | {e: (t, True) for e, t in waiting}


def study(size, seed=1, months=range(1, 13)):
    """Counts by (group, name, outcome). Each connection is billed soundly, and with one error."""
    rng, facts, counts = random.Random(seed), _Market(), Counter()
    for place, month in enumerate(months):
        end = date(2026, month, 1)
        # The shipped rates go back far enough for two whole years from April on.
        book = [
            _connection(rng, number, end, month >= 4 and rng.random() < 0.8)
            for number in range(place, size, len(months))
        ]
        ledger, earlier = (
            MemoryLedger(),
            [(c.row["ean"], *r) for c in book for r in c.readings[:-1]],
        )
        contracts = CONTRACTS.pad(pl.DataFrame([c.row for c in book], infer_schema_length=None))
        for _ in range(2):
            # A second time, to issue what someone has released.
            ledger.run(contracts, facts.with_reads(earlier), add_months(end, -1), ledger.held)
            if not ledger.held["doubts"].count():
                break
        kinds = [rng.choice(ERRORS) for _ in book]
        mistyped = [_mistyped(rng, c, kind, book) for c, kind in zip(book, kinds, strict=True)]
        sound = _outcomes(book, [c.readings[-1][2] for c in book], end, facts, ledger)
        wrong = _outcomes(book, mistyped, end, facts, ledger)
        for connection, kind in zip(book, kinds, strict=True):
            (right, is_held), (billed, is_caught) = (
                each[connection.row["ean"]] for each in (sound, wrong)
            )
            counts["sound", connection.life, is_held] += 1
            # A bill without an amount is held as out of scope.
            if billed != right:
                is_large = billed is None or abs(billed - right) > 500
                counts["over EUR 500" if is_large else "smaller", kind, is_caught] += 1
    return counts


def share_held(counts, group, names):
    held, passed = (sum(counts[group, name, each] for name in names) for each in (True, False))
    return held / (held + passed or 1), held + passed


if __name__ == "__main__":
    measured = study(int(sys.argv[1]))
    for group, names in (("over EUR 500", ERRORS), ("smaller", ERRORS), ("sound", tuple(LIVES))):
        for some in (*([name] for name in names), names):
            share, count = share_held(measured, group, some)
            name = some[0] if len(some) == 1 else "all"
            print(f"{group:13} {name:22} {share:7.2%} of {count:5,} held")
