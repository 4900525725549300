"""Levies."""

from fractions import Fraction
from itertools import groupby

from tests.reference.bill import Charges, line
from tests.reference.clock import days_in_month
from tests.reference.world import Held, region


def levy_lines(bill):
    charges = Charges(bill)
    for day, row in bill.ordinary.items():
        kwh, customer_class = bill.kwh(day), row["customer_class"]
        charges.add("energy_contribution", "belgium", customer_class, day, kwh)
        charges.add("federal_contribution", "belgium", "all", day, kwh)
        if bill.commodity == "electricity" and region(row) == "flanders":
            domiciled = row.get("domiciled", customer_class == "household")
            variant = "domiciled" if domiciled else "not_domiciled"
            charges.add("energy_fund", "flanders", variant, day, Fraction(1, days_in_month(day)))
    _excise(bill, charges)
    return [*_connection_fee(bill, charges), *charges.lines()]


def _excise(bill, charges):
    total, years = sum(bill.kwh(day) for day in bill.ordinary), Fraction(len(bill.ordinary), 365)
    if not total:
        return
    if total > 10**6 * years and bill.commodity != "gas":
        raise Held("scope")
    names = bill.tariffs.variants("excise", bill.commodity, "belgium")
    variants = [name.split("_") for name in names if name != "social"]
    bands = sorted((int(over), int(up_to), whose) for whose, over, up_to in variants)
    tops = {band: total if band[1] == 10**6 else min(total, band[1] * years) for band in bands}
    shares = {band: (tops[band] - band[0] * years) / total for band in bands}
    for day, row in bill.ordinary.items():
        whose = row["customer_class"]
        priced = [
            (bill.rate("excise", "belgium", f"{whose}_{band[0]}_{band[1]}", day), band)
            for band in bands
            if band[2] == whose
        ]
        for (price, taxed), adjoining in groupby(priced, lambda entry: entry[0]):
            joined = [band for _, band in adjoining]
            share = sum(max(shares[band], 0) for band in joined)
            variant = f"{whose}_{joined[0][0]}_{joined[-1][1]}"
            charges.add_priced("excise", "", variant, day, bill.kwh(day) * share, price, taxed)


def _connection_fee(bill, charges):
    days = [day for day, row in bill.row.items() if region(row) == "wallonia"]
    covered = Fraction(100)
    for day in days:
        free = min(covered, bill.kwh(day))
        covered -= free
        charges.add("connection_fee", "wallonia", "above_100_kwh", day, bill.kwh(day) - free)
    if days:
        flat = bill.rate("connection_fee", "wallonia", "first_100_kwh", days[0])[0]
        yield line("connection_fee", days, "first_100_kwh", Fraction(0), flat)
