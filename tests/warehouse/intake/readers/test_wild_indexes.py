"""Meter indexes that jump or fall. Each case lists its quarter-hours' Wh; None is missing."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.warehouse.intake.readers.samples import telegram

NOON, QUARTER = datetime(2025, 1, 15, 12, tzinfo=UTC), timedelta(minutes=15)
_ = None


def log(values, step=QUARTER, unit="kwh"):
    rows = (f"{NOON + n * step:%FT%RZ},{v},single,offtake\n" for n, v in enumerate(values.split()))
    return f"read_at,index_{unit},register,direction\n" + "".join(rows)


def quarters(loaded, count):
    found = dict(loaded.rows("start", "wh"))
    starts = (NOON + n * QUARTER for n in range(count))
    return [found.get(f"{start:%m-%d %R}") for start in starts]


CASES = {
    "up and back": ("10 10.1 900 900 900 10.6 10.8", [100, _, _, _, _, 200]),
    "up a little and back": ("10 10.1 30 30 30.1 10.6 10.8", [100, _, _, _, _, 200]),
    "up, unsteady and back": ("10 10.1 30 29 29 10.6 10.8", [100, _, _, _, _, 200]),
    "down and back": ("900 900.1 0 0 0 900.6 900.8", [100, _, _, _, _, 200]),
    "down a little and back": ("30 30.1 20 20 20.1 30.6 30.8", [100, _, _, _, _, 200]),
    "up twice": (
        "10 10.1 10.2 30 30 10.5 10.6 30 10.8 10.9 11",
        [100, 100, _, _, _, 100, _, _, 100, 100],
    ),
    "down twice": ("30 30.1 0 30.3 30.4 0 0 30.7 30.8", [100, _, _, 100, _, _, _, 100]),
    "first row low": ("0 900 900.1", [_, 100]),
    "first rows low": ("0 0 0 900 900.1", [_, _, _, 100]),
    "first rows high": ("900 900 10 10.1", [_, _, 100]),
    "last row high": ("10 10.1 900", [100, _]),
    "last rows high": ("10 10.1 900 900", [100, _, _]),
    "last rows low": ("900 900.1 0 0", [100, _, _]),
    "a register at rest": ("5 5 5 900 5 5 5 900", [0, 0, _, _, 0, 0, _]),
    "a logger that hung": ("10 10.1 10.1 10.1 200 200.2", [100, _, _, _, 200]),
    "an unannounced swap": ("10 10.1 900 900.2 900.2", [100, _, 200, 0]),
    "no roll-over": ("95000 95000.1 0 0 95000.5 95000.7", [100, _, _, _, 200]),
}


@pytest.mark.parametrize(("values", "wh"), CASES.values(), ids=CASES)
def test_the_use_around_wild_indexes_is_missing(load, values, wh):
    loaded = load(log(values))
    assert quarters(loaded, len(wh)) == wh
    assert "is missing" in loaded.said


def test_the_limit_is_a_setting_and_the_warning_names_it(load):
    # 250 kW for a quarter of an hour is 62.5 kWh.
    content = log("0 62.5 125.001 126")
    loaded = load(content)
    assert loaded.wh == [62_500, 999]
    assert "Row 4: the index rises faster than 250 kW" in loaded.said
    assert "max_index_kw under [readers]" in loaded.said
    assert load(content, max_index_kw=251).wh == [62_500, 62_501, 999]


def test_gas_has_a_limit_of_its_own(load):
    content = log("0 4000 4050", unit="m3")
    assert load(content, kwh_per_m3=10).wh == [500_000]
    assert len(load(content, kwh_per_m3=10, max_index_m3_per_hour=16_000).wh) == 2


def test_a_long_gap_keeps_its_use(load):
    loaded = load(log("1000 9000 9500", timedelta(days=30)))
    assert loaded.wh == [8_000_000, 500_000]


@pytest.mark.parametrize("values", ["95000 95200 0 95600 95900", "100 300 99999 99999 700 1000"])
def test_a_wild_index_between_months_is_no_roll_over(load, values):
    assert load(log(values, timedelta(days=30))).wh == [200_000, 300_000]


def test_a_wild_first_telegram(load):
    values = {"1200": "000000.000", "1215": "005120.100", "1230": "005120.350"}
    content = "".join(telegram(f"250115{time}00W", value) for time, value in values.items())
    assert sum(load(content).wh) == 250
