from datetime import date

import polars as pl
import pytest

from tariffs.errors import SettleError
from warehouse.demo import curves
from warehouse.reports.simulation.forward import estimate_annual_prices

CARD = "variable-online-2026-02"
HEADER = "market,start,end,eur_per_mwh\n"
# The quarter's price goes before the year's.
CURVE = f"""{HEADER}epex_be,2027-01-01,2028-01-01,80
epex_be,2027-01-01,2027-04-01,120
ttf,2027-01-01,2028-01-01,35
"""


@pytest.fixture
def estimate(tmp_path):
    def estimate(curve, cards, *files):
        (tmp_path / "curve.csv").write_text(curve)
        prices = estimate_annual_prices(tmp_path / "curve.csv", cards, None, files)
        figures = pl.col("weighted_by", "index_eur_per_mwh", "cents_per_kwh").cast(pl.String)
        return prices.select(figures).rows()

    return estimate


def test_without_a_profile_each_day_weighs_the_same(estimate):
    # (90 x 120 + 275 x 80) / 365 = 89.863
    assert estimate(CURVE, [CARD, "online-gas-2022-03"]) == [
        ("days", "89.86", "12.14"),  # (1.1192 x 89.86 + 13.94) x 1.06 / 10 = 12.1382
        ("days", "89.86", "7.31"),  # (0.94 x 89.86 - 11.33) / 10 = 7.3138
        ("days", "35.00", "4.30"),  # (1.016 x 35 + 7.48) / 10 = 4.304
    ]


def test_last_years_profile_weighs_the_days(estimate, tmp_path):
    in_winter = pl.col("start").dt.convert_time_zone("Europe/Brussels").dt.month() <= 3
    profile = curves.profiles(date(2026, 1, 1), date(2027, 1, 1)).filter(profile="rlp")
    weight = pl.when(in_winter).then(pl.lit("0.00006")).otherwise(pl.lit("0.00002"))
    profile.with_columns(weight=weight.cast(pl.Decimal(18, 10))).write_parquet(tmp_path / "p")
    # With the clock changes, 8,636 and 26,404 quarter-hours:
    # (3 x 8636 x 120 + 26404 x 80) / (3 x 8636 + 26404) = 99.8104
    # (1.1192 x 99.81 + 13.94) x 1.06 / 10 = 13.3186
    assert estimate(CURVE, [CARD], tmp_path / "p")[0] == ("rlp", "99.81", "13.32")


def test_a_forward_index_is_taken_for_that_index_alone(estimate):
    rows = "".join(f"belpex_spp,2027-Q{quarter},single,50\n" for quarter in range(1, 5))
    # (0.94 x 50 - 11.33) / 10 = 3.567
    assert estimate(f"index,quarter,register,eur_per_mwh\n{rows}", [CARD]) == [
        ("days", "50.00", "3.57")
    ]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ("epex_be,2027-01-01,2027-10-01,80", "no epex_be price for 2027-10-01"),
        ("ttf,2027-01-01,2028-01-01,35", "no prices for these cards"),
        ("epex_be,2027-01-01T10:00Z,2027-01-01T11:00Z,80", "parts of a day"),
    ],
)
def test_a_curve_that_does_not_cover_a_year_is_refused(estimate, rows, problem):
    with pytest.raises(SettleError, match=problem):
        estimate(HEADER + rows, [CARD])
