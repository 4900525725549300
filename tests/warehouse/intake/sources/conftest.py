import pytest

from tests.warehouse.loopback import serving
from warehouse.home.folder import SETTINGS_FILE, Home


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def configured(tmp_path, server):
    """A home whose named sources all point at the loopback server."""

    def configured(*sources, since="2026-03-27", own="", **patience):
        patience = {"since": since, "retries": 2, "backoff_seconds": 0} | patience
        lines = ["[sources]", *(f"{name} = {value}" for name, value in patience.items())]
        for name in sources:
            lines += [f"[sources.{name}]", f'url = "{server.url}"', "pause_seconds = 0", own]
        (tmp_path / SETTINGS_FILE).write_text("\n".join(lines))
        return Home.create(tmp_path)

    return configured
