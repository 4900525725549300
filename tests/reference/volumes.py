"""From reads to Wh per day and register."""

from collections import defaultdict
from typing import NamedTuple

from tests.reference.clock import day_of, days, local, slots
from tests.reference.world import Held, nearest, register_hours

REGISTERS = {
    "single": ("single",),
    "dual": ("day", "night"),
    "impact": ("eco", "medium", "pic"),
    "exclusive_night": ("exclusive_night",),
}
LONGEST_GAP = 8


class Part(NamedTuple):
    """Energy of one slot, or of a day if it comes from a reading."""

    label: str
    register: str
    wh: int
    slot: int | None = None


def spread(total, weights):
    """Whole Wh for each weight: the steps of the rounded running total."""
    whole, running, given, parts = sum(weights), 0, 0, []
    for weight in weights:
        running += weight
        parts.append(nearest(total * running, whole) - given)
        given += parts[-1]
    return parts


def is_interval(read):
    return read.end - read.start < 92


class Volumes:
    def __init__(self, connection, market, tariffs):
        self.connection, self.market, self.tariffs = connection, market, tariffs
        self.first_hour = 6 if connection.is_gas else 0
        self.parts = defaultdict(list)
        self.labels_read = defaultdict(set)
        self.filled_slots = 0
        self._add_intervals([read for read in connection.reads if is_interval(read)])
        readings = [read for read in connection.reads if not is_interval(read)]
        for reading in sorted(self._added_up(readings), key=lambda read: read.end - read.start):
            self._add_reading(reading)

    def wh(self, day, direction):
        totals = defaultdict(int)
        for part in self.parts[day, direction]:
            totals[part.register] += part.wh
        return totals

    def is_read(self, day, direction):
        labels = self.labels_read[day, direction]
        if self.connection.row(day)["registers"] == "exclusive_night":
            return bool(labels)
        return any(labels >= set(REGISTERS[kind]) for kind in ("single", "dual", "impact"))

    def is_timed(self, day, direction):
        return any(part.slot is not None for part in self.parts[day, direction])

    def profile(self, direction, day):
        if self.connection.is_gas:
            return "rlp_gas"
        if direction == "injection":
            return "spp"
        card = self.tariffs.card(self.connection.row(day))
        return "s21" if card["offtake"].get("index") == "belpex_s21" and day.year < 2022 else "rlp"

    def weight(self, direction, day, register):
        in_hours = register_hours(register, day, self.connection.row(day))
        return self.market.weight(self.profile(direction, day), day, in_hours)

    def _add_intervals(self, reads):
        by_day = defaultdict(dict)
        for read in reads:
            covered = range(read.start, read.end)
            shares = spread(read.wh, [1] * len(covered)) if len(covered) > 1 else [read.wh]
            for slot, wh in zip(covered, shares, strict=True):
                by_day[day_of(slot, self.first_hour), read.direction][slot] = (read.register, wh)
        for (day, direction), values in by_day.items():
            missing = [slot for slot in slots(day, self.first_hour) if slot not in values]
            if len(missing) > (0 if self.connection.is_gas else LONGEST_GAP):
                continue
            if missing:
                values |= self._filled(missing, values, direction)
            row = self.connection.row(day)
            self.labels_read[day, direction] |= {"single", "day", "night", *REGISTERS["impact"]}
            self.labels_read[day, direction] |= set(REGISTERS[row["registers"]])
            day_hours, parts = register_hours("day", day, row), self.parts[day, direction]
            for slot, (label, wh) in values.items():
                parts.append(self._slot_part(label, wh, slot, day, row, day_hours))

    def _filled(self, missing, values, direction):
        curve = self.market.weights["spp" if direction == "injection" else "rlp"]
        energy, weight = sum(wh for _, wh in values.values()), sum(curve[slot] for slot in values)
        self.filled_slots += len(missing)
        return {slot: ("single", nearest(energy * curve[slot], weight)) for slot in missing}

    @staticmethod
    def _slot_part(label, wh, slot, day, row, day_hours):
        hour, registers = local(slot).hour, REGISTERS[row["registers"]]
        if label == "single":
            label = "day" if hour in day_hours else "night"
        if len(registers) == 1:
            return Part(label, registers[0], wh, slot)
        if label in registers:
            return Part(label, label, wh, slot)
        band = next(band for band in registers if hour in register_hours(band, day, row))
        return Part(label, band, wh, slot)

    def _added_up(self, readings):
        """On a contract with one register, the labels of a reading over intervals count as one."""
        added = {}
        for read in readings:
            covered = days(day_of(read.start), day_of(read.end))
            kind, *others = {self.connection.row(day)["registers"] for day in covered}
            has_intervals = any(self.is_timed(day, read.direction) for day in covered)
            if has_intervals and not others and read.register != "exclusive_night":
                read = read._replace(register=kind) if len(REGISTERS[kind]) == 1 else read
            key = (covered[0], covered[-1], read.direction, read.register)
            added[key] = read._replace(wh=read.wh + (added[key].wh if key in added else 0))
        return added.values()

    def _add_reading(self, reading):
        label, direction = reading.register, reading.direction
        covered = days(day_of(reading.start), day_of(reading.end))
        known = {day for day in covered if self._is_known(day, direction, label)}
        finer = sum(
            part.wh
            for day in known
            for part in self.parts[day, direction]
            if label in (part.label, part.register)
            or (label == "single" and part.label != "exclusive_night")
        )
        kinds = {self.connection.row(day)["registers"] for day in known}
        if label in REGISTERS["dual"] and kinds - {"dual"}:
            raise Held("reads disagree")
        places = [
            (day, register, counted_as)
            for day in covered
            if day not in known
            for register, counted_as in self._registers(label, day)
        ]
        if reading.wh < finer or (not places and reading.wh != finer):
            raise Held("reads disagree")
        weights = [self.weight(direction, day, counted_as) for day, _, counted_as in places]
        weights = weights if any(weights) else [1] * len(places)
        for (day, register, _), wh in zip(places, spread(reading.wh - finer, weights), strict=True):
            self.parts[day, direction].append(Part(label, register, wh))
            self.labels_read[day, direction].add(label)

    def _is_known(self, day, direction, label):
        if label == "single":
            return self.is_read(day, direction)
        return label in self.labels_read[day, direction]

    def _registers(self, label, day):
        """The registers that a reading feeds on a day, each with the hours that weigh it."""
        registers = REGISTERS[self.connection.row(day)["registers"]]
        if registers == ("exclusive_night",):
            return [(registers[0], "night")]
        if label in registers or label == "exclusive_night":
            return [(label, label)]
        if len(registers) == 1:
            return [(registers[0], label)]
        if day in self.connection.days:
            raise Held("registers")
        return [(label, label)]
