import json

import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests.warehouse.intake.readers.samples import (
    EAN,
    OTHER_EAN,
    READS,
    TEXT_FILES,
    contracts,
    fluvius,
    plain_reads,
    utc,
    zipped,
)

NOON = utc("2025-01-15T11:00")


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SETTLE_HOME", raising=False)

    def inspect(content, *options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return CliRunner().invoke(main, ["inspect", "file", *options], catch_exceptions=False)

    return inspect


@pytest.fixture
def report(inspect):
    def report(content, *options):
        result = inspect(content, "--json", *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return report


def test_reads_as_json_and_nothing_is_stored(report, tmp_path):
    expected = {
        "kind": "reads",
        "first_start_utc": "2025-01-15T11:00:00Z",
        "last_end_utc": "2025-01-15T11:30:00Z",
        "offtake_kwh": "1.370",
        "injection_kwh": "0.137",
        "warnings": [],
    }
    assert report(fluvius(NOON, [120, 1250])).items() >= expected.items()
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_the_mean_price_is_weighted_by_time(report):
    content = (
        "market,start,end,eur_per_mwh\n"
        "epex_be,2025-01-15T10:00Z,2025-01-15T11:00Z,100\n"
        "epex_be,2025-01-15T11:00Z,2025-01-15T11:15Z,-50\n"
    )
    assert report(content)["mean_eur_per_mwh"] == "70.000000"


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("contracts.csv", "contracts"),
        ("indices.csv", "indices"),
        ("synergrid.csv", "profiles"),
        ("entsoe.xml", "prices"),
        ("peaks.csv", "reads"),
        ("telegrams.txt", "reads"),
        ("coda.txt", "payments"),
    ],
)
def test_each_kind_has_a_period_and_can_be_shown(inspect, report, name, kind):
    found = report(TEXT_FILES[name])
    assert found["kind"] == kind and found["first_start_utc"] < found["last_end_utc"]
    assert inspect(TEXT_FILES[name]).stdout.startswith(f"file: {kind}, read as ")


def test_a_person_sees_layout_period_totals_gaps_and_doubts(inspect):
    result = inspect(plain_reads(NOON, [100, 200, 300]).replace("0.200", ""))
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {
        "file: reads, read as plain reads",
        "Period 2025-01-15 12:00 to 2025-01-15 12:45, Brussels time",
        "Offtake kWh 0.400",
        "Gaps 1",
        f"2025-01-15 12:15 to 2025-01-15 12:30 {EAN} offtake",
        "- No value in 1 row: missing, not zero.",
    } <= set(lines)


def test_a_month_and_its_own_quarter_hours_count_once(report):
    month = f"{EAN},2025-01-01,2025-02-01,single,offtake,250\n"
    found = report(plain_reads(NOON, [100, 200]) + month)
    assert found["offtake_kwh"] == "250.000" and "overlap" in found["warnings"][0]


@pytest.mark.parametrize("in_memory", [1, 1000])
def test_in_an_archive_the_later_file_counts(report, monkeypatch, in_memory):
    monkeypatch.setattr("warehouse.intake.readers.totals.IN_MEMORY_ROWS", in_memory)
    members = {
        "a": plain_reads(NOON, [100, 200]),
        "b": plain_reads(NOON, [1000], OTHER_EAN),
        "c": plain_reads(NOON, [150]),
    }
    found = report(zipped(members))
    assert (found["offtake_kwh"], found["connections"]) == ("1.350", 2)


def test_a_refused_file_exits_1_with_place_and_remedy(inspect):
    result = inspect(READS + f"{EAN},2025-01-01,2025-02-01,single,offtake,12x\n", "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'file, row 2: kwh is "12x"' in result.stderr and "Write a number" in result.stderr


def test_a_refused_row_exits_1_and_the_rest_is_reported(inspect):
    result = inspect(contracts({}, {"ean": OTHER_EAN, "meter": "smart"}), "--json")
    assert result.exit_code == 1 and json.loads(result.stdout)["connections"] == 1
    assert 'Refused: file, row 3: meter is "smart"' in result.stderr


def test_a_file_without_an_ean(report):
    content = TEXT_FILES["homewizard.csv"]
    assert "It names no EAN" in report(content)["warnings"][-1]
    assert report(content, "--ean", EAN)["eans"] == [EAN]


def test_flags_go_over_the_homes_settings(inspect, report, tmp_path):
    content = "start,end,register,direction,m3\n2025-01-01,2025-02-01,single,offtake,2\n"
    assert inspect(content).exit_code == 1
    assert inspect(content, "--kwh-per-m3", "110").exit_code == 2
    (tmp_path / "settle.toml").write_text('[readers]\nkwh_per_m3 = "11.5"\n')
    assert report(content)["offtake_kwh"] == "23.000"
    assert report(content, "--kwh-per-m3", "10")["offtake_kwh"] == "20.000"
