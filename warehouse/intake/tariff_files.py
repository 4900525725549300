"""The home's own cards and rates, laid over the shipped ones, and snapshots of the result."""

import json
from functools import lru_cache
from pathlib import Path

from tariffs.catalogue.cards import Card, parse_card, shipped_cards
from tariffs.catalogue.limits import HoldLimits
from tariffs.catalogue.own_rates import vetted
from tariffs.catalogue.rates import (
    Placed,
    overlay,
    shipped_rates,
    without_overlaps,
)
from tariffs.catalogue.rules import Rules, Takeover
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from warehouse.home.atomic import keep_bytes
from warehouse.home.folder import Home, read_text
from warehouse.intake import rate_files
from warehouse.store.facts import StoredFacts
from warehouse.store.records.catalog import Records

# The folders of a home with tariff files, and the files that are read in each.
SUFFIXES = {"cards": (".toml",), "rates": rate_files.SUFFIXES}


def load_tariffs(home: Home) -> TariffSet:
    factor = home.section("holds", HoldLimits).rate_factor
    own, doubts = vetted(shipped_rates(), own_rates(home), factor)
    return TariffSet(
        cards=shipped_cards() | _own_cards(home),
        rates=tuple(overlay(shipped_rates(), without_overlaps(own))),
        rules=home.section("billing", Rules),
        takeover_on=home.section("takeover", Takeover).on,
        doubts=tuple(doubts),
    )


def current_facts(home: Home) -> StoredFacts:
    return StoredFacts(Records.of(home), load_tariffs(home))


def own_rates(home: Home) -> list[Placed]:
    return [rate for path in own_files(home, "rates") for rate in rate_files.read_rates(home, path)]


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
    stored = json.loads(snapshot)
    # A release without this setting carried nothing on, and its holds must come out the same.
    stored["rules"].setdefault("carry_rates_months", 0)
    return TariffSet.model_validate(stored)


def snapshot_path(home: Home, fingerprint: str) -> Path:
    return home.warehouse / "tariff_sets" / f"{fingerprint}.json"


def own_files(home: Home, folder: str) -> list[Path]:
    # A spreadsheet keeps a ~$ lock file beside a workbook that is open.
    paths = sorted(path for path in (home.root / folder).glob("[!.]*") if path.name[:2] != "~$")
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
