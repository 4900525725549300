"""One bill, day by day: its volumes, and how days become lines."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from tests.reference.cards import in_force, rows_on_cards
from tests.reference.clock import DAY
from tests.reference.volumes import Volumes, spread
from tests.reference.world import Held, nearest, region


class Line(NamedTuple):
    component: str
    start: date
    end: date
    variant: str
    vat_rate: Fraction
    cents: int


class Bill:
    """`gross`, `injected`, `shared` and `billed` give the Wh per register of each day."""

    def __init__(self, connection, market, tariffs, as_of):
        connection = replace(connection, rows=rows_on_cards(connection.rows, tariffs))
        self.connection, self.market, self.tariffs, self.as_of = connection, market, tariffs, as_of
        self.days = connection.days
        self.row = {day: connection.row(day) for day in self.days}
        self.card = {day: self._card(day) for day in self.days}
        # The days that are not at the social tariff.
        self.ordinary = {day: row for day, row in self.row.items() if not _is_social(row)}
        self.commodity = connection.rows[0]["commodity"]
        self.volumes = Volumes(connection, market, tariffs)
        self.require_reads(self.days)
        self.gross, self.injected, self.shared = (
            {day: self.volumes.wh(day, direction) for day in self.days}
            for direction in ("offtake", "injection", "shared")
        )
        self.netted = {day for day in self.days if self._is_netted(day)}
        self.billed = self.gross | self._net()
        self._kwh = {day: Fraction(sum(wh.values()), 1000) for day, wh in self.billed.items()}
        self._vat = {}

    def _card(self, day):
        row = self.connection.row(day)
        return in_force(self.tariffs.cards[row["card"]], day, region(row))

    def require_reads(self, some_days):
        injecting = None
        for day in some_days:
            row = self.connection.row(day)
            has_injection = self.volumes.is_read(day, "injection")
            counts = "injection" in self.tariffs.cards[row["card"]] or self._is_netted(day)
            has_panels = row["meter"] == "digital" and row.get("inverter_kva")
            needed = injecting is row or (has_panels and counts)
            if not self.volumes.is_read(day, "offtake") or (needed and not has_injection):
                raise Held("reads")
            if has_injection:
                injecting = row

    def _is_netted(self, day):
        row = self.connection.row(day)
        classic = row["meter"] == "classic"
        has_right = row.get("netting", classic and bool(row.get("inverter_kva")))
        allowed = {"flanders": classic, "wallonia": day.year <= 2030, "brussels": False}
        return has_right and allowed[region(row)] and self.commodity == "electricity"

    def _net(self):
        days = sorted(self.netted)
        net = {day: defaultdict(int) for day in days}
        for register in {register for day in days for register in self.gross[day]}:
            own = [day for day in days if register in self.gross[day]]
            if not any(register in self.injected[day] for day in days):
                # The meter turned back, so its reads are the net already.
                for day in own:
                    net[day][register] = self.gross[day][register]
                continue
            balance = sum(self.gross[day][register] for day in own)
            balance -= sum(self.injected[day].get(register, 0) for day in days)
            weights = [self.volumes.weight("offtake", day, register) for day in own]
            weights = weights if any(weights) else [1] * len(own)
            for day, wh in zip(own, spread(max(balance, 0), weights), strict=True):
                net[day][register] = wh
        return net

    def kwh(self, day):
        return self._kwh[day]

    def rate(self, component, area, variant, day):
        return self.tariffs.rate(component, self.commodity, area, variant, day)

    def vat(self, day):
        if day not in self._vat:
            customer_class = self.row[day]["customer_class"]
            self._vat[day] = self.rate("vat", "belgium", customer_class, day)[0]
        return self._vat[day]

    def injection_vat(self, day):
        row = self.row[day]
        if row.get("vat_exempt"):
            return Fraction(0)
        return self.rate("vat_on_injection", "belgium", row["customer_class"], day)[0]


def _is_social(row):
    is_at_home = row["customer_class"] == "household" and row.get("domiciled", True)
    if row.get("social_tariff") and not is_at_home:
        raise Held("no right")
    return row.get("social_tariff", False)


def runs(keyed_days):
    """Unbroken runs of days with the same key, within a calendar year."""
    numbered = enumerate(keyed_days.items())

    def same(entry):
        place, (day, key) = entry
        return (key, day.year, day.toordinal() - place)

    for (key, _, _), entries in groupby(numbered, same):
        yield key, [day for _, (day, _) in entries]


def line(component, days, variant, vat_rate, eur):
    return Line(component, days[0], days[-1] + DAY, variant, vat_rate, nearest(eur * 100))


class Charges:
    """Quantities at dated rates, noted day by day."""

    def __init__(self, bill):
        self.bill = bill
        self._noted = defaultdict(dict)

    def add(self, component, area, variant, day, quantity):
        price, taxed = self.bill.rate(component, area, variant, day)
        self.add_priced(component, area, variant, day, quantity, price, taxed)

    def add_priced(self, component, area, variant, day, quantity, price, taxed=True):
        days = self._noted[component, area, variant]
        if day in days:
            quantity += days[day][1]
        days[day] = ((price, self.bill.vat(day) if taxed else 0), quantity)

    def lines(self):
        for (component, _, variant), noted in self._noted.items():
            for (price, vat_rate), days in runs({day: key for day, (key, _) in noted.items()}):
                if eur := price * sum(noted[day][1] for day in days):
                    yield line(component, days, variant, vat_rate, eur)
