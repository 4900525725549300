import pytest

from tariffs.errors import SettleError
from tests.homes import new_home


@pytest.mark.parametrize("text", ["[biling]\nmax_gap_hours = 0", "max_gap_hours = 0"])
def test_a_setting_outside_the_known_tables_is_refused(tmp_path, text):
    with pytest.raises(SettleError, match=r"settle\.toml.* is not a table of settings.* billing"):
        new_home(tmp_path, text)
