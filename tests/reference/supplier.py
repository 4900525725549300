"""What the card prices: energy, injection, subscription, sharing and the discount."""

from fractions import Fraction

from tests.reference.bill import Charges, line, runs
from tests.reference.clock import DAY, days, days_in_month, quarter_of, year_after
from tests.reference.volumes import REGISTERS
from tests.reference.world import MILLION, Held


def ex_vat(card, key):
    return Fraction(card[key]) / (1 + Fraction(card["vat_included"]))


def energy_lines(bill, direction):
    volumes = bill.billed if direction == "offtake" else bill.injected
    for register in sorted({register for day in bill.days for register in volumes[day]}):
        keys = {
            day: _terms(bill, direction, register, day)
            for day in bill.days
            if register in volumes[day] or register in REGISTERS[bill.row[day]["registers"]]
            if direction == "offtake" or (day not in bill.netted and "injection" in bill.card[day])
            if bill.volumes.parts[day, direction]
        }
        for (_, dynamic, vat_rate, *_), run in runs(keys):
            wh = sum(volumes[day][register] for day in run)
            if direction == "offtake":
                wh -= sum(bill.shared[day][register] for day in run)
            if not wh:
                continue
            formula = bill.card[run[0]][direction]
            factor, adder = Fraction(formula["factor"]), Fraction(formula["adder_eur_per_mwh"])
            if dynamic:
                spot = _spot_cost(bill, direction, register, run)
            else:
                spot = wh * _index(bill, formula["index"], register, run)
            eur = (factor * spot + adder * wh) / MILLION
            variant = f"{register} {'dynamic' if dynamic else 'variable'}"
            if direction == "offtake":
                yield line("energy", run, variant, vat_rate, eur)
            else:
                yield line("injection", run, variant, vat_rate, -eur)


def _terms(bill, direction, register, day):
    row, card = bill.row[day], bill.card[day]
    parts = bill.volumes.parts[day, direction]
    own = [part for part in parts if part.register == register] or parts
    wanted = row["pricing"] == "dynamic" or card["dynamic"] == "with_quarter_hours"
    dynamic = wanted and own[0].slot is not None and day not in bill.netted
    vat_rate = bill.vat(day) if direction == "offtake" else bill.injection_vat(day)
    return (card["id"], dynamic, vat_rate, row["registers"], row["pricing"], quarter_of(day))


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
        charges.add_priced("subscription", card["id"], "", day, months, price)
        if bill.shared[day]:
            if "energy_sharing_eur_per_mwh" not in card:
                raise Held("sharing")
            mwh = Fraction(sum(bill.shared[day].values()), MILLION)
            price = ex_vat(card, "energy_sharing_eur_per_mwh")
            charges.add_priced("energy_sharing", card["id"], "", day, mwh, price)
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
