"""What comes in without anyone asking: synthetic prices, profiles and reads, some of them late."""

from datetime import date

import polars as pl

from tests.promises.nights.book import Reading, days, month_after
from tests.promises.nights.synthetic import curves, meters

_DELAYS = (0,) * 16 + (1, 3, 12, 45)


class Feeds:
    def __init__(self, world):
        self.world, self.priced_until = world, world.opened
        self._waiting = []

    def open(self):
        years = date(self.world.opened.year, 1, 1), date(self.world.last.year + 1, 1, 1)
        self.world.office.deliver("profiles.parquet", curves.profiles(*years))

    def take_reading(self, connection, end):
        """From where the last one ended."""
        world, start = self.world, connection.read_until
        usual = connection.row["yearly_kwh"] * (end - start).days / 365
        arrives_on = min(end + days(world.rng.choice(_DELAYS)), world.last)
        reading = Reading(start, end, round(usual * world.rng.uniform(0.6, 1.4)), arrives_on)
        connection.readings.append(reading)
        connection.read_until = end
        self._waiting.append((connection, reading))

    def deliver(self):
        world = self.world
        # Weekly, and when a month ends: a file each night would cost time and show no more.
        month = month_after(world.day, 0)
        until = world.day if world.day.weekday() == 0 or world.day == world.last else month
        if until > self.priced_until:
            world.office.deliver("prices.parquet", curves.prices(self.priced_until, until))
            self.priced_until = until
        slots = []
        for connection in world.book:
            if connection.read == "quarter_hours" and connection.read_until < month:
                slots.append(quarter_hours(connection, connection.read_until, month))
                connection.read_until = month
            while (end := _next_reading(connection)) <= self.priced_until:
                self.take_reading(connection, end)
            # An anniversary in the last month would otherwise wait for its reading.
            if world.day == world.last and connection.read == "monthly":
                self.take_reading(connection, world.last)
        if slots:
            world.office.deliver("quarter_hours.parquet", pl.concat(slots))
        arrived = [each for each in self._waiting if each[1].arrives_on <= world.day]
        self._waiting = [each for each in self._waiting if each[1].arrives_on > world.day]
        rows = [row for on, r in arrived for row in on.reading_rows(r.start, r.end, r.kwh)]
        if rows:
            world.office.deliver("readings.csv", rows)
        world.counts["late reading"] += sum(r.arrives_on > r.end for _, r in arrived)


def quarter_hours(connection, start, end, factor=1):
    kwh, solar = connection.row["yearly_kwh"], float(connection.row.get("inverter_kva", 0))
    return meters.quarter_hours(connection.ean, start, end, kwh * factor, solar)


def _next_reading(connection):
    last = connection.read_until
    return {
        "daily": last + days(1),
        "monthly": month_after(last),
        "yearly": last + days(365),
    }.get(connection.read, date.max)
