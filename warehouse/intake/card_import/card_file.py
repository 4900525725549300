"""Writing an imported card into a home."""

from pathlib import Path
from typing import Any

import tomli_w

from tariffs.catalogue.cards import parse_card
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home, read_text
from warehouse.intake.card_import.importing import Imported

# Only *.toml is loaded, so a draft prices no bill.
DRAFT_SUFFIX = ".toml.draft"


def save_card(home: Home, imported: Imported, tariffs: TariffSet, *, force: bool) -> Path | None:
    """The file written, or None if the home already has this very card."""
    card, content = imported.card, _as_toml(imported).encode()
    if not imported.billable:
        path = home.root / "cards" / f"{card.id}{DRAFT_SUFFIX}"
        taken = path.exists() and path.read_bytes() != content
    else:
        known = tariffs.cards.get(card.id)
        if known and known.model_copy(update={"source": card.source}) == card:
            return None
        path = _file_of(home, card.id)
        taken = known is not None or path.exists()
    if taken and not force:
        name = f"cards/{path.name}" if path.exists() else f"The shipped card {card.id}"
        remedy = "Give another --id, or replace it with --force; bills on it are then corrected."
        raise SettleError(f"{name} exists and differs from this card.", remedy)
    write_bytes(path, content)
    return path


def _file_of(home: Home, card_id: str) -> Path:
    """A card's file may have any name, and a second file with its id would be refused."""
    folder = home.root / "cards"
    for path in folder.glob("[!.]*"):
        if path.suffix.lower() == ".toml" and parse_card(read_text(path), path.name).id == card_id:
            return path
    return folder / f"{card_id}.toml"


def _as_toml(imported: Imported) -> str:
    remarks = [
        f"# {'RESOLVE' if doubt.blocks else 'Note'}: {doubt.figure}: {doubt.problem}\n"
        for doubt in imported.doubts
    ]
    fields = imported.card.model_dump(mode="json", by_alias=True, exclude_none=True)
    return "".join(remarks) + "\n" * bool(remarks) + tomli_w.dumps(_without_empty(fields))


def _without_empty(table: dict[str, Any]) -> dict[str, Any]:
    """An empty `revision = []` would stand in the way of a `[[revision]]` added by hand."""
    return {
        key: _without_empty(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value not in ({}, [])
    }
