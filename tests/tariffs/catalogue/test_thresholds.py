from datetime import date
from itertools import groupby

import polars as pl
import pytest

from tariffs.catalogue.thresholds import SHIPPED, band, threshold


@pytest.mark.parametrize(
    ("name", "size", "variant"),
    [
        ("gas_tier_kwh", 5_000_000, "t1"),
        ("gas_tier_kwh", 5_000_001, "t2"),
        ("gas_tier_kwh", 1_000_000_001, "beyond"),
        ("gas_tier_kwh", None, None),
        ("public_service_kva", 1439, "kva_0_1.44"),
        ("public_service_kva", 1440, "kva_1.44_6"),
        ("power_term_kva", 13_001, "kva_13_up"),
    ],
)
def test_a_band_includes_its_top(name, size, variant):
    found = band(name, pl.lit(size, pl.Int64), pl.lit(date(2026, 1, 1)))
    assert pl.select(found).item() == variant


def test_a_threshold_has_no_value_before_its_day():
    days = pl.DataFrame({"rate_day": [date(2022, 12, 31), date(2023, 1, 1)]})
    assert days.select(threshold("minimum_peak_kw")).to_series().to_list() == [None, 2500]


def test_the_shipped_bands_rise_and_end_open():
    for _, rows in groupby(SHIPPED.band, lambda row: (row.name, row.valid_from)):
        *tops, last = (row.up_to for row in rows)
        assert (tops, last) == (sorted(set(tops)), None)
