import pytest

from tests.warehouse.reports.explaining.late_inputs import billed_home


@pytest.fixture(scope="session")
def billed(tmp_path_factory):
    """Tests share it: copy it before changing it."""
    return billed_home(tmp_path_factory.mktemp("billed"))
