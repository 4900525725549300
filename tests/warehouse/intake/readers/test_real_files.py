"""The third-party files beside the checkout, against totals that were worked out apart."""

import json
from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from warehouse.intake.inspection import inspect_file

EDGES = ("first_start_utc", "last_end_utc", "first_value_start_utc", "last_value_end_utc")
SAYS_WHY = {
    "business_metering_data_2024_kW.xlsx": "whether a negative value is offtake or injection",
    "homewizard_15min_P1g-2025-3-1-2025-7-12.csv": r"in m3 only \(96.993 m3\)",
}
# From October 2025 on, these hold the rounded mean of each hour's quarter-hours.
HOURLY_MEANS = ("Belpex_202510.csv", "Belpex_202511.csv", "Belpex_202512.csv", "BE.csv")
# The market was decoupled on the first day. On the second, BE.csv contradicts BE-q.csv.
SOURCES_DIFFER = {"dam_prices.csv": "2024-06-26", "BE.csv": "2026-07-15"}
SLOTS = {
    "spot-2022.csv": 365 * 96,
    "spot-2023.csv": 315 * 96,
    "EGSI_Day_45_Days.csv": 44 * 96,
    "entsoe_a44_be_2024-10-06_mixed.xml": 3 * 96,
    "entsoe_a44_be_2024-10-08_pt60m.xml": 96,
}


@pytest.fixture(scope="module")
def data(shared):
    return shared / "data"


def total(expected, *words):
    totals = expected.get("totals", {}).items()
    return sum(Decimal(v) for name, v in totals if name.startswith(words) and name.endswith("kWh"))


def check_report(path, expected):
    report = inspect_file(path)
    for name in (*EDGES, "instant_utc"):
        assert name not in expected or report[name] == expected[name], path.name
    if "mean_EUR_per_MWh" in expected:
        assert Decimal(report["mean_eur_per_mwh"]) == Decimal(expected["mean_EUR_per_MWh"])
        return
    assert Decimal(report["offtake_kwh"]) == total(expected, "offtake", "Import"), path.name
    assert Decimal(report["injection_kwh"]) == total(expected, "injection", "Export"), path.name
    for name, kwh in report["kwh_by_register"].items():
        assert Decimal(expected["totals"].get(f"{name}_kWh", kwh)) == Decimal(kwh), path.name
    if "indexes" in expected:
        assert report["indexes"] == {
            k: v for k, v in expected["indexes"].items() if "water" not in k
        }
    elif "peak_kW_by_month" in expected:
        assert report["peak_kw_by_month"] == expected["peak_kW_by_month"]


def check_instants(reads, expected):
    """Totals per month and peaks, which a shift in time would change."""
    clock = pl.col("start").dt.convert_time_zone("Europe/Brussels").dt.replace_time_zone(None)
    offtake = reads.filter(direction="offtake").with_columns(month=clock.dt.strftime("%Y-%m"))
    for name, hours in (("by_calendar_month", 0), ("by_gas_month", 6)):
        months = (clock - pl.duration(hours=hours)).dt.strftime("%Y-%m")
        for month, totals in expected.get(name, {}).items():
            wh = offtake.filter(months == month)["wh"].sum()
            assert wh == total({"totals": totals}, "offtake") * 1000
    at = dict(offtake.select(pl.col("start").dt.strftime("%FT%TZ"), "wh").rows())
    for peak in expected.get("offtake_peak_by_month", {}).values():
        assert at[peak["start_utc"]] * 4 == Decimal(peak["kW"]) * 1000
    for row in expected.get("repeated_hour_offtake", []):
        if row["value"] and row["register"].endswith("kWh"):
            assert at[row["start_utc"]] == Decimal(row["value"]) * 1000


def by_quarter_hour(prices):
    slots = pl.datetime_ranges("start", "end", "15m", closed="left")
    price = pl.col("eur_per_mwh").cast(pl.Float64).round(6)
    return prices.select("market", price=price, slot=slots).explode("slot")


def test_meter_files_give_their_totals_or_say_why_not(data, load):
    files = json.loads((data / "meters/expected.json").read_bytes())["files"]
    assert set(files) == {path.name for path in (data / "meters/files").iterdir()}
    for name, expected in files.items():
        path = data / "meters/files" / name
        if name in SAYS_WHY:
            with pytest.raises(SettleError, match=SAYS_WHY[name]):
                inspect_file(path)
            continue
        check_report(path, expected)
        if expected["layout"] == "fluvius_csv" and "totals" in expected:
            check_instants(load(path)["reads"], expected)


def test_the_two_that_say_why_load_once_answered(data, load):
    workbook, gas = (data / "meters/files" / name for name in SAYS_WHY)
    reads = load(workbook, negative_means="offtake")["reads"]
    sums = reads.group_by("ean").agg(pl.col("wh").sum()).sort("ean")
    assert sums["wh"].to_list() == [2_360_096_750, 344_043_350]
    assert f"{reads['start'].min():%F %R}" == "2023-12-31 23:00"
    assert sum(load(gas, kwh_per_m3=10).wh) == 969_930


def test_cases(data, load, refusal):
    cases = json.loads((data / "meters/cases/cases.json").read_bytes())["cases"]
    assert cases
    for case in cases:
        path = data / "meters/cases" / case["file"]
        if "refusal" in case:
            assert "missing from 2022-02-08T07:00:00Z to 2022-02-08T08:00:00Z" in refusal(path)
            continue
        expected = case["expected"]
        check_report(path, expected)
        if "totals" in expected:
            check_instants(load(path)["reads"], expected)
        elif "price_at_utc" in expected:
            slots = by_quarter_hour(load(path)["prices"])
            at = dict(slots.select(pl.col("slot").dt.strftime("%FT%TZ"), "price").rows())
            assert slots.height == len(at) == expected["quarter_hours"]
            for slot, price in expected["price_at_utc"].items():
                assert at[slot] == float(price)


def test_raw_prices_equal_the_tidy_ones(data, load):
    market = data / "market"
    tidy = by_quarter_hour(pl.read_parquet(market / "tidy/prices.parquet"))
    paths = [*market.glob("prices/*/*"), *market.glob("samples/*.xml"), *market.glob("ttf/*")]
    assert paths
    for path in paths:
        ours = by_quarter_hour(load(path)["prices"])
        both = ours.join(tidy, on=["market", "slot"]).with_columns(
            day=pl.col("slot").dt.convert_time_zone("Europe/Brussels").dt.strftime("%F")
        )
        assert both.height == ours.height == SLOTS.get(path.name, ours.height), path.name
        if path.parent.name == "elexys":
            assert (ours["slot"].sort().diff().dt.total_minutes().drop_nulls() == 15).all()
        if path.name in HOURLY_MEANS:
            hour = pl.col("slot").dt.truncate("1h")
            both = both.with_columns(pl.col("price_right").mean().over(hour))
        both = both.filter(pl.col("day") != SOURCES_DIFFER.get(path.name, ""))
        allowed = 0.0101 if path.name in HOURLY_MEANS else 0
        assert (both["price"] - both["price_right"]).abs().max() <= allowed, path.name


def test_the_energy_charts_sample_which_is_not_belgian(data, load):
    (path,) = (data / "market/samples").glob("*.json")
    prices = load(path)["prices"]["eur_per_mwh"].to_list()
    assert prices == json.loads(path.read_bytes(), parse_float=Decimal)["price"]


@pytest.mark.parametrize("year", [2025, 2026])
def test_synergrid_workbooks_equal_the_tidy_profiles(data, load, year):
    ours = load(data / f"market/profiles/RLP0N {year} Electricity all DSOs.xlsb")["profiles"]
    tidy = pl.read_parquet(data / "market/tidy/profiles.parquet")
    both = ours.join(tidy, on=["profile", "area", "start", "end"])
    assert both.height == ours.filter(pl.col("area") != "belgium").height == 3 * 365 * 96
    assert (both["weight"].cast(pl.Float64) - both["weight_right"]).abs().max() < 1e-15
    columns = {2025: (11, 12, 2), 2026: (8, 15, 2)}[year]
    times = dict(zip(("flanders", "wallonia", "brussels", "belgium"), (*columns, -25), strict=True))
    weighed = pl.col("weight").cast(pl.Float64) * pl.col("area").replace_strict(times)
    assert ours.group_by("start").agg(weighed.sum())["weight"].abs().max() < 1e-13


@pytest.mark.parametrize(
    ("name", "table", "column", "source_column", "scale"),
    [
        ("book/contracts.csv", "contracts", "advance_eur", "advance_eur", 1),
        ("book/readings.csv", "reads", "wh", "kwh", 1000),
        ("book/quarter_hours.parquet", "reads", "wh", "kwh", 1000),
        ("market/tidy/prices.parquet", "prices", "eur_per_mwh", "eur_per_mwh", 1),
        ("market/tidy/profiles.parquet", "profiles", "weight", "weight", 1),
    ],
)
def test_the_books_files_load_whole(data, load, name, table, column, source_column, scale):
    source = (pl.read_csv if name.endswith("csv") else pl.read_parquet)(data / name)
    loaded = load(data / name)
    assert list(loaded.tables) == [table] and not loaded.said
    assert loaded[table].height == source.height
    expected = float(source[source_column].sum()) * scale
    assert float(loaded[table][column].sum()) == pytest.approx(expected, rel=1e-11)
