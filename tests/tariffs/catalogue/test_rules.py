from pathlib import Path

import pytest

from tariffs.catalogue.rules import Rules

MANUAL = Path(__file__).parents[3] / "docs" / "billing.md"


@pytest.mark.parametrize("name", sorted(set(Rules.model_fields) - {"profile_areas"}))
def test_the_manual_gives_each_setting_with_its_default(name):
    default = getattr(Rules(), name)
    shown = f'"{default}"' if isinstance(default, str) else str(default).lower()
    cell = "Not set" if default is None else f"`{shown}`"
    assert f"| `{name}` | {cell} |" in MANUAL.read_text("utf-8")
