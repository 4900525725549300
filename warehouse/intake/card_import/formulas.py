"""From printed rows to the prices of each direction. A repair must reproduce a printed price."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import get_args

from tariffs.catalogue.cards import Formula, PrintedPrice, Register
from tariffs.checks.cards import CENTS_PER_KWH, check_price
from tariffs.errors import SettleError
from tariffs.validation import validated
from warehouse.intake.card_import.doubts import Doubts
from warehouse.intake.card_import.price_rows import PrintedFormula, Rows, Slot
from warehouse.intake.card_import.text import number

BY_HAND = "Import a cleaner copy, or write the card file yourself."


def printed_prices(rows: Rows, doubts: Doubts) -> dict[Slot, PrintedPrice]:
    """The prices that can be checked, in the order of the registers."""
    printed = {}
    for direction in ("offtake", "injection"):
        for register in get_args(Register):
            slot, name = (direction, register), f"{direction} {register}"
            is_fixed = rows.fixed and direction == "offtake"
            price, index = rows.prices.get(slot), None if is_fixed else rows.index(slot)
            if price and (index or is_fixed):
                at = index and _two_decimals(index, f"{name} index", doubts)
                printed[slot] = PrintedPrice.model_validate(
                    {
                        "direction": direction,
                        "register": register,
                        "index_eur_per_mwh": at,
                        "cents_per_kwh": _two_decimals(price, f"{name} price", doubts),
                    }
                )
            elif price:
                doubts.note(f"{name} price", f"{price} is not checked: no index was found for it.")
            elif slot in rows.formulas:
                doubts.note(f"{name} price", "not found.")
    return printed


def _two_decimals(printed: str, figure: str, doubts: Doubts) -> Decimal:
    if "," in printed or "." in printed:
        return number(printed)
    repaired = number(printed).scaleb(-2)
    doubts.note(figure, f"{printed} has no decimal mark; read as {repaired}.")
    return repaired


def eur_per_mwh(cents_per_kwh: Decimal, vat: Decimal) -> Decimal:
    """Without VAT, and to six decimals where two are not exact."""
    price = round(cents_per_kwh / CENTS_PER_KWH / (1 + vat), 6)
    return round(price, 2) if price == round(price, 2) else price


def fixed_formula(rows: Rows, vat: Decimal, doubts: Doubts) -> Formula:
    printed = {slot[1]: price for slot, price in rows.prices.items() if slot[0] == "offtake"}
    if not printed:
        raise SettleError("the fixed price was not found.", BY_HAND)
    for price in printed.values():
        if not re.fullmatch(r"\d\d?[.,]\d{2,}", price):
            doubts.block("offtake price", f"{price} is damaged, and no formula can confirm it.")
    prices = {register: eur_per_mwh(number(price), vat) for register, price in printed.items()}
    said = f"{' and '.join(dict.fromkeys(printed.values()))} c/kWh"
    if len(set(prices.values())) > 1 and not _in_usual_order(prices):
        problem = "is not a price for each register, with day above single above night."
        doubts.block("offtake price", f"{said} {problem} One may be misread.")
    doubts.note("offtake price", f"no formula confirms the fixed {said}. Compare it with the card.")
    keys = {register: {"eur_per_mwh": price} for register, price in prices.items()}
    return _per_register(keys, "offtake")


def _in_usual_order(prices: dict[str, Decimal]) -> bool:
    """The only sign that fixed prices differ by design, and not by a misread digit."""
    return (
        prices.keys() >= {"single", "day", "night", "exclusive_night"}
        and prices["day"] > prices["single"] > prices["night"]
        and prices["single"] >= prices["exclusive_night"]
    )


def _per_register(prices: Mapping[str, Mapping[str, object]], direction: str) -> Formula:
    """The single register's price is the general one, and those that differ get an entry."""
    general = prices.get("single") or next(iter(prices.values()))
    # A card without a row for exclusive night prints the night's price for it.
    prices = {"exclusive_night": prices.get("night", general), **prices}
    own = {
        name: prices[name] for name in get_args(Register) if prices.get(name, general) != general
    }
    return validated(Formula, {**general, "registers": own}, f"{direction} formula")


def variable_formula(
    direction: str,
    rows: Rows,
    printed: dict[Slot, PrintedPrice],
    index: str,
    vat: Decimal,
    doubts: Doubts,
) -> Formula | None:
    """The formula that gives most prices, but for registers whose price needs their own."""
    candidates = {slot: found for slot, found in rows.formulas.items() if slot[0] == direction}
    prices = {slot: price for slot, price in printed.items() if slot[0] == direction}
    if not candidates:
        return None

    def keys(found: PrintedFormula) -> dict[str, object]:
        factor, adder = number(found.factor), number(found.adder)
        return {"index": index, "factor": factor, "adder_eur_per_mwh": adder}

    def formula(found: PrintedFormula) -> Formula:
        return validated(Formula, keys(found), f"{direction} formula")

    def reproduced(found: PrintedFormula) -> set[Slot]:
        return {s for s, price in prices.items() if check_price(price, formula(found), vat).agrees}

    every = list(candidates.values())
    best = max(every, key=lambda found: (len(reproduced(found)), every.count(found)))
    taken = dict.fromkeys(candidates, best)
    for slot, found in candidates.items():
        if formula(found) == formula(best):
            continue
        name = f"{' '.join(slot)} formula"
        if slot in reproduced(best) - reproduced(found):
            doubts.note(name, f"reads {found}; taken as {best}, which gives its printed price.")
        elif slot in reproduced(found) - reproduced(best):
            taken[slot] = found
        else:
            doubts.block(name, f"reads {found}, not {best}, and no printed price decides.")
    for found in taken.values():
        if re.search(r"[.,]\d$", found.adder):
            problem = f"{found.adder} may have lost its second decimal, which the check cannot see."
            doubts.note(f"{direction} formula", problem)
    if not prices:
        # Fixed-price cards up to 2025 print no index at all, so nothing of theirs was lost.
        intact = re.fullmatch(r"[01][.,]\d+ [+-]\d\d?([.,]\d+)?", f"{best.factor} {best.adder}")
        report = doubts.note if rows.fixed and intact else doubts.block
        report(f"{direction} formula", f"no printed price and index confirm {best}.")
    registers = {"single": best} | {slot[1]: found for slot, found in taken.items()}
    return _per_register({name: keys(found) for name, found in registers.items()}, direction)
