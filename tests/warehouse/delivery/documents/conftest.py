import pytest

from tests.warehouse.delivery.documents import samples
from warehouse.delivery.documents.outbox import render_pending
from warehouse.home.folder import Home


@pytest.fixture
def home(tmp_path):
    return Home.create(tmp_path / "home")


@pytest.fixture(scope="session")
def outbox(tmp_path_factory):
    """The outbox of a home with every sample: `samples.DUTCH` and `samples.FRENCH`."""
    home = Home.create(tmp_path_factory.mktemp("documents"))
    samples.issue(home, [*samples.DUTCH.values(), *samples.FRENCH.values()])
    assert render_pending(home).failures == []
    return home.outbox
