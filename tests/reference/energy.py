"""Energy and injection, at the card's prices or at the social tariff."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from tests.reference.bill import Charges, line, runs
from tests.reference.cards import DEFAULTS, band_of, has_bands, price_of
from tests.reference.clock import DAY, days, month_of, quarter_of
from tests.reference.discount import earns_rebate
from tests.reference.indices import index_value
from tests.reference.volumes import REGISTERS, Part
from tests.reference.world import MILLION, Held

DAY_OR_NIGHT = {"pic": "day", "medium": "day", "eco": "night"}


class Group(NamedTuple):
    """Its registers' lines have the same days."""

    pricing: str
    period: object
    in_bands: bool
    exclusive_night: bool


def energy_lines(bill, direction):
    for _, run in runs({day: _terms(bill, day) for day in bill.days}):
        card = bill.card[run[0]]
        if direction == "injection" and (run[0] in bill.netted or direction not in card):
            continue
        groups = defaultdict(dict)
        for day in run:
            if direction == "injection" or day in bill.ordinary:
                for (register, group), parts in _priced_apart(bill, day, direction).items():
                    groups[group].setdefault(day, {})[register] = parts
        for group, by_day in groups.items():
            stretches = [own for _, own in runs(dict.fromkeys(by_day))]
            if group.pricing == "dynamic" or group.in_bands:
                stretches = [list(by_day)]
            for own in stretches:
                for register in {register for day in own for register in by_day[day]}:
                    parts = [(day, part) for day in own for part in by_day[day].get(register, ())]
                    if sum(part.wh for _, part in parts):
                        span = days(own[0], own[-1] + DAY)
                        yield _line(bill, direction, register, group.pricing, span, parts)


def _terms(bill, day):
    """A line ends where one of these changes."""
    row, card = bill.row[day], bill.card[day]
    vat_rates = (bill.vat(day), None if bill.commodity == "gas" else bill.injection_vat(day))
    prices = [card.get(key) for key in ("id", "offtake", "injection", *DEFAULTS)]
    kind = (row["registers"], row["pricing"], day in bill.netted, earns_rebate(bill, day))
    return (prices, kind, vat_rates)


def _parts(bill, day, direction):
    if day in bill.netted:
        return [Part(register, register, wh) for register, wh in bill.billed[day].items()]
    shared = bill.volumes.parts[day, "shared"] if direction == "offtake" else ()
    return [*bill.volumes.parts[day, direction], *(x._replace(wh=-x.wh) for x in shared)]


def _priced_apart(bill, day, direction):
    """The day's energy by register or band, and by the group of its line."""
    card, found = bill.card[day], defaultdict(list)
    is_banded = has_bands(card, direction)
    for part in _parts(bill, day, direction):
        timed, apart = part.slot is not None, part.register == "exclusive_night"
        in_bands = is_banded and timed and not apart
        register = (in_bands and band_of(card, part.slot)) or part.register
        found[register, timed, in_bands, apart].append(part)
    by_group = defaultdict(list)
    for (register, timed, *meter), parts in found.items():
        pricing, period = _pricing(bill, day, price_of(card, direction, register), timed)
        by_group[register, Group(pricing, period, *meter)] += parts
    return by_group


def _pricing(bill, day, price, timed):
    if "eur_per_mwh" in price:
        return "fixed", day.year
    is_asked = price["dynamic"] == "on_request" and bill.row[day]["pricing"] == "dynamic"
    by_slot = timed and (is_asked or price["dynamic"] == "with_quarter_hours")
    period = month_of(day) if price["index_period"] == "month" else quarter_of(day)
    return "dynamic" if by_slot or price["index_period"] == "day" else "variable", period


def _line(bill, direction, register, pricing, span, parts):
    price, wh = price_of(bill.card[span[0]], direction, register), sum(x.wh for _, x in parts)
    if pricing == "fixed":
        eur = Fraction(price["eur_per_mwh"]) * wh / MILLION
    else:
        if pricing == "dynamic":
            millionths = sum(x.wh * _spot(bill, price, day, x.slot) for day, x in parts)
            spot = Fraction(millionths, MILLION)
        else:
            spot = wh * _index(bill, price, register, span)
        eur = (
            Fraction(price["factor"]) * spot + Fraction(price["adder_eur_per_mwh"]) * wh
        ) / MILLION
    if direction == "offtake":
        return line("energy", span, f"{register} {pricing}", bill.vat(span[0]), eur)
    return line("injection", span, f"{register} {pricing}", bill.injection_vat(span[0]), -eur)


def _spot(bill, price, day, slot):
    if price["index_period"] == "day":
        if day not in bill.market.ttf:
            raise Held("price")
        return bill.market.ttf[day]
    if price["dynamic_minutes"] == 60:
        return Fraction(bill.market.hour_sum(slot), 4)
    return bill.market.price(slot)


def _index(bill, price, register, span):
    index = price["index"]
    if index == "belpex_s21" and span[0].year >= 2022:
        index = "belpex_rlp"
    register = {"exclusive_night": "night"}.get(register, register)
    if price["index_registers"] == "single" or register not in ("day", "night", *DAY_OR_NIGHT):
        register = "single"
    elif price["index_registers"] == "dual":
        register = DAY_OR_NIGHT.get(register, register)
    return index_value(bill.market, index, register, price["index_period"], span, bill.as_of)


def social_lines(bill):
    charges = Charges(bill)
    for day, row in bill.row.items():
        if day in bill.ordinary:
            continue
        if any(bill.shared[day].values()):
            raise Held("sharing")
        for register in {*REGISTERS[row["registers"]], *bill.billed[day]}:
            variant = DAY_OR_NIGHT.get(register, register)
            kwh = Fraction(bill.billed[day].get(register, 0), 1000)
            rate = bill.rate("social_tariff", "belgium", variant, day)
            charges.add_priced(
                "social_tariff", (register, quarter_of(day)), variant, day, kwh, *rate
            )
        charges.add("excise", "belgium", "social", day, bill.kwh(day))
    return charges.lines()
