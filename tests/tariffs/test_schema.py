import polars as pl
import pytest
from polars.exceptions import ColumnNotFoundError

from tariffs.inputs import PEAKS

MISSPELT = pl.DataFrame({"ean": ["1"], "month": [None], "wats": [2500]})


@pytest.mark.parametrize("fit", [PEAKS.conform, PEAKS.pad])
def test_a_misspelt_column_is_an_error(fit):
    with pytest.raises(ColumnNotFoundError, match=r"watt?s"):
        fit(MISSPELT)


def test_a_column_may_be_absent_where_that_is_said():
    assert PEAKS.conform(MISSPELT, empty=["watts"]).rows() == [("1", None, None)]
