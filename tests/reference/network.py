"""What the network operator charges."""

from collections import defaultdict
from datetime import date
from fractions import Fraction
from itertools import groupby

from tests.reference.bill import Charges, line
from tests.reference.clock import day_of, days, days_in_month, days_in_year, month_of, year_after
from tests.reference.volumes import REGISTERS
from tests.reference.world import Held, region

LEAST_KW = Fraction(5, 2)
KVA_LIMITS = ("0", "1.44", "6", "9.6", "13", "18", "36", "56")


def year_part(day):
    return Fraction(1, days_in_year(day))


def network_lines(bill):
    charges = Charges(bill)
    if bill.commodity == "gas":
        _gas(bill, charges)
        return list(charges.lines())
    peaks, two_way = _month_peaks(bill), _two_way_days(bill)
    for day, row in bill.ordinary.items():
        if region(row) == "flanders":
            _flanders(bill, charges, day, peaks)
        elif region(row) == "brussels":
            _brussels(bill, charges, day)
        else:
            if day not in two_way:
                _walloon_volume(bill, charges, day, on_gross=False)
            if row["registers"] != "impact":
                charges.add("fixed_term", row["operator"], "all", day, year_part(day))
    lines = list(charges.lines())
    return [*lines, *_maximum_tariff(bill, lines), *_cheaper_basis(bill, two_way)]


def _kwh_by_register(bill, day, volumes):
    registers = {*REGISTERS[bill.row[day]["registers"]], *volumes[day]}
    return {register: Fraction(volumes[day].get(register, 0), 1000) for register in registers}


def _by_register(bill, charges, day, volumes):
    operator = bill.row[day]["operator"]
    for register, kwh in _kwh_by_register(bill, day, volumes).items():
        variant = f"impact_{register}" if register in REGISTERS["impact"] else register
        charges.add("distribution", operator, variant, day, kwh)
        charges.add("transport", operator, "all", day, kwh)


def _month_peaks(bill):
    """kW per month, and the months in which the bill has quarter-hour reads."""
    connection, kw, quarter_hourly = bill.connection, defaultdict(int), set()
    moved_out = connection.rows[-1]["end"]
    for read in connection.reads:
        if read.end - read.start == 1:
            day = day_of(read.start)
            if day in bill.row and bill.volumes.is_timed(day, read.direction):
                quarter_hourly.add(month_of(day))
            is_own = day < moved_out and not _is_earlier_customers(connection, day)
            if read.direction == "offtake" and is_own and not read.estimated:
                kw[month_of(day)] = max(kw[month_of(day)], read.wh * 4)
    for month, watts in connection.stated_watts.items():
        if not _is_earlier_customers(connection, month):
            kw[month] = watts
    return {month: Fraction(watts, 1000) for month, watts in kw.items()}, quarter_hourly


def _is_earlier_customers(connection, day):
    return day < connection.start and connection.row(day)["customer_id"] != connection.customer_id


def _flanders(bill, charges, day, peaks):
    row, (month_kw, quarter_hourly) = bill.row[day], peaks
    operator, meter = row["operator"], row["meter"]
    if day in bill.netted:
        share = bill.rate("prosumer_month_share", "flanders", f"month_{day.month:02}", day)[0]
        kw_years = Fraction(row["inverter_kva"]) * share / days_in_month(day)
        charges.add("prosumer", operator, "all", day, kw_years)
    if day.year < 2023:
        _by_register(bill, charges, day, bill.billed)
        charges.add("metering", operator, "standard", day, year_part(day))
        return
    for register, kwh in _kwh_by_register(bill, day, bill.billed).items():
        kind = register if register == "exclusive_night" else "normal"
        charges.add("distribution", operator, f"{meter}_{kind}", day, kwh)
    detailed = meter == "digital" and month_of(day) in quarter_hourly
    charges.add(
        "metering", operator, "quarter_hour" if detailed else "standard", day, year_part(day)
    )
    if meter == "classic":
        charges.add("capacity_fixed", operator, "classic", day, year_part(day))
        return
    known = [max(kw, LEAST_KW) for m, kw in month_kw.items() if month_of(day, -11) <= m <= day]
    billed_kw = sum(known) / len(known) if known else LEAST_KW
    charges.add("capacity", operator, "digital", day, billed_kw * year_part(day))


def _maximum_tariff(bill, lines):
    capped = [
        day
        for day, row in bill.ordinary.items()
        if (region(row), row["meter"]) == ("flanders", "digital") and day.year >= 2023
    ]
    for year, vat_rate in {(day.year, bill.vat(day)) for day in capped}:
        part = [day for day in capped if (day.year, bill.vat(day)) == (year, vat_rate)]
        most, least = Charges(bill), Charges(bill)
        for day in part:
            operator = bill.row[day]["operator"]
            most.add("maximum_tariff", operator, "digital", day, bill.kwh(day))
            least.add("capacity", operator, "digital", day, LEAST_KW * year_part(day))
        own = [x for x in lines if x.start in part and x.variant.startswith("digital")]
        charged, ceiling, floor = (
            sum(x.cents for x in some) for some in (own, most.lines(), least.lines())
        )
        if excess := max(charged - max(ceiling, floor), 0):
            yield line("maximum_tariff", part, "digital", vat_rate, Fraction(-excess, 100))


def _walloon_volume(bill, charges, day, on_gross):
    row = bill.row[day]
    _by_register(bill, charges, day, bill.gross if on_gross else bill.billed)
    if day in bill.netted and not on_gross:
        kw_years = Fraction(row["inverter_kva"]) * year_part(day)
        charges.add("prosumer", row["operator"], "all", day, kw_years)


def _two_way_days(bill):
    """The netted days of a Walloon meter that counts both ways."""
    two_way = []
    for row in bill.connection.rows:
        own = [day for day in bill.days if day in bill.netted and bill.row[day] is row]
        if region(row) == "wallonia" and (row["meter"] == "digital" or _counts_both(bill, own)):
            two_way += [day for day in own if day in bill.ordinary]
    return two_way


def _cheaper_basis(bill, two_way):
    def lines(on_gross):
        charges = Charges(bill)
        for day in two_way:
            _walloon_volume(bill, charges, day, on_gross)
        return list(charges.lines())

    return min(lines(True), lines(False), key=lambda some: sum(x.cents for x in some))


def _counts_both(bill, some_days):
    taken, injected = (
        {(month_of(day), register) for day in some_days for register, n in wh[day].items() if n}
        for wh in (bill.gross, bill.injected)
    )
    return bool(injected) and injected <= taken


def _brussels(bill, charges, day):
    kva = Fraction(bill.row[day].get("connection_kva", "9.2"))
    over = [limit for limit in KVA_LIMITS if Fraction(limit) < kva][-1]
    up_to = next((limit for limit in KVA_LIMITS if kva <= Fraction(limit)), "up")
    if kva == Fraction("1.44"):
        over, up_to = "1.44", "6"
    _by_register(bill, charges, day, bill.billed)
    for component, variant in [
        ("metering", "standard"),
        ("power_term", "kva_0_13" if kva <= 13 else "kva_13_up"),
        ("public_service", f"kva_{over}_{up_to}"),
    ]:
        charges.add(component, "sibelga", variant, day, year_part(day))


def _yearly_gas_kwh(bill):
    kwh = sum(bill.kwh(day) for day in bill.days)
    if bill.connection.end == year_after(bill.connection.start):
        return kwh
    share = 0
    for year, part in groupby(bill.days, lambda day: day.year):
        own, whole = (
            sum(bill.market.weight("rlp_gas", day, None) for day in some)
            for some in (part, days(date(year, 1, 1), date(year + 1, 1, 1)))
        )
        share += Fraction(own, whole)
    return kwh / share


def _gas(bill, charges):
    by_volume = None
    if not all("gas_tier" in row for row in bill.ordinary.values()):
        kwh = _yearly_gas_kwh(bill)
        if kwh > 10**6:
            raise Held("scope")
        by_volume = "t1" if kwh <= 5000 else "t2" if kwh <= 150_000 else "t3"
    for day, row in bill.ordinary.items():
        operator, tier = row["operator"], row.get("gas_tier", by_volume)
        charges.add("distribution", operator, tier, day, bill.kwh(day))
        charges.add("transport", operator, "all", day, bill.kwh(day))
        charges.add("fixed_term", operator, tier, day, year_part(day))
        charges.add("metering", operator, "standard", day, year_part(day))
        if region(row) == "brussels":
            m3h = Fraction(row.get("gas_m3h", 6))
            size = next((s for s in (10, 16, 25, 40, 65, 100, 160) if m3h <= s), "160_up")
            if size == 10:
                size = "10_small" if tier == "t1" else "10_large"
            charges.add("public_service", operator, f"m3h_{size}", day, year_part(day))
