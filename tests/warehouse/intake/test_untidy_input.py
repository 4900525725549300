"""Input that is partial, mistyped or corrected must never give a bill that looks right."""

from decimal import Decimal

import polars as pl
import pytest

from tariffs.periods import START, local
from tests import homes
from tests.homes import contract, day, deliver, new_home, night, reading
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.reports.views import VIEWS

JAN, FEB, MAR, APR = (day(f"2026-0{month}-01") for month in (1, 2, 3, 4))
YEARLY = {"meter": "classic", "billing": "advance", "card": "variable-2024-05"}


def home_with(root, contracts, start=JAN, end=APR, settings=""):
    home = new_home(root, settings)
    deliver(home, "contracts.csv", contracts)
    deliver(home, "prices.parquet", curves.prices(start, end))
    deliver(home, "profiles.parquet", curves.profiles(start, end))
    return home


def reasons(home):
    return dict(homes.held(home).select("customer_id", "reason").iter_rows())


def test_a_meter_that_is_read_for_part_of_each_day_holds_the_bill(tmp_path):
    home = home_with(tmp_path, [contract(number, JAN) for number in (1, 2, 3)], end=FEB)
    hour, date = local(START).dt.hour(), local(START).dt.day()
    whole = [meters.quarter_hours(ean_of(number), JAN, FEB, 3500) for number in (1, 2, 3)]
    injection = pl.lit("injection")
    partial = [
        whole[0].filter(hour < 7).with_columns(register=pl.lit("exclusive_night")),
        whole[1].filter(hour.is_between(8, 17)).with_columns(direction=injection),
        whole[2].filter((date > 10) | (hour > 2)).with_columns(direction=injection),
    ]
    deliver(home, "reads.parquet", pl.concat([*whole, *partial], how="vertical_relaxed"))
    assert night(home, FEB).is_empty()
    held = reasons(home)
    assert "exclusive-night offtake reads are missing or incomplete on 31 days" in held["C1"]
    assert "injection reads are missing or incomplete on 31 days" in held["C2"]
    assert "on 10 days from 2026-01-01 through 2026-01-10" in held["C3"]


def test_a_meter_that_falls_silent_holds_every_bill_until_a_new_contract_row(tmp_path):
    solar = {"meter": "classic", "operator": "sibelga", "inverter_kva": "4"}
    home = home_with(tmp_path, [contract(1, JAN), contract(2, JAN, **solar)])
    months = [
        reading(n, *span, "300") for n in (1, 2) for span in ((JAN, FEB), (FEB, MAR), (MAR, APR))
    ]
    once = [
        reading(1, JAN, FEB, "900", "exclusive_night"),
        reading(2, JAN, FEB, "200", direction="injection"),
    ]
    deliver(home, "readings.csv", months + once)
    assert night(home, APR)["period_start"].to_list() == [JAN, JAN]
    assert homes.held(home)["period_start"].to_list() == [FEB, MAR, FEB, MAR]
    deliver(home, "removed.csv", [contract(1, FEB)])
    assert night(home, APR).select("customer_id", "period_start").rows() == [
        ("C1", FEB),
        ("C1", MAR),
    ]


def test_an_advance_is_not_estimated_from_a_reading_that_is_held(tmp_path):
    start = day("2025-01-01")
    home = home_with(tmp_path, [contract(1, start, **YEARLY)], start, JAN)
    deliver(home, "typo.csv", [reading(1, start, JAN, "365000")])
    # No new amount was announced, so January keeps that of December.
    december, january = night(home, JAN).sort("period_start")["total_eur"].tail(2)
    assert january == december
    assert homes.held(home)["kind"].to_list() == ["regularisation"]
    deliver(home, "right.csv", [reading(1, start, JAN, "3650")])
    # 3,650 kWh at 30 to 50 cents, over twelve months.
    assert 91 < night(home, JAN).filter(kind="regularisation")["next_advance_eur"].item() < 153


@pytest.mark.parametrize(
    ("wrong", "right"), [("2026-03-01", "2026-01-01"), ("2026-01-01", "2026-03-01")]
)
def test_a_reading_with_a_corrected_date_leaves_no_months_without_use(tmp_path, wrong, right):
    start = day("2025-06-01")
    home = home_with(tmp_path, [contract(1, start, advance_eur="90", **YEARLY)], start)
    for name, end in (("wrong.csv", wrong), ("right.csv", right)):
        deliver(home, name, [reading(1, start, end, "2000")])
    [period] = (
        night(home, APR).filter(kind="regularisation").select("period_start", "period_end").rows()
    )
    assert period == (start, day(right))
    assert homes.lines(home).filter(component="energy")["quantity"].sum() == Decimal(2000)


def test_days_that_go_to_another_customer_are_credited_however_old(tmp_path):
    home = home_with(tmp_path, [contract(1, JAN, FEB)], settings="[billing]\ncorrection_months = 1")
    deliver(home, "reading.csv", [reading(1, JAN, FEB, "300")])
    total = night(home, APR)["total_eur"].item()
    deliver(home, "right.csv", [contract(1, JAN, FEB, customer_id="RIGHT")])
    issued = dict(night(home, APR).select("customer_id", "total_eur").iter_rows())
    assert issued == {"C1": -total, "RIGHT": total}


def test_days_between_a_yearly_reading_and_the_anniversary_wait_for_the_next(tmp_path):
    start, read_on = day("2024-06-15"), day("2025-06-10")
    row = contract(1, start, advance_eur="90", operator="sibelga", **YEARLY)
    home = home_with(tmp_path, [row], start, day("2025-07-01"))
    deliver(home, "reading.csv", [reading(1, start, read_on, "3600")])
    assert (
        night(home, day("2026-06-09")).filter(kind="regularisation")["period_end"].item() == read_on
    )
    assert homes.held(home).is_empty()
    night(home, day("2026-06-10"))
    assert homes.held(home)["period_start"].to_list() == [read_on]


def test_an_unreadable_row_is_solved_only_by_the_row_that_stands_in_for_it(tmp_path):
    home = home_with(tmp_path, [contract(1, JAN)], end=FEB)
    move, second = contract(1, FEB, customer_id="NEW"), contract(5, JAN, customer_id="K")
    mistyped = contract(7, JAN, ean=ean_of(7)[:-1] + "x")
    deliver(home, "bad.csv", [move | {"language": "xx"}, second | {"language": "xx"}, mistyped])
    deliver(
        home, "other.csv", [contract(1, JAN, address="Elders 1"), contract(6, JAN, customer_id="K")]
    )
    night(home, JAN)
    assert set(reasons(home)) == {"NEW", "K", "C7"}
    deliver(home, "good.csv", [move, second, contract(7, JAN)])
    night(home, JAN)
    assert reasons(home) == {}


def test_a_gas_contract_may_start_at_the_hour_of_the_gas_day(tmp_path):
    gas = {
        "commodity": "gas",
        "card": "online-gas-2022-03",
        "billing": "advance",
        "advance_eur": "90",
    }
    rows = [
        contract(1, "2026-01-01T06:00:00+01:00", **gas),
        contract(2, "2026-01-01T06:00:00+01:00"),
    ]
    home = home_with(tmp_path, rows, end=FEB)
    assert night(home, JAN)["period_start"].to_list() == [JAN]
    assert "not a whole day" in reasons(home)["C2"]


def test_an_unknown_card_or_operator_is_answered_with_the_known_ones(tmp_path):
    home = home_with(
        tmp_path, [contract(1, JAN, card="004"), contract(2, JAN, operator="fluvius")], end=FEB
    )
    night(home, FEB)
    card, operator = homes.held(home)["remedy"]
    assert "variable-online-2026-02" in card
    assert "fluvius_imewo" in operator


def test_of_overlapping_intervals_in_one_file_the_finer_counts(tmp_path):
    home = home_with(tmp_path, [contract(1, JAN)], end=FEB)
    half = reading(1, "2026-01-05T08:30Z", "2026-01-05T09:00Z", "0.5")
    deliver(home, "reads.csv", [half, reading(1, "2026-01-05T08:00Z", "2026-01-05T09:00Z", "4")])
    night(home, JAN)
    # Half of the hour's 4 kWh, and the half-hour's own.
    assert VIEWS["reads"](home).collect()["wh"].sum() == 2500
