"""A synthetic market, synthetic rates for the holes in the shipped ones, and random contracts."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from random import Random

from tests.reference.cards import in_force, price_of
from tests.reference.clock import DAY, day_of, days, local, month_of, slot_at, slots, year_after
from tests.reference.indices import ON_EPEX, ON_TTF
from tests.reference.sample_cards import PUBLISHED_ONLY
from tests.reference.volumes import REGISTERS
from tests.reference.world import MILLION, Connection, Market, Read, region, register_hours

FIRST, AS_OF, PROFILES_END = date(2021, 1, 1), date(2027, 9, 10), date(2028, 1, 1)
FIRST_BILLED = date(2021, 7, 1)
GAS_CARD, PLENTY = "online-gas-2022-03", "plenty-variable-online-2026-07"
CARDS = ("variable-2024-05", "variable-online-2026-02", PLENTY, "online-2020-11")
# Its holes stay open, so that some bills are held for a rate.
UNFILLED = "ores_namur"


def market(random):
    epex, weights = {}, {"rlp": {}, "spp": {}, "s21": {}, "rlp_gas": {}}
    ttf = {day: random.randint(15 * MILLION, 120 * MILLION) for day in days(FIRST, AS_OF)}
    for day in days(FIRST, PROFILES_END):
        winter = abs(day.timetuple().tm_yday - 183)
        weights["rlp_gas"][day] = 3000 + 200 * winter + random.randint(0, 999)
        level = random.randint(-4000, 16_000)
        for slot in slots(day) if FIRST_BILLED - 92 * DAY <= day < month_of(AS_OF, 1) else ():
            hour, noise = local(slot).hour, random.getrandbits(10)
            sun = max(0, 7 - abs(hour - 13))
            weights["rlp"][slot] = 2000 + 9 * winter + 900 * (17 <= hour < 22) + noise
            weights["spp"][slot] = sun * (2500 - 10 * winter + noise)
            if day.year < 2022:
                weights["s21"][slot] = 1500 + 20 * winter + 70 * hour + noise
            if day < AS_OF:
                is_own = slot % 4 == 0 or day >= date(2025, 10, 1)
                cents = level - 1500 * sun + random.getrandbits(12)
                epex[slot] = cents * 10_000 if is_own else epex[slot - 1]
    rlp = weights["rlp"].items()
    for name, hour in (("rlp_flanders", 3), ("rlp_brussels", 12), ("rlp_operators", 19)):
        weights[name] = {slot: weight + 4000 * (slot // 4 % 24 == hour) for slot, weight in rlp}
    return Market(epex, ttf, weights, _published(random))


def _published(random):
    """Some values of the computed indices, and nearly all of those known only as published."""
    months = [month_of(FIRST, n) for n in range(80)]
    periods = [f"{month:%Y-%m}" for month in months]
    periods += [f"{month.year}-Q{month.month // 3}" for month in months[2::3]]
    shares = dict.fromkeys(ON_EPEX + ON_TTF, 0.2)
    shares |= {name.replace("_", ""): 0.99 for name in PUBLISHED_ONLY.values()}
    return {
        (index, period, register): Fraction(random.randint(-500, 15_000), 100)
        for index, share in shares.items()
        for period in periods
        for register in ("single", "day", "night", "eco", "medium", "pic")
        if random.random() < share
    }


def rates_for_holes(random, shipped):
    cuts = days(FIRST, PROFILES_END)[::23]
    by_key = defaultdict(list)
    for rate in shipped:
        by_key[rate["component"], rate["commodity"], rate["area"], rate["variant"]].append(rate)
    for component, commodity, area, _ in list(by_key):
        for variant in ("single", "day", "night", "exclusive_night", "all"):
            old = "transport" if variant == "all" else "distribution"
            if component == "capacity" and (old, commodity, area, variant) not in by_key:
                like = by_key[old, commodity, "sibelga", variant][0]
                by_key[old, commodity, area, variant] = [like | {"area": area}]
    for known in by_key.values():
        edges = [
            edge
            for rate in sorted(known, key=lambda rate: rate["valid_from"])
            for edge in (rate["valid_from"], rate["valid_until"])
        ]
        edges = [FIRST, *edges, PROFILES_END]
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            if start < end and known[0]["area"] != UNFILLED:
                cut = random.choice([day for day in cuts if start < day < end])
                model = known[0] if end.year <= 2022 else known[-1]
                yield from (_like(random, model, *span) for span in pairwise((start, cut, end)))


def _like(random, rate, start, end):
    factor = 1 if rate["unit"] == "fraction" else Decimal(random.randint(90, 110)) / 100
    value = f"{round(Decimal(rate['value']) * factor, 12):f}"
    return rate | {"valid_from": start, "valid_until": end, "value": value, "source": "synthetic"}


def fallback_card(cards):
    card = {key: value for key, value in cards[PLENTY].items() if key != "discount"}
    formula = card["offtake"] | {"factor": "1.2"}
    own = {"id": card.pop("fallback_card"), "source": "synthetic", "offtake": formula}
    return card | own | {"subscription_eur_per_month": "9.49"}


class Sampler:
    """Makes one connection from a seed."""

    def __init__(self, seed, operators, cards):
        self.random, self.seed = Random(seed), seed
        self.commodity = "gas" if self.chance(0.17) else "electricity"
        where = self.pick("flanders", "flanders", "flanders", "wallonia", "wallonia", "brussels")
        own = operators[self.commodity]
        self.operators = [name for name in own if region({"operator": name}) == where]
        if self.chance(0.7):
            self.operators = [name for name in self.operators if name != UNFILLED]
        self.region, self.first_hour = where, 6 if self.commodity == "gas" else 0
        self.fine = self.chance(0.33)
        self.yearly_kwh = self.pick(40, 400, 2000, 3500, 4900, 9000, 30_000, 70_000, 300_000)
        self.sharing = where == "flanders" and self.commodity != "gas" and self.chance(0.2)
        # Half of the contracts are on synthetic cards, and the others on shipped ones.
        self.cards = [card for card in cards.values() if card["commodity"] == self.commodity]
        self.card = self.pick(*self.cards) if self.chance(0.5) else None

    def chance(self, share):
        return self.random.random() < share

    def pick(self, *options):
        return self.random.choice(options)

    def maybe(self, share, **options):
        return {name: self.pick(*values) for name, values in options.items() if self.chance(share)}

    def period(self):
        earliest = self.pick(FIRST_BILLED, date(2024, 1, 1), date(2025, 6, 1), date(2026, 1, 1))
        start = self.pick(*days(earliest, AS_OF - DAY))
        if self.chance(0.15):
            eve = self.pick((2021, 12), (2022, 2), (2022, 12), (2024, 12), (2025, 3), (2025, 10))
            start = date(*eve, self.random.randint(15, 28))
        if self.card and "revision" in self.card and self.chance(0.7):
            start = self.pick(*self.card["revision"])["from"] - self.pick(0, 1, 8, 25) * DAY
        start = month_of(start) if self.chance(0.25) else start
        lengths = (
            (1, 2, 9, 16, 33) if self.fine else (1, 3, 12, 30, 45, 75, 130, self.pick(60, 400))
        )
        ends = [start + length * DAY for length in lengths]
        end = self.pick(*ends, month_of(start, 1), ends[3] if self.fine else year_after(start))
        return start, min(end, AS_OF)

    def first_row(self, start):
        gas = self.commodity == "gas"
        row = {
            "customer_id": f"C{self.seed}",
            "customer_class": self.pick("household", "business"),
            "commodity": self.commodity,
            "operator": self.pick(*self.operators),
            "card": GAS_CARD if gas else self.pick(*CARDS[: 3 if self.sharing else 4]),
            "start": start,
            "meter": "digital" if self.fine else self.pick("digital", "classic"),
            "registers": "single",
            "pricing": "variable",
        }
        if gas:
            sizes = ("6", "10", "16", "25", "40", "65", "100", "160", "250")
            return row | self.maybe(0.6, gas_m3h=sizes) | self.maybe(0.2, gas_tier=("t1", "t2"))
        row["registers"] = self.pick(*["single", "dual"] * 5, "exclusive_night")
        may_opt_in = (self.region, row["meter"]) == ("wallonia", "digital") and start.year >= 2026
        if may_opt_in and self.chance(0.5):
            row["registers"] = "impact"
        if row["card"] != "online-2020-11" and row["meter"] == "digital" and self.chance(0.5):
            row["pricing"] = "dynamic"
        if row["registers"] != "exclusive_night" and self.chance(0.6 if self.card else 0.45):
            row["inverter_kva"] = self.pick("0.8", "3.6", "5", "10")
            row |= (
                {"netting": False} if self.sharing else self.maybe(0.7, netting=(True, True, False))
            )
        if self.region != "brussels":
            row |= self.maybe(0.2, day_hours=("06-21",))
        kva = ("1.44", "6", "9.6", "13", "13.1", "18", "36", "56", "70")
        flags = dict.fromkeys(("domiciled", "vat_exempt"), (True, False))
        return row | self.maybe(0.6, connection_kva=kva) | self.maybe(0.25, **flags)

    def changed(self, row):
        options = [{"operator": self.pick(*self.operators)}]
        options.append({"customer_class": self.pick("household", "business")})
        if self.commodity == "electricity":
            options += [{"card": self.pick(*CARDS[:3])}, {"domiciled": self.chance(0.5)}]
            options.append({"connection_kva": "25"})
            if row["meter"] == "classic":
                options += [{"meter": "digital"}] * 3
            elif row["card"] != "online-2020-11":
                options.append({"pricing": self.pick("variable", "dynamic")})
            if row["registers"] in ("single", "dual"):
                options.append({"registers": self.pick("single", "dual")})
        return row | self.pick(*options)

    def on_synthetic_cards(self, rows):
        """Where the rows change card, they go to another synthetic one."""
        cards = defaultdict(lambda: self.pick(*self.cards), {rows[0]["card"]: self.card})
        signed = {"signed_on": date(2021, self.pick(1, 1, 1, 1, 1, 2), 9)}
        for row in rows:
            row |= signed | {"card": cards[row["card"]]["id"]}
            if not all(map(self.offers_dynamic, self.chain(row["card"]))):
                row["pricing"] = "variable"

    def chain(self, name):
        card = next(card for card in self.cards if card["id"] == name)
        return [card, *(self.chain(card["next_card"]) if "next_card" in card else ())]

    def offers_dynamic(self, card):
        card = in_force(card, FIRST, self.region)
        prices = [price_of(card, way, "single") for way in ("offtake", "injection") if way in card]
        return any("eur_per_mwh" not in price and price["dynamic"] != "never" for price in prices)

    def grant_social_tariff(self, rows):
        """To some or all of the rows. A few have no right to it, and are held."""
        for row in rows:
            if self.chance(0.75 if len(rows) > 1 else 0.5):
                row["social_tariff"] = True
                if self.chance(0.97):
                    row |= {"customer_class": "household", "domiciled": True}

    def connection(self):
        start, end = self.period()
        first = start - self.pick(0, 0, 0, 5, 40) * DAY
        discounted = self.commodity != "gas" and not (self.fine or self.card) and self.chance(0.1)
        if discounted:
            first = date(2026, 7, self.random.randint(1, 31)) + self.pick(0, 0, 0, 31) * DAY
            start = first + self.pick(0, 0, 200) * DAY
            end = year_after(first) + self.pick(0, 0, 0, -1, 9) * DAY
        rows = [self.first_row(first)]
        if discounted:
            signed = {"signed_on": (date(2026, 7, 1), date(2026, 6, 30))}
            flags = dict.fromkeys(("discount", "share_held"), (False,))
            rows[0] |= {"card": PLENTY} | self.maybe(0.15, **signed, **flags)
        inside = days(start + DAY, end)
        for day in sorted(self.random.sample(inside, min(len(inside), self.pick(0, 0, 1, 2)))):
            rows[-1:] = [rows[-1] | {"end": day}, self.changed(rows[-1]) | {"start": day}]
        rows[-1] |= self.maybe(0.4, end=(end,))
        if self.card:
            self.on_synthetic_cards(rows)
        if self.chance(0.02 if self.sharing else 0.15):
            self.grant_social_tariff(rows)
        if first < start and not discounted and self.chance(0.5):
            earlier = rows[0] | {"customer_id": "earlier", "end": start}
            rows[:1] = [earlier, rows[0] | {"start": start}]
        connection = Connection(f"{self.seed:018}", f"C{self.seed}", start, end, rows)
        connection.reads = self.reads(connection, first, end + self.pick(0, 0, 0, 4) * DAY)
        if self.chance(0.4):
            months = [month_of(end, -n) for n in range(20) if self.chance(0.6)]
            connection.stated_watts = {month: self.random.randint(500, 9000) for month in months}
        return connection

    def reads(self, connection, start, end):
        row = connection.rows[0]
        yearly = {"offtake": self.yearly_kwh}
        if "inverter_kva" in row and (row["meter"] == "digital" or len(connection.rows) > 1):
            yearly["injection"] = int(self.yearly_kwh * self.pick(0.2, 0.9, 1.4))
        # A reading cannot feed both a single and a dual meter unless it has both labels.
        kinds = {row["registers"] for row in connection.rows}
        labels = REGISTERS["dual" if "dual" in kinds else row["registers"]]
        if self.commodity != "gas" and kinds <= {"single", "dual"} and self.chance(0.2):
            labels = REGISTERS[self.pick("single", "dual", "dual", "dual")]
        if kinds == {"exclusive_night"} and self.chance(0.5):
            labels = REGISTERS["single"]
        reads = []
        for direction, kwh in yearly.items():
            make = self.intervals if self.fine else self.readings
            reads += make(connection, days(start, end), direction, labels, kwh * 1000 // 365)
        is_plain = self.commodity != "gas" and kinds <= {"single", "dual"}
        may_heat = is_plain and "inverter_kva" not in row
        if self.sharing:
            offtake = [read for read in reads if read.direction == "offtake"]
            if len({read.end - read.start < 92 for read in offtake}) == 1:
                reads += [read._replace(direction="shared", wh=read.wh // 3) for read in offtake]
        elif may_heat and self.chance(0.15):
            reads.append(self.reading(days(start, end), "exclusive_night", "offtake", 9000))
        return reads

    def reading(self, covered, label, direction, daily_wh):
        hour = self.pick(0, self.first_hour)
        wh = self.random.randint(daily_wh // 2, daily_wh * 3 // 2) * len(covered)
        span = (slot_at(covered[0], hour), slot_at(covered[-1] + DAY, hour))
        return Read(*span, label, direction, wh + self.random.randint(0, 9))

    def readings(self, connection, covered, direction, labels, daily_wh):
        count = min(len(covered) - 1, self.pick(0, 0, 1, 3))
        cuts = [0, *sorted(self.random.sample(range(1, len(covered)), count)), len(covered)]
        spans = [covered[a:b] for a, b in pairwise(cuts)]
        if self.chance(0.02):
            spans.pop()
        return [
            self.reading(span, label, direction, daily_wh // len(labels))
            for span in spans
            for label in labels
        ]

    def intervals(self, connection, covered, direction, labels, daily_wh):
        step = 4 if self.commodity == "gas" or self.chance(0.15) else 1
        labelled = labels == REGISTERS["dual"] and self.chance(0.5)
        has_gaps = not self.sharing and self.chance(0.4)
        has_long_gaps = has_gaps and self.chance(0.4)
        reads = []
        for day in covered:
            starts = list(slots(day, self.first_hour))[::step]
            if has_gaps and self.chance(0.3) and (has_long_gaps or self.commodity != "gas"):
                length = self.pick(9, 40, 100) if has_long_gaps else self.pick(1, 4, 8)
                at = self.random.randrange(len(starts) - 8) * (length < 100)
                del starts[at : at + -(-length // step)]
            # The meter's own clock is an hour off, so its labels and ours differ.
            day_hours = register_hours("day", day, connection.row(day))
            for slot in starts:
                label = "day" if local(slot).hour + 1 in day_hours else "night"
                wh = int(self.random.random() ** 3 * (daily_wh * step / 24 + 2))
                label, estimated = label if labelled else "single", self.chance(0.01)
                reads.append(Read(slot, slot + step, label, direction, wh, estimated))
        if has_long_gaps and reads and self.chance(0.85):
            reads += self.enclosing(reads, covered, labels, daily_wh)
        return reads

    def enclosing(self, reads, covered, labels, daily_wh):
        """Readings over all the days, each with more than the intervals within it."""
        read_wh = sum(read.wh for read in reads)
        unread = len(set(covered) - {day_of(read.start, self.first_hour) for read in reads})
        whole = self.reading(covered, "single", reads[0].direction, 0)
        wh = read_wh + daily_wh * (unread + 1) + 5000
        return [whole._replace(register=label, wh=wh) for label in labels]


def connections(seeds, rates, cards):
    operators = {
        commodity: sorted(
            {
                rate["area"]
                for rate in rates
                if (rate["component"], rate["commodity"]) == ("distribution", commodity)
                if rate["valid_from"].year >= 2024 or rate["area"] == UNFILLED
            }
        )
        for commodity in ("electricity", "gas")
    }
    return [Sampler(seed, operators, cards).connection() for seed in seeds]
