"""The short form of `seeded_differences.py`."""

from tests.promises.seeded_differences import CAUSES, found_in, seeded
from warehouse.reports.comparing.comparison import compare


def test_each_seeded_difference_is_found_with_its_cause_and_nothing_else(tmp_path):
    home, path, expected = seeded(tmp_path, 120, every=2)
    assert {cause for _, cause in expected.values()} == set(CAUSES)
    assert found_in(compare(home, path)) == expected
