"""From printed rows to one formula per direction. A repair must reproduce a printed price."""

import re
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
            price, index = rows.prices.get(slot), rows.index(slot)
            if rows.fixed and direction == "offtake":
                index = "0.00"
            if price and index:
                printed[slot] = PrintedPrice.model_validate(
                    {
                        "direction": direction,
                        "register": register,
                        "index_eur_per_mwh": _two_decimals(index, f"{name} index", doubts),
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


def fixed_formula(rows: Rows, index: str, vat: Decimal, doubts: Doubts) -> Formula:
    """A fixed price is a formula that ignores its index."""
    prices = sorted({price for slot, price in rows.prices.items() if slot[0] == "offtake"})
    if not prices:
        raise SettleError("the fixed price was not found.", BY_HAND)
    if len(set(map(number, prices))) > 1:
        problem = f"this product has a fixed price per register ({' and '.join(prices)} c/kWh)."
        raise SettleError(problem, "A card holds one price for all; check the text for a misread.")
    if not re.fullmatch(r"\d\d?[.,]\d{2,}", prices[0]):
        doubts.block("offtake price", f"{prices[0]} is damaged, and no formula can confirm it.")
    adder = round(number(prices[0]) / CENTS_PER_KWH / (1 + vat), 6)
    doubts.note(
        "offtake formula",
        f"the fixed price of {prices[0]} c/kWh is kept as 0 x index + {adder}; no formula confirms "
        "it. End each contract row with its fixed term. Fees for leaving early are not billed.",
    )
    return validated(Formula, {"index": index, "factor": 0, "adder_eur_per_mwh": adder}, "formula")


def variable_formula(
    direction: str,
    rows: Rows,
    printed: dict[Slot, PrintedPrice],
    index: str,
    vat: Decimal,
    doubts: Doubts,
) -> Formula | None:
    """Of the formulas printed for this direction, the one that gives most of its prices."""
    candidates = {slot: found for slot, found in rows.formulas.items() if slot[0] == direction}
    prices = {slot: price for slot, price in printed.items() if slot[0] == direction}
    if not candidates:
        return None

    def formula(found: PrintedFormula) -> Formula:
        figures = {"factor": number(found.factor), "adder_eur_per_mwh": number(found.adder)}
        return validated(Formula, {"index": index, **figures}, f"{direction} formula")

    def reproduced(found: PrintedFormula) -> set[Slot]:
        return {s for s, price in prices.items() if check_price(price, formula(found), vat).agrees}

    every = list(candidates.values())
    best = max(every, key=lambda found: (len(reproduced(found)), every.count(found)))
    for slot, found in candidates.items():
        if formula(found) == formula(best):
            continue
        name = f"{' '.join(slot)} formula"
        if slot in reproduced(best) - reproduced(found):
            doubts.note(name, f"reads {found}; taken as {best}, which gives its printed price.")
        else:
            doubts.block(name, f"reads {found}, not {best}. A card holds one formula for all.")
    if re.search(r"[.,]\d$", best.adder):
        problem = f"{best.adder} may have lost its second decimal, which the check cannot see."
        doubts.note(f"{direction} formula", problem)
    if not prices:
        # Fixed-price cards up to 2025 print no index at all, so nothing of theirs was lost.
        intact = re.fullmatch(r"[01][.,]\d+ [+-]\d\d?([.,]\d+)?", f"{best.factor} {best.adder}")
        report = doubts.note if rows.fixed and intact else doubts.block
        report(f"{direction} formula", f"no printed price and index confirm {best}.")
    return formula(best)
