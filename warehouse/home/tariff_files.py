"""The home's own cards and rates, laid over the shipped ones, and snapshots of the result."""

import csv
import io
from functools import lru_cache
from pathlib import Path

from tariffs.catalogue.cards import Card, parse_card, shipped_cards
from tariffs.catalogue.limits import HoldLimits
from tariffs.catalogue.own_rates import vetted
from tariffs.catalogue.rates import (
    Placed,
    Rate,
    overlay,
    parse_rates,
    shipped_rates,
    without_overlaps,
)
from tariffs.catalogue.rules import Rules
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from tariffs.validation import validated
from warehouse.home.atomic import keep_bytes
from warehouse.home.folder import Home, read_text

# The folders of a home with tariff files, and the files that are read in each.
SUFFIXES = {"cards": (".toml",), "rates": (".toml", ".csv")}


def load_tariffs(home: Home) -> TariffSet:
    factor = home.section("holds", HoldLimits).rate_factor
    own, doubts = vetted(shipped_rates(), own_rates(home), factor)
    return TariffSet(
        cards=shipped_cards() | _own_cards(home),
        rates=tuple(overlay(shipped_rates(), without_overlaps(own))),
        rules=home.section("billing", Rules),
        doubts=tuple(doubts),
    )


def own_rates(home: Home) -> list[Placed]:
    return [rate for path in own_files(home, "rates") for rate in _rates(path)]


def keep_snapshot(home: Home, tariffs: TariffSet) -> None:
    """Bills name this snapshot, so that they can be explained after a rate has changed."""
    keep_bytes(snapshot_path(home, tariffs.fingerprint), tariffs.snapshot.encode())


def store_current(home: Home) -> TariffSet:
    """Read the home's cards, rates and settings, and keep them for the steps that follow."""
    tariffs = load_tariffs(home)
    keep_snapshot(home, tariffs)
    keep_bytes(_current_path(home), tariffs.fingerprint.encode())
    return tariffs


def stored_tariffs(home: Home) -> TariffSet:
    """As they were last stored. Bills do not rest on this: a plan reads the files anew."""
    try:
        return load_snapshot(home, _current_path(home).read_text())
    except (FileNotFoundError, ValueError):
        return load_tariffs(home)


def _current_path(home: Home) -> Path:
    return home.warehouse / "derived" / "cards_and_rates.txt"


def load_snapshot(home: Home, fingerprint: str) -> TariffSet:
    return _parsed(snapshot_path(home, fingerprint).read_bytes())


@lru_cache(maxsize=8)
def _parsed(snapshot: bytes) -> TariffSet:
    return TariffSet.model_validate_json(snapshot)


def snapshot_path(home: Home, fingerprint: str) -> Path:
    return home.warehouse / "tariff_sets" / f"{fingerprint}.json"


def own_files(home: Home, folder: str) -> list[Path]:
    paths = sorted((home.root / folder).glob("[!.]*"))
    return [path for path in paths if path.suffix.lower() in SUFFIXES[folder]]


def _own_cards(home: Home) -> dict[str, Card]:
    cards: dict[str, Card] = {}
    for path in own_files(home, "cards"):
        place = f"cards/{path.name}"
        card = parse_card(read_text(path), place)
        if card.id in cards:
            raise SettleError(f"a second card {card.id}.", "Keep one of the two.", place=place)
        cards[card.id] = card
    return cards


def _rates(path: Path) -> list[Placed]:
    text, place = read_text(path), f"rates/{path.name}"
    if path.suffix.lower() == ".toml":
        return parse_rates(text, place)
    rows = csv.DictReader(io.StringIO(text), delimiter=";" if ";" in text.split("\n")[0] else ",")
    placed = []
    for row in rows:
        where = f"{place}, row {rows.line_num}"
        if filled := {column: cell for column, cell in row.items() if cell}:
            placed.append((validated(Rate, filled, where), where))
    return placed
