import pytest

from pipelines.instance import open_instance
from tariffs.errors import SettleError
from tests.homes import contract, deliver, new_home
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake.loading import load_inbox


@pytest.mark.parametrize("text", ["[biling]\nmax_gap_hours = 0", "max_gap_hours = 0"])
def test_a_setting_outside_the_known_tables_is_refused(tmp_path, text):
    with pytest.raises(SettleError, match=r"settle\.toml.* is not a table of settings.* billing"):
        new_home(tmp_path, text)


def test_the_buckets_can_be_set_until_the_first_file_is_loaded(tmp_path):
    def reopened(buckets):
        (tmp_path / SETTINGS_FILE).write_text(f"[engine]\nbuckets = {buckets}\n")
        return Home.open(tmp_path)

    assert Home.create(tmp_path).buckets == 16
    home = reopened(200)
    deliver(home, "contracts.csv", [contract(1, "2026-01-01")])
    load_inbox(home, "load")
    assert (home.buckets, reopened(3).buckets) == (200, 200)


@pytest.mark.parametrize("name", ["a%20b", "why?"])
def test_a_path_that_dagster_would_misread_is_refused(tmp_path, name):
    with pytest.raises(SettleError, match="Rename that folder"):
        open_instance(new_home(tmp_path / name))
    assert [each.name for each in tmp_path.iterdir()] == [name]
