"""Turns one of Bolt's monthly cards, as PDF or text, into a card file."""

import hashlib
from pathlib import Path

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from warehouse.intake.card_import.card_file import save_card
from warehouse.intake.card_import.heading import Stated
from warehouse.intake.card_import.importing import Imported, read_card
from warehouse.intake.card_import.text import read_card_text

__all__ = ["Imported", "Stated", "import_card", "save_card"]


def import_card(path: Path, tariffs: TariffSet, stated: Stated | None = None) -> Imported:
    """Read the card and write nothing. `tariffs` gives VAT, the ids in use and the rates."""
    text = read_card_text(path)
    source = f"{path.name}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    try:
        return read_card(text, source, tariffs, stated or Stated())
    except SettleError as error:
        place = ", ".join(filter(None, (path.name, error.place)))
        raise SettleError(error.problem, error.remedy, place=place) from None
