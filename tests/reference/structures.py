"""Names the price structures that gave a bill its lines, to show what the sample covers."""

from tests.reference.cards import BANDS, has_bands, price_of
from tests.reference.clock import DAY
from tests.reference.indices import ON_EPEX, ON_TTF
from tests.reference.world import region

DIRECTIONS = {"energy": "offtake", "injection": "injection"}
_OF_A_PRICE = (
    *("fixed", "variable", "dynamic 15", "dynamic 60", "per register", "in a band"),
    *("line_days", "month", "whole_quarter", "published only"),
)
STRUCTURES = {
    *(f"{direction} {kind}" for direction in DIRECTIONS.values() for kind in _OF_A_PRICE),
    *ON_EPEX,
    *ON_TTF,
    *BANDS,
    *("gas fixed", "gas variable", "gas dynamic", "gas published only", "outside the bands"),
    *("fixed offtake with spot injection", "fixed and variable registers", "published month"),
    *("region", "revision within the bill", "term ends within the bill"),
    *("yearly fee", "minimum fee", "prosumer_fee", "own green_certificates"),
    *("own chp_certificates", "discount per_kwh", "discount share", "discount after other months"),
    *("discount by region", "social electricity", "social gas", "social and ordinary days"),
    *("social with injection", "social with netting"),
}


def structures(bill, lines):
    found = {name for line in lines for name in _of_a_line(bill, line)}
    if {"offtake fixed"} <= found and found & {"injection dynamic 15", "injection dynamic 60"}:
        found.add("fixed offtake with spot injection")
    if bill.ordinary and len(bill.ordinary) < len(bill.days):
        found.add("social and ordinary days")
    return found


def _of_a_line(bill, line):
    day = line.end - DAY
    card, row, component = bill.card[day], bill.row[day], line.component
    if component in DIRECTIONS:
        yield from _of_a_price(bill, line, DIRECTIONS[component])
        if "offtake" in card.get("region", {}).get(region(row), {}):
            yield "region"
        if bill.days[0] < line.start == card.get("from"):
            yield "revision within the bill"
        if row["follows"] and bill.days[0] < line.start == row["on_card_since"]:
            yield "term ends within the bill"
        if day not in bill.ordinary:
            yield "social with injection"
    elif component == "social_tariff":
        yield "social with netting" if day in bill.netted else f"social {bill.commodity}"
    elif component == "subscription":
        if line.variant == "minimum":
            yield "minimum fee"
        elif "fee_eur_per_year" in card:
            yield "yearly fee"
    elif component == "discount":
        if line.variant:
            yield f"discount {line.variant}"
        elif card["discount"].get("after_months", 12) != 12:
            yield "discount after other months"
        if "regions" in card["discount"]:
            yield "discount by region"
    elif component == "prosumer_fee":
        yield component
    elif component.endswith("_certificates") and not line.variant:
        yield f"own {component}"


def _of_a_price(bill, line, direction):
    card, (register, pricing) = bill.card[line.start], line.variant.split()
    price = price_of(card, direction, register)
    whose = "gas" if bill.commodity == "gas" else direction
    by_slot = pricing == "dynamic" and whose != "gas"
    yield f"{whose} {pricing} {price['dynamic_minutes']}" if by_slot else f"{whose} {pricing}"
    if register in BANDS:
        yield from (register, f"{direction} in a band")
    elif has_bands(card, direction):
        yield "outside the bands"
    elif register in card[direction].get("registers", ()):
        yield f"{direction} per register"
    if ("eur_per_mwh" in price) != ("eur_per_mwh" in card[direction]):
        yield "fixed and variable registers"
    if pricing == "variable":
        index, period = price["index"], price["index_period"]
        yield f"{direction} {period}"
        yield index if index in ON_EPEX + ON_TTF else f"{whose} published only"
        key = (index, f"{line.start:%Y-%m}", "single")
        if (period, register) == ("month", "single") and key in bill.market.published:
            yield "published month"
