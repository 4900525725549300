"""The supplier's fees and its certificates."""

from fractions import Fraction

from tests.reference.bill import Charges, line
from tests.reference.cards import ex_vat
from tests.reference.clock import days, days_in_month, days_in_year, months_after
from tests.reference.world import MILLION, Held, region


def fee_lines(bill):
    charges = Charges(bill)
    for day in bill.ordinary:
        card, row = bill.card[day], bill.row[day]
        key, part = _fee(card, day)
        charges.add_priced("subscription", key, "", day, part, ex_vat(card, key))
        if day in bill.netted and "prosumer_eur_per_kva_year" in card:
            kva_years = Fraction(row["inverter_kva"]) / days_in_year(day)
            price = ex_vat(card, "prosumer_eur_per_kva_year")
            charges.add_priced("prosumer_fee", "", "", day, kva_years, price)
        if any(bill.shared[day].values()):
            if "energy_sharing_eur_per_mwh" not in card:
                raise Held("sharing")
            mwh = Fraction(sum(bill.shared[day].values()), MILLION)
            price = ex_vat(card, "energy_sharing_eur_per_mwh")
            charges.add_priced("energy_sharing", "", "", day, mwh, price)
        if bill.commodity == "electricity":
            _certificates(bill, charges, day, "green_certificates")
            if region(row) == "flanders":
                _certificates(bill, charges, day, "chp_certificates")
    return [*charges.lines(), *_minimum_fee(bill)]


def _fee(card, day):
    """The key of the card's fee, and the part of it that one day costs."""
    if "fee_eur_per_year" in card:
        return "fee_eur_per_year", Fraction(1, 365)
    return "subscription_eur_per_month", Fraction(1, days_in_month(day))


def _minimum_fee(bill):
    connection, last = bill.connection, bill.days[-1]
    card, leaves = bill.card[last], connection.rows[-1]["end"] == connection.end
    is_agreed = "minimum_fee_months" in card and not bill.row[last]["follows"]
    if leaves and connection.closing and last in bill.ordinary and is_agreed:
        until = months_after(bill.row[last]["on_card_since"], card["minimum_fee_months"])
        fees = [_fee(card, day) for day in days(connection.end, until)]
        if eur := sum(ex_vat(card, key) * part for key, part in fees):
            yield line("subscription", [last], "minimum", bill.vat(last), eur)


def _certificates(bill, charges, day, component):
    where, own = region(bill.row[day]), bill.card[day].get(f"{component}_eur_per_mwh", {})
    if where in own:
        charges.add_priced(component, "", "", day, bill.kwh(day) / 1000, Fraction(own[where]))
    else:
        charges.add(component, where, "all", day, bill.kwh(day))
