"""What the card prices: energy, injection, subscription, sharing and the discount."""

from fractions import Fraction

from tests.reference.bill import Charges, line, runs
from tests.reference.clock import DAY, days, days_in_month, quarter_of, year_after
from tests.reference.world import MILLION, Held


def ex_vat(card, key):
    return Fraction(card[key]) / (1 + Fraction(card["vat_included"]))


def energy_lines(bill, direction):
    volumes = bill.billed if direction == "offtake" else bill.injected
    for _, run in runs({day: _terms(bill, day) for day in bill.days}):
        if direction == "injection" and (
            run[0] in bill.netted or direction not in bill.card[run[0]]
        ):
            continue
        for register in {register for day in run for register in volumes[day]}:
            read = {day: bill.volumes.meter_parts(day, direction, register) for day in run}
            dynamic = [
                day for day, parts in read.items() if parts and _is_dynamic(bill, day, parts)
            ]
            variable = {day: None for day, parts in read.items() if parts and day not in dynamic}
            stretches = [("dynamic", dynamic), *(("variable", days) for _, days in runs(variable))]
            for pricing, own in stretches:
                wh = sum(volumes[day].get(register, 0) for day in own)
                if direction == "offtake":
                    wh -= sum(bill.shared[day].get(register, 0) for day in own)
                if wh:
                    yield _energy_line(bill, direction, register, pricing, own, wh)


def _terms(bill, day):
    row, vat_rates = bill.row[day], (bill.vat(day), _injection_vat(bill, day))
    kind = (bill.card[day]["id"], row["registers"], row["pricing"], day in bill.netted)
    return (*kind, vat_rates, quarter_of(day))


def _injection_vat(bill, day):
    return None if bill.commodity == "gas" else bill.injection_vat(day)


def _is_dynamic(bill, day, parts):
    wanted = (
        bill.row[day]["pricing"] == "dynamic" or bill.card[day]["dynamic"] == "with_quarter_hours"
    )
    return wanted and parts[0].slot is not None and day not in bill.netted


def _energy_line(bill, direction, register, pricing, run, wh):
    formula = bill.card[run[0]][direction]
    if pricing == "dynamic":
        spot = _spot_cost(bill, direction, register, run)
    else:
        spot = wh * _index(bill, formula["index"], register, run)
    eur = (
        Fraction(formula["factor"]) * spot + Fraction(formula["adder_eur_per_mwh"]) * wh
    ) / MILLION
    if direction == "offtake":
        return line("energy", run, f"{register} {pricing}", bill.vat(run[0]), eur)
    return line("injection", run, f"{register} {pricing}", bill.injection_vat(run[0]), -eur)


def _spot_cost(bill, direction, register, run):
    """Wh x EUR/MWh, slot by slot."""
    signs = {"offtake": 1, "shared": -1} if direction == "offtake" else {"injection": 1}
    millionths = sum(
        sign * part.wh * bill.market.price(part.slot)
        for day in run
        for flow, sign in signs.items()
        for part in bill.volumes.parts[day, flow]
        if part.register == register
    )
    return Fraction(millionths, MILLION)


def _index(bill, index, register, run):
    card, market = bill.card[run[0]], bill.market
    if index == "belpex_s21" and run[0].year >= 2022:
        index = "belpex_rlp"
    register = {"exclusive_night": "night"}.get(register, register)
    if card["index_registers"] == "single":
        register = "single"
    elif card["index_registers"] == "dual":
        register = {"pic": "day", "medium": "day", "eco": "night"}.get(register, register)
    start, end = quarter_of(run[0])
    on_quarter = card["index_period"] == "whole_quarter"
    published = market.published.get((index, f"{start.year}-Q{(start.month + 2) // 3}", register))
    if published is not None and (on_quarter or run == days(start, end)):
        return published
    if on_quarter:
        market.mean(index, register, run)
        run = market.quarter_so_far(index, start, bill.as_of)
    mean = market.mean(index, register, run)
    return market.mean(index, "single", run) if mean is None else mean


def fee_lines(bill):
    charges = Charges(bill)
    for day, card in bill.card.items():
        price, months = ex_vat(card, "subscription_eur_per_month"), Fraction(1, days_in_month(day))
        charges.add_priced("subscription", "", "", day, months, price)
        if any(bill.shared[day].values()):
            if "energy_sharing_eur_per_mwh" not in card:
                raise Held("sharing")
            mwh = Fraction(sum(bill.shared[day].values()), MILLION)
            price = ex_vat(card, "energy_sharing_eur_per_mwh")
            charges.add_priced("energy_sharing", "", "", day, mwh, price)
    return charges.lines()


def discount_lines(bill):
    for first, end, row in _card_runs(bill):
        card, anniversary = bill.tariffs.card(row), year_after(first)
        last = anniversary - DAY
        earned = anniversary <= end and last in bill.row and bill.connection.closing
        signed = row.get("signed_on", first).strftime("%Y-%m") == card["month"]
        if not ("discount" in card and earned and signed and row.get("discount", True)):
            continue
        terms, year = card["discount"], days(first, anniversary)
        lump = Fraction(terms["lump_eur"]) / (1 + Fraction(terms["lump_vat_included"]))
        yield line("discount", year, "", bill.vat(last), -lump)
        wh = sum(sum(bill.volumes.wh(day, "injection").values()) for day in year)
        if kwh := min(Fraction(wh, 1000), terms["injection_bonus_cap_kwh"]):
            bonus = kwh * Fraction(terms["injection_bonus_eur_per_kwh"])
            yield line("injection_bonus", year, "", bill.injection_vat(last), -bonus)


def _card_runs(bill):
    """First day, end and first row of each of the customer's unbroken times on one card."""
    found = []
    for row in bill.connection.rows:
        if row["customer_id"] != bill.connection.customer_id:
            continue
        end = row.get("end") or bill.as_of.max
        goes_on = found and found[-1][1] == row["start"]
        if goes_on and bill.tariffs.card(found[-1][2]) is bill.tariffs.card(row):
            found[-1][1] = end
        else:
            found.append([row["start"], end, row])
    return found
