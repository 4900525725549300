"""The synthetic supplier's settings, cards and own rates, as files of a home."""

from copy import deepcopy
from datetime import timedelta

_SETTINGS = """[supplier]
name = "Synthetic Energy"
creditor_id = "BE78ZZZ0999999922"

[documents]
pdf = {pdf}
workers = 1

[engine]
buckets = 1

[payments]
track_from = {first}

[billing]
# The oldest bills must stay open to correction, whatever year the simulation is run in.
correction_months = 1200
back_billing_reads_months = 1200
"""
_CARD = """id = "{id}"
product = "Synthetic {id}"
month = "2024-04"
commodity = "{commodity}"
customer_class = "household"
source = "synthetic"
vat_included = "0.06"
subscription_eur_per_month = "5.30"
index_period = "{period}"
offtake = {{ index = "{index}", factor = "1.1", adder_eur_per_mwh = "{adder}" }}
"""
_REVISIONS = (
    'offtake = {{ eur_per_mwh = "120", registers.night.eur_per_mwh = "95" }}',
    'fee_eur_per_year = "60"\nindex_period = "month"\n'
    'offtake = {{ index = "{index}", factor = "1.15", adder_eur_per_mwh = "9" }}',
)
_RATE = """[[rate]]
component = "{}"
commodity = "{}"
area = "{}"
variant = "{}"
valid_from = {start}
valid_until = {end}
value = "{value}"
unit = "EUR/kWh"
source = "synthetic"
"""
_CARDS = {
    "own-power": {"commodity": "electricity", "index": "belpex_rlp", "period": "line_days"},
    "own-gas": {"commodity": "gas", "index": "ttf_mean", "period": "whole_quarter"},
}
# With the digits that a value starts with, to stay near the shipped one.
_RATES = {
    ("green_certificates", "electricity", "flanders", "all"): "0.0",
    ("transport", "electricity", "ores", "all"): "0.0",
    ("distribution", "electricity", "sibelga", "single"): "0.1",
    ("energy_contribution", "gas", "belgium", "household"): "0.00",
}
# Each changes amounts in this book. The first value is the default.
_CHOICES = {
    "peak_minimum_on": ('"each_month"', '"mean"'),
    "default_connection_kva": ("9.2", "5", "15"),
    "default_gas_m3h": ("6", "16"),
}


class Terms:
    def __init__(self, first, pdf):
        self.head = _SETTINGS.format(first=first, pdf=str(pdf).lower())
        self.settings = {name: values[0] for name, values in _CHOICES.items()}
        self.adders = dict.fromkeys(_CARDS, 10)
        self.rates = {}
        self.revisions = {card: {} for card in _CARDS}

    def copy(self):
        return deepcopy(self)

    def change_setting(self, rng):
        name = rng.choice(list(_CHOICES))
        self.settings[name] = rng.choice([v for v in _CHOICES[name] if v != self.settings[name]])

    def change_card(self, rng):
        self.adders[rng.choice(list(_CARDS))] += rng.choice([-2, -1, 1, 2])

    def revise_card(self, rng, day):
        card = rng.choice(list(_CARDS))
        self.revisions[card][day] = rng.choice(_REVISIONS).format(**_CARDS[card])

    def change_rate(self, rng, start):
        end = start + timedelta(days=rng.randint(10, 90))
        key = rng.choice(list(_RATES))
        value = f"{_RATES[key]}{rng.randint(10, 39)}"
        self.rates[key] = {"start": start, "end": end, "value": value}

    def write(self, office):
        settings = "".join(f"{name} = {value}\n" for name, value in self.settings.items())
        office.write("settle.toml", self.head + settings)
        for card, facts in _CARDS.items():
            text = _CARD.format(id=card, adder=self.adders[card], **facts)
            for day, keys in sorted(self.revisions[card].items()):
                text += f"[[revision]]\nfrom = {day}\n{keys}\n"
            office.write(f"cards/{card}.toml", text)
        rates = "".join(_RATE.format(*key, **rate) for key, rate in self.rates.items())
        office.write("rates/own.toml", rates or "rate = []\n")
