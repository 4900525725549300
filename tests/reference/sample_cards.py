"""Synthetic cards that mix every price structure at random."""

from datetime import date
from random import Random

from tests.reference.cards import BANDS
from tests.reference.clock import DAY
from tests.reference.indices import ON_EPEX, ON_TTF

REGIONS = ("flanders", "wallonia", "brussels")
# Known only as published. A card may spell the name with an underscore.
PUBLISHED_ONLY = {"electricity": "endex_101", "gas": "ztp"}
COUNTS = {"electricity": 42, "gas": 12}


class CardSampler:
    def __init__(self, commodity, number):
        self.random = Random(f"{commodity} {number}")
        self.commodity, self.number, self.is_gas = commodity, number, commodity == "gas"
        computed = ON_TTF if self.is_gas else [x for x in ON_EPEX if x != "belpex_s21"]
        self.indices = [*computed, PUBLISHED_ONLY[commodity]]
        self.bands = () if self.is_gas or number % 3 else BANDS
        self.pays_injection = not self.is_gas and (number % 10 == 1 or self.chance(0.85))

    def chance(self, share):
        return self.random.random() < share

    def pick(self, *options):
        return self.random.choice(options)

    def some(self, options, share=0.5):
        return [option for option in options if self.chance(share)]

    def figure(self, low, high):
        thousandths = self.random.randint(low * 1000, high * 1000)
        return f"{'-' * (thousandths < 0)}{abs(thousandths) // 1000}.{abs(thousandths) % 1000:03}"

    def fixed(self):
        return {"eur_per_mwh": self.figure(5, 200)}

    def variable(self, index):
        figures = {"factor": self.figure(0, 2), "adder_eur_per_mwh": self.figure(-20, 40)}
        return {"index": index} | figures

    def formula(self):
        is_fixed, index = self.chance(0.3), self.pick(*self.indices, self.indices[-1])
        formula = self.fixed() if is_fixed else self.variable(index)
        if index == self.indices[-1]:
            formula["index_period"] = self.pick("month", "month", "whole_quarter")
        elif self.chance(0.6 if self.is_gas else 0.25):
            formula["index_period"] = self.pick("line_days", "month", *["day"] * 2 * self.is_gas)
        if self.is_gas:
            return formula
        if self.chance(0.2):
            formula["dynamic"] = self.pick("never", "with_quarter_hours")
        registers = {}
        for name in self.some(("day", "night", "exclusive_night", "eco", "pic", *self.bands)):
            alike = self.fixed() if is_fixed else {"factor": self.figure(0, 2)}
            unlike = self.variable(index) if is_fixed else self.fixed()
            # Day and night stay alike: no rule gives a line's days if only one is fixed.
            registers[name] = unlike if self.chance(0.3) and name not in ("day", "night") else alike
        return formula | {"registers": registers}

    def fee(self):
        monthly = {"subscription_eur_per_month": self.figure(0, 12)}
        return self.pick(monthly, {"fee_eur_per_year": self.figure(20, 150)})

    def replacements(self):
        """What a region or a revision changes."""
        options = [self.fee(), {"offtake": self.formula()}]
        if self.pays_injection:
            options.append({"injection": self.formula()})
        if not self.is_gas:
            options += [self.certificates(), {"prosumer_eur_per_kva_year": self.figure(10, 60)}]
        return {key: x for keys in self.some(options) or options for key, x in keys.items()}

    def certificates(self):
        green = {name: self.figure(5, 30) for name in self.some(REGIONS, 0.7)}
        chp = {name: self.figure(2, 5) for name in self.some(REGIONS[:1], 0.7)}
        return {"green_certificates_eur_per_mwh": green, "chp_certificates_eur_per_mwh": chp}

    def regions(self):
        return {"region": {name: self.replacements() for name in self.some(REGIONS, 0.6)}}

    def revisions(self, has_regions):
        day = date(2024, 1, 1)
        while (day := day + self.pick(9, 200, 400, 500) * DAY) < date(2027, 8, 1):
            yield {"from": day} | self.replacements() | (self.regions() if has_regions else {})

    def band(self, name):
        first, second = self.random.randint(0, 9), self.random.randint(12, 19)
        band = {"name": name, "hours": [[first, first + 4], [second, second + 5]]}
        band["days"] = self.pick("all", "weekdays", "weekend", "working_days", "working_days")
        return band | self.pick({}, {}, {"months": [4, 5, 6, 7, 8, 9]})

    def discount(self):
        lump = {"lump_eur": self.figure(20, 200), "lump_vat_included": self.pick("0", "0.06")}
        options = [lump, {"eur_per_mwh": self.figure(1, 40)}, {"share": self.figure(0, 1)}]
        if self.pays_injection:
            options.append({"injection_bonus_eur_per_kwh": "0.01", "injection_bonus_cap_kwh": 300})
        terms = {key: x for keys in self.some(options, 0.6) or options for key, x in keys.items()}
        terms |= {"after_months": self.pick(1, 1, 2, 3), "for_months": self.pick(1, 2, 6, 12)}
        return terms | self.pick({}, {}, {"regions": self.random.sample(REGIONS, 2)})

    def card(self):
        card = {
            "id": f"synthetic-{self.commodity}-{self.number}",
            "product": "Synthetic",
            "month": "2021-01",
            "commodity": self.commodity,
            "customer_class": "household",
            "source": "synthetic",
            "vat_included": self.pick("0", "0.06", "0.21"),
            "offtake": self.formula(),
            "index_period": self.pick("month", "month", "line_days", "whole_quarter"),
        } | self.fee()
        if self.pays_injection:
            card["injection"] = self.formula()
        if not self.is_gas:
            card |= self.pick({}, self.certificates()) | {
                "index_registers": self.pick("single", "dual", "impact"),
                "dynamic": self.pick("never", "on_request", "on_request", "with_quarter_hours"),
                "dynamic_minutes": self.pick(15, 60),
                "energy_sharing_eur_per_mwh": self.figure(10, 50),
                "band": [self.band(name) for name in (*self.bands, *self.bands[:1])],
            }
            card |= self.pick({}, {"prosumer_eur_per_kva_year": self.figure(10, 60)})
        if not self.is_gas and self.number % 10 == 1:
            # A common mix, which chance alone seldom gives.
            spot = self.variable("belpex_spp") | {"dynamic": "with_quarter_hours"}
            card |= {"offtake": self.fixed(), "injection": spot}
        if self.chance(0.3):
            card |= self.regions()
        if self.chance(0.35):
            card["revision"] = list(self.revisions("region" in card))
        if self.chance(0.3):
            card["minimum_fee_months"] = self.pick(1, 3, 6, 12)
        if self.number and self.chance(0.3):
            # An earlier card, so that no chain leads back.
            following = f"synthetic-{self.commodity}-{self.random.randrange(self.number)}"
            card |= {"term_months": self.pick(1, 1, 2, 3), "next_card": following}
        return card | self.pick({}, {"discount": self.discount()})


def synthetic_cards():
    cards = [CardSampler(name, n).card() for name, count in COUNTS.items() for n in range(count)]
    return {card["id"]: card for card in cards}
