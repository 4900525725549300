"""One meter file on every card that its owner could take. It needs no contract and no home."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import CONTRACT_CHOICES, CONTRACTS, PEAKS, READS
from tariffs.periods import END, GAS_DAY_STARTS, START, local
from tariffs.simulation.costs import Simulation, Simulator, compared
from tariffs.simulation.coverage import priceable_run
from tariffs.simulation.options import Choices, Option, offers
from tariffs.tariff_set import TariffSet
from tariffs.time_bands import IMPACT_BANDS, WALLOON_REFORM
from warehouse.clock import today
from warehouse.home import Home
from warehouse.inspection import NO_EAN
from warehouse.simulation.setting import contents, market_facts, tariffs_of

_CUSTOMER = "simulated"
_DAY = timedelta(days=1)
_GIVE_PRICES = (
    "Name a file of day-ahead prices with --prices (from ENTSO-E, energy-charts or Elexys), and "
    "Synergrid's RLP and SPP profiles with --profiles. Or name a home that has loaded them with "
    "--home; `settle fetch` downloads them."
)


@dataclass(frozen=True)
class Connection:
    """What a meter file cannot say. What is left empty is worked out, and noted."""

    operator: str
    customer_class: str | None = None
    commodity: str | None = None
    meter: str = "digital"
    inverter_kva: Decimal | None = None
    ean: str | None = None


def simulate_file(
    path: Path,
    connection: Connection,
    choices: Choices,
    *,
    home: Home | None = None,
    market_files: Sequence[Path] = (),
    start: date | None = None,
    end: date | None = None,
) -> Simulation:
    """Without `start` and `end`, over the longest run of days that can be priced."""
    tariffs = tariffs_of(home)
    choices.check(tariffs.cards)
    _check(connection, tariffs)
    reads, peaks, notes = _read(path, home, connection.ean)
    first, last = reads.select(local(START).dt.date().min(), local(END).dt.date().max()).row(0)
    years = (date(first.year, 1, 1), date((last - _DAY).year + 1, 1, 1))
    facts = replace(market_facts(home, market_files, *years), reads=reads, peaks=peaks)
    contract = _contract(connection, choices, reads, path.name, tariffs)
    since, until = start or first, end or last
    if since >= until:
        problem = f"it has no whole day from {since} to {until}; it runs from {first} to {last}."
        raise SettleError(problem, "Choose other days.", place=path.name)
    contract = contract.with_columns(start=min(first, since))
    options, left_out = _options(contract, choices, reads, tariffs, until), []
    run = (
        None if start and end else priceable_run(contract, facts, options, (since, until), today())
    )
    if run and (run.start, run.end) != (since, until):
        left_out.append(
            f"The file runs from {first} to {last}, and these are the most days in a row that can "
            f"be priced. {' '.join(run.reasons)}"
        )
        since, until = run.start, run.end
        options = _options(contract, choices, reads, tariffs, until)
    costs = pl.concat(Simulator(facts, options, today()).costs(contract, since, until))
    priced = costs.drop_nulls("total_eur").sort("total_eur", maintain_order=True)
    if priced.is_empty():
        raise _unpriced(costs, since, until)
    unshocked = pl.col("option").is_in([each.name for each in options if not each.shock_percent])
    reference = priced.sort(~unshocked, maintain_order=True)["option"][0]
    who = contract.row(0, named=True)
    taken = (
        f"Taken as {who['commodity']} for a {who['customer_class']} with a {who['meter']} meter, "
        f"in the area {who['operator']}."
    )
    return compared(costs, reference, since, until, [taken, *left_out, *notes])


def _check(connection: Connection, tariffs: TariffSet) -> None:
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


def _read(
    path: Path, home: Home | None, ean: str | None
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    read = contents(path, home, ean or NO_EAN)
    reads = read.rows(READS)
    if reads.filter(direction="offtake").is_empty():
        problem = f"it holds no reads of offtake; it was read as {read.parsed.layout}."
        raise SettleError(problem, "Name a meter export.", place=path.name)
    eans = reads["ean"].unique().sort().to_list()
    if (ean and ean not in eans) or (not ean and len(eans) > 1):
        listed = ", ".join(eans[:5]) + ", ..." * (len(eans) > 5)
        raise SettleError(f"it has reads of {listed}.", "Choose one with --ean.", place=path.name)
    own = pl.col("ean") == (ean or eans[0])
    return (
        reads.filter(own),
        read.rows(PEAKS).filter(own),
        [*read.parsed.warnings, *read.parsed.rejected],
    )


def _contract(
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
    return CONTRACTS.conform(pl.DataFrame([row]))


def _options(
    contract: pl.DataFrame, choices: Choices, reads: pl.DataFrame, tariffs: TariffSet, end: date
) -> list[Option]:
    who = contract.row(0, named=True)
    is_electricity, is_digital = who["commodity"] == "electricity", who["meter"] == "digital"
    is_timed = reads.select((END - START).min() < timedelta(hours=23)).item()
    has_intervals = is_timed and is_digital
    cards = [
        card
        for card in (
            map(tariffs.cards.__getitem__, choices.cards)
            if choices.cards
            else tariffs.cards.values()
        )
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


def _unpriced(costs: pl.DataFrame, start: date, end: date) -> SettleError:
    """The shortest reason is that of the option which lacks least."""
    reason = min(costs["reason"].drop_nulls(), key=len, default="A gas meter has one register.")
    problem = f"No option can be priced from {start} to {end}. {reason}"
    remedies = [""]
    if re.search("prices?|profile", reason):
        remedies.append(_GIVE_PRICES)
    if " rate " in reason:
        remedies.append(
            "docs/cards-and-rates.md lists the years and areas that have rates; a home's rates/ "
            "takes others."
        )
    remedies.append("--from and --to choose other days.")
    return SettleError(problem + "\n- ".join(remedies))
