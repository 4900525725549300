"""What the reference calculation is given: contract rows, reads, a market, cards and rates."""

import tomllib
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from tests.reference.clock import days, hours, slots_in

DATA = Path(__file__).parents[2] / "tariffs" / "data"
MILLION = 10**6


class Held(Exception):
    """Something that the bill needs is missing."""


def nearest(value, over=1):
    """Of value / over, with halves away from zero."""
    top, bottom = value.as_integer_ratio()
    whole = (2 * abs(top) + bottom * over) // (2 * bottom * over)
    return whole if top >= 0 else -whole


class Read(NamedTuple):
    start: int
    end: int
    register: str
    direction: str
    wh: int
    estimated: bool = False
    file: int = 1


@dataclass
class Connection:
    """The bill from `start` to `end` of one customer. `rows` may include an earlier customer's."""

    ean: str
    customer_id: str
    start: date
    end: date
    rows: list[dict]
    reads: list[Read] = field(default_factory=list)
    stated_watts: dict[date, int] = field(default_factory=dict)
    closing: bool = True

    def row(self, day):
        """A day outside the rows goes with the next one, or else the last."""
        return next((r for r in self.rows if day < (r.get("end") or date.max)), self.rows[-1])

    @property
    def days(self):
        return days(self.start, self.end)

    @property
    def is_gas(self):
        return self.rows[0]["commodity"] == "gas"


def region(row):
    if row["operator"].startswith("fluvius"):
        return "flanders"
    return "brussels" if row["operator"] == "sibelga" else "wallonia"


def register_hours(register, day, row):
    return hours(register, day, region(row), row.get("day_hours", "07-22"))


@dataclass
class Market:
    """Prices are millionths of a EUR/MWh, weights whole numbers. Gas goes by day, not by slot."""

    epex: dict[int, int]
    ttf: dict[date, int]
    weights: dict[str, dict]
    published: dict[tuple[str, str, str], Fraction] = field(default_factory=dict)
    # What has been worked out already.
    day_sums: dict = field(default_factory=dict)
    _weights: dict = field(default_factory=dict)
    _hour_sums: dict = field(default_factory=dict)

    def price(self, slot):
        if slot not in self.epex:
            raise Held("price")
        return self.epex[slot]

    def hour_sum(self, slot):
        """The four prices of the slot's hour."""
        first = slot - slot % 4
        if first not in self._hour_sums:
            self._hour_sums[first] = sum(map(self.price, range(first, first + 4)))
        return self._hour_sums[first]

    def slot_weight(self, profile, slot):
        if slot not in self.weights[profile]:
            raise Held("profile")
        return self.weights[profile][slot]

    def weight(self, profile, day, in_hours):
        if profile == "rlp_gas":
            return self.slot_weight(profile, day)
        key = (profile, day, in_hours)
        if key not in self._weights:
            own = slots_in(day, in_hours)
            self._weights[key] = sum(self.slot_weight(profile, slot) for slot in own)
        return self._weights[key]


class Tariffs:
    def __init__(self, cards, rates):
        self.cards = cards
        self._rates = defaultdict(lambda: defaultdict(list))
        for rate in rates:
            variants = self._rates[rate["component"], rate["commodity"], rate["area"]]
            found = (Fraction(rate["value"]), rate.get("vat", "standard") == "standard")
            variants[rate["variant"]].append((rate["valid_from"], rate["valid_until"], found))

    def variants(self, component, commodity, area):
        return list(self._rates[component, commodity, area])

    def rate(self, component, commodity, area, variant, day):
        """Its value, and whether it bears VAT. Of two rates for one day the first given wins."""
        for start, end, found in self._rates[component, commodity, area].get(variant, ()):
            if start <= day < end:
                return found
        raise Held(f"rate {component}")

    def card(self, row):
        name = row["card"]
        if row.get("share_held") is False:
            name = self.cards[name].get("fallback_card", name)
        if name not in self.cards:
            raise Held("card")
        return self.cards[name]


def shipped_cards():
    cards = [tomllib.loads(path.read_text("utf-8")) for path in (DATA / "cards").iterdir()]
    return {card["id"]: card for card in sorted(cards, key=lambda card: card["id"])}


def shipped_rates():
    files = sorted((DATA / "rates").iterdir())
    rates = [rate for path in files for rate in tomllib.loads(path.read_text("utf-8"))["rate"]]
    return [{"valid_until": date(2200, 1, 1)} | rate for rate in rates]
