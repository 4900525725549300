"""The welcome discount: once after some months, or on every bill for the first months."""

from fractions import Fraction

from tests.reference.bill import Charges, line
from tests.reference.clock import DAY, days, months_after
from tests.reference.world import MILLION, region


def _offered(bill, day):
    """The terms of the discount, or none if this day's contract has no right to it."""
    row, card = bill.row[day], bill.card[day]
    if "discount" not in card or row["follows"] or not row.get("discount", True):
        return {}
    since = row["on_card_since"]
    run = [each for each in bill.connection.rows if each["on_card_since"] == since]
    signed = min((each["signed_on"] for each in run if "signed_on" in each), default=since)
    is_here = region(row) in card["discount"].get("regions", [region(row)])
    return card["discount"] if is_here and f"{signed:%Y-%m}" == card["month"] else {}


def earns_rebate(bill, day):
    terms = _offered(bill, day)
    if not terms.keys() & {"eur_per_mwh", "share"}:
        return False
    return day < months_after(bill.row[day]["on_card_since"], terms.get("for_months", 12))


def rebate_lines(bill, energy):
    charges = Charges(bill)
    for day in bill.ordinary:
        if earns_rebate(bill, day):
            mwh = bill.kwh(day) / 1000 - Fraction(sum(bill.shared[day].values()), MILLION)
            price = Fraction(_offered(bill, day).get("eur_per_mwh", 0))
            charges.add_priced("discount", "", "per_kwh", day, -mwh, price)
    for day in bill.days:
        covering = [x for x in energy if x.start <= day < x.end and x.cents > 0]
        if covering and earns_rebate(bill, day):
            eur = Fraction(sum(x.cents for x in covering if x.start == day), 100)
            share = Fraction(_offered(bill, day).get("share", 0))
            charges.add_priced("discount", "", "share", day, -eur, share)
    return charges.lines()


def lump_lines(bill):
    for last in bill.ordinary if bill.connection.closing else ():
        terms, first = _offered(bill, last), bill.row[last]["on_card_since"]
        if not terms or last + DAY != months_after(first, terms.get("after_months", 12)):
            continue
        earning = days(first, last + DAY)
        if "lump_eur" in terms:
            lump = Fraction(terms["lump_eur"]) / (1 + Fraction(terms["lump_vat_included"]))
            yield line("discount", earning, "", bill.vat(last), -lump)
        if "injection_bonus_eur_per_kwh" in terms:
            bill.require_reads(earning)
            wh = sum(sum(bill.volumes.wh(day, "injection").values()) for day in earning)
            if kwh := min(Fraction(wh, 1000), terms["injection_bonus_cap_kwh"]):
                bonus = kwh * Fraction(terms["injection_bonus_eur_per_kwh"])
                yield line("injection_bonus", earning, "", bill.injection_vat(last), -bonus)
