"""A meter file's connection: the contract that it is taken to have, and the options open to it."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from tariffs.inputs import CONTRACT_CHOICES, CONTRACTS
from tariffs.market.time_bands import IMPACT_BANDS, WALLOON_REFORM
from tariffs.periods import END, GAS_DAY_STARTS, START, local
from tariffs.simulation.options import Choices, Option, offers

_CUSTOMER = "simulated"


@dataclass(frozen=True)
class Connection:
    """What a meter file cannot say. What is left empty is worked out, and noted."""

    operator: str
    customer_class: str | None = None
    commodity: str | None = None
    meter: str = "digital"
    inverter_kva: Decimal | None = None
    ean: str | None = None


def check_connection(connection: Connection, tariffs: TariffSet) -> None:
    known = {"operator": sorted(set(tariffs.regions) - {"belgium", *tariffs.regions.values()})}
    known |= {
        name: list(CONTRACT_CHOICES[name]) for name in ("customer_class", "commodity", "meter")
    }
    for name, values in known.items():
        if (value := getattr(connection, name)) is not None and value not in values:
            problem = f"There is no {name.replace('_', ' ')} {value!r}."
            raise SettleError(problem, f"Take one of {', '.join(values)}.")
    if (kva := connection.inverter_kva) is not None and not (kva.is_finite() and 0 <= kva < 10**4):
        raise SettleError(f"{kva} kVA is no inverter power.", "Give it as 4.6, for example.")


def assumed_contract(
    connection: Connection, choices: Choices, reads: pl.DataFrame, name: str, tariffs: TariffSet
) -> pl.DataFrame:
    named = [tariffs.cards[card] for card in choices.cards]
    is_gas = reads.select(local(START).min().dt.hour() == GAS_DAY_STARTS).item() and (
        set(reads["register"].unique()) == {"single"} and "injection" not in reads["direction"]
    )
    is_gas = is_gas or re.search(r"(?<![a-z])ga[sz](?![a-z])", name.lower())
    commodity = connection.commodity or ("gas" if is_gas else "electricity")
    cards = [card for card in named or tariffs.cards.values() if card.commodity == commodity]
    classes = {card.customer_class for card in cards}
    usual = "business" if classes == {"business"} else "household"
    customer_class = connection.customer_class or usual
    cards = [card for card in cards if card.customer_class == customer_class]
    if not cards or (unfit := [card.id for card in named if card not in cards]):
        which = f"Card {unfit[0]} is not" if cards else "No card is"
        remedy = "Choose with --card, --class and --commodity, or add a card to a home's cards/."
        raise SettleError(f"{which} for the {commodity} of a {customer_class}.", remedy)
    labels = set(reads.filter(direction="offtake")["register"].unique())
    row = {
        **{"customer_id": _CUSTOMER, "ean": reads["ean"][0], "operator": connection.operator},
        **{"customer_class": customer_class, "commodity": commodity, "card": cards[0].id},
        **{"meter": connection.meter, "inverter_kva": connection.inverter_kva},
        **{"pricing": "variable", "billing": "monthly", "discount": False},
        "registers": "dual" if labels & {"day", "night"} else "single",
    }
    return CONTRACTS.pad(pl.DataFrame([row]))


def open_options(
    contract: pl.DataFrame, choices: Choices, reads: pl.DataFrame, tariffs: TariffSet, end: date
) -> list[Option]:
    who = contract.row(0, named=True)
    is_electricity, is_digital = who["commodity"] == "electricity", who["meter"] == "digital"
    is_timed = reads.select((END - START).min() < timedelta(hours=23)).item()
    has_intervals = is_timed and is_digital
    cards = [
        card
        for card in [tariffs.cards[name] for name in choices.cards or tariffs.cards]
        if (card.commodity, card.customer_class) == (who["commodity"], who["customer_class"])
    ]
    priced = offers(cards, has_intervals=has_intervals)
    if choices.pricing:
        priced = [each for each in priced if each.pricing in choices.pricing]
    if not priced:
        problem = f"None of these cards prices this meter as {' or '.join(choices.pricing)}."
        raise SettleError(problem, "Dynamic pricing needs a digital meter's quarter-hours.")
    labels = set(reads["register"].unique())
    may_impact = (
        is_digital and tariffs.regions[who["operator"]] == "wallonia" and end > WALLOON_REFORM
    )
    possible = {
        "single": True,
        "dual": is_electricity and (is_timed or who["registers"] == "dual"),
        "impact": is_electricity and may_impact and (is_timed or bool(labels & set(IMPACT_BANDS))),
    }
    registers = choices.registers or [name for name, can in possible.items() if can]
    return [
        replace(each, registers=name, shock_percent=shock)
        for shock in dict.fromkeys([Decimal(0), *choices.shocks])
        for each in priced
        for name in dict.fromkeys(registers)
    ]
