"""Business exports, loggers, meter indexes, telegrams and the layouts that users describe."""

import re
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from tests.warehouse.intake.readers.samples import EAN, OTHER_EAN, TEXT_FILES, telegram
from warehouse.intake.readers import ReaderOptions


def indexes(*rows):
    """Each row is a month of 2025, an index, and optionally a meter and a register."""
    full = ((*row, *("A", "single")[len(row) - 2 :]) for row in rows)
    return "read_at,index_kwh,meter,register,direction\n" + "".join(
        f"2025-{month:02}-01,{index},{meter},{register},offtake\n"
        for month, index, meter, register in full
    )


def homewizard(*rows):
    lines = (f"2025-01-15 12:{15 * n:02},{row}\n" for n, row in enumerate(rows))
    return "time,Import T1 kWh,Import T2 kWh\n" + "".join(lines)


def described(**spec):
    return {"layouts": [{"name": "Test", "time": "When", "values": [{"column": "Use"}]} | spec]}


def test_a_business_export_has_its_ean_in_a_title(load):
    content = TEXT_FILES["business.csv"].replace("81.25", "NaN")
    assert load(content, ean=OTHER_EAN).rows("ean", "start", "wh")[:2] == [
        (EAN, "01-15 21:00", 80_250),
        (EAN, "01-15 21:30", 82_250),
    ]


def test_half_of_a_homewizards_tariffs_is_refused(refusal):
    content = TEXT_FILES["homewizard.csv"].replace("Import T1 kWh", "Other")
    assert "only one of T1 and T2 for offtake" in refusal(content)


def test_an_empty_tariff_column_is_reported_once(load):
    said = load(homewizard("1.0,5.0", "2.0,6.0", "3.0,", "4.0,")).said
    assert "Row 4 is not used, like 1 later row: another register" in said


def test_kw_with_end_stamps(load):
    # 300.5 kW for a quarter of an hour is 75.125 kWh.
    first = load(TEXT_FILES["business-mec.csv"]).rows("start", "end", "direction", "wh")[0]
    assert first == ("01-15 21:00", "01-15 21:15", "offtake", 75_125)


def test_a_header_cell_of_two_lines_costs_no_row(load):
    content = TEXT_FILES["business-mec.csv"]
    assert load(content.replace("EDI,", '"EDI\ncode",')).content == load(content).content


def test_the_user_says_what_a_negative_value_means(load, refusal):
    content = TEXT_FILES["business-mec.csv"].replace(",30", ",-30")
    assert "does not say whether a negative value" in refusal(content)
    for side in ("offtake", "injection"):
        assert load(content, negative_means=side).rows("direction", "wh")[0] == (side, 75_125)


def test_open_data_is_on_the_brussels_clock_despite_its_z(load, refusal):
    content = TEXT_FILES["open-data.csv"]
    for zero in ("Z", "+00:00"):
        assert load(content.replace("Z", zero)).rows("start")[0] == ("01-15 21:00",)
    assert "another offset" in refusal(content.replace("Z", "+01:00"))
    for other in ("\n8,", "\n,"):
        assert "one connection per file" in refusal(content.replace("\n7,", other, 1))


def test_a_json_series(load):
    assert load(TEXT_FILES["household.json"]).rows("start", "direction", "wh")[-2:] == [
        ("01-15 21:45", "injection", 10),
        ("01-15 21:45", "offtake", 75),
    ]


@pytest.mark.parametrize(
    ("rows", "kwh", "doubt"),
    [
        ([(3, 1500), (1, 1000), (2, 1200), (2, 1200)], [200, 300], ""),
        ([(1, 1000), (2, ""), (3, 1500)], [500], ""),
        ([(1, 99_600), (2, 99_900), (3, 150)], [300, 250], "rolled over at 100,000"),
        ([(1, 1000), (2, 5, "B"), (2, 1200), (3, 305, "B")], [200, 300], ""),
        ([(1, 1000), (2, 1200), (3, 5000, "B"), (4, 5300, "B")], [200, 300], "swapped"),
        ([(1, 1000), (2, 1200), (3, 10), (4, 310)], [200, 300], "the index falls"),
        ([(1, 1000), (2, 1200), (3, 0), (4, 1600), (5, 1900)], [200, 300], "the index falls"),
        ([(1, 1000), (2, 1200), (3, 99_999), (4, 1600), (5, 1900)], [200, 300], "the index falls"),
    ],
    ids=["unordered", "empty", "roll-over", "swap", "unread swap", "fall", "dip", "spike"],
)
def test_use_between_indexes(load, rows, kwh, doubt):
    loaded = load(indexes(*rows))
    assert loaded.wh == [1000 * each for each in kwh]
    assert doubt in loaded.said if doubt else not loaded.said


def test_two_indexes_at_one_moment_need_two_meters(refusal):
    assert "has another value in row 3" in refusal(indexes((1, 10), (2, 20), (2, 0)))


def test_gas_indexes_with_a_factor_per_reading(load):
    rows = (("01", 100, 11), ("02", 110, 10.5), ("03", 130, 11.5))
    content = "read_at,index_m3,kwh_per_m3,register,direction\n" + "".join(
        f"2025-{month}-01,{index} m3,{factor},single,offtake\n" for month, index, factor in rows
    )
    assert load(content).wh == [105_000, 230_000]


def test_registers_are_read_together_around_an_empty_cell(load):
    loaded = load(homewizard("10.0,20.0", ",20.0", "10.5,20.0", "10.75,20.0"))
    assert loaded.rows("start", "end", "register", "wh") == [
        ("01-15 11:00", "01-15 11:30", "day", 500),
        ("01-15 11:00", "01-15 11:30", "night", 0),
        ("01-15 11:30", "01-15 11:45", "day", 250),
        ("01-15 11:30", "01-15 11:45", "night", 0),
    ]


def test_one_register_that_falls_leaves_the_whole_interval_missing(load):
    loaded = load(homewizard("10.0,20.0", "10.5,20.0", "0.25,20.0"))
    assert loaded.rows("end", "wh") == [("01-15 11:15", 0), ("01-15 11:15", 500)]


def test_a_register_without_any_index_is_not_zero(refusal):
    assert "no value to bill" in refusal(homewizard(",20.0", ",20.5"))


def test_tariff_one_is_day_and_the_repeated_hour_is_marked(load):
    log = telegram("251026024500S", "000100.000") + telegram("251026020003W", "000100.250")
    reads = load(log).rows("start", "end", "direction", "register", "wh")
    assert [row for row in reads if row[-1]] == [
        ("10-26 00:45", "10-26 01:00", "offtake", "day", 250)
    ]


def test_one_telegram_gives_past_peaks_but_no_use(load):
    history = (
        "0-0:98.1.0(2)(1-0:1.6.0)(1-0:1.6.0)(241201000000W)(632525252525W)(00.000*kW)"
        "(250101000000W)(241216130000W)(04.927*kW)\n"
    )
    loaded = load(telegram("250115120000W", "000100.250", more=history))
    assert list(loaded.tables) == ["peaks"]
    assert [(str(month), watts) for _, month, watts in loaded["peaks"].rows()] == [
        ("2024-12-01", 4927)
    ]
    assert loaded.parsed.details["indexes"]["offtake_day_kWh"] == "100.250"


def test_a_garbled_telegram_in_a_log_loses_no_use(load):
    loaded = load(TEXT_FILES["telegrams.txt"].replace("000101.250", "900101.250"))
    assert sum(loaded.wh) == 2000
    assert "Skipped 1 telegram" in loaded.said


def test_padded_telegram_lines(load):
    assert sum(load(TEXT_FILES["telegrams.txt"].replace("\r\n", " \r\n")).wh) == 2000


def test_telegrams_that_are_refused(refusal):
    one = telegram("250115120000W", "000100.250")
    assert "CRC is wrong" in refusal(one.replace("100.250", "100.251"))
    assert "cut short" in refusal(one[:-20])
    assert "no valid time" in refusal(telegram("251315120000W", "000100.250"))
    assert "not from a Belgian" in refusal(telegram("250115120000W", "000100.250", belgian=False))


def test_the_layout_in_the_docs(load):
    page = (Path(__file__).parents[4] / "docs" / "input-formats.md").read_text("utf-8")
    table, settings = re.search(r"(?s)```csv\n(.*?)```.*?```toml\n(.*?)```", page).groups()
    loaded = load(table, ean=None, **tomllib.loads(settings)["readers"])
    assert loaded.rows("ean", "start", "direction", "wh", "estimated") == [
        (EAN, "01-31 23:00", "injection", 0, False),
        (EAN, "01-31 23:00", "offtake", 300, False),
        (EAN, "01-31 23:15", "injection", 100, True),
        (EAN, "01-31 23:15", "offtake", 500, True),
    ]


@pytest.mark.parametrize(
    ("unit", "wh"),
    [("Wh", 8), ("kWh", 8000), ("MWh", 8 * 10**6), ("W", 4), ("kW", 4000), ("MW", 4 * 10**6)],
)
def test_described_units_over_half_an_hour(load, unit, wh):
    settings = described(minutes=30, time_zone="UTC", values=[{"column": "Use", "unit": unit}])
    reads = load("When,Use\n2025-07-15 10:00,8\n", **settings).rows("start", "end", "wh")
    assert reads == [("07-15 10:00", "07-15 10:30", wh)]


def test_described_registers_and_an_end_column(load):
    settings = described(
        end="Until", register_column="Rate", registers={"HP": "day", "HC": "night"}
    )
    content = "When,Until,Rate,Use\n2025-03-01,2025-04-01,HP,1\n2025-03-01,2025-04-01,hc,2\n"
    assert load(content, **settings).rows("start", "end", "register", "wh") == [
        ("02-28 23:00", "03-31 22:00", "day", 1000),
        ("02-28 23:00", "03-31 22:00", "night", 2000),
    ]


def test_a_described_column_with_a_sign_holds_both_directions(load):
    offtake = {"column": "Use", "other_sign": "zero"}
    settings = described(values=[offtake, offtake | {"direction": "injection", "negative": True}])
    content = "When,Use\n2025-01-15 10:00,2\n2025-01-15 11:00,-3\n"
    assert load(content, **settings).rows("start", "direction", "wh") == [
        ("01-15 09:00", "injection", 0),
        ("01-15 09:00", "offtake", 2000),
        ("01-15 10:00", "injection", 3000),
        ("01-15 10:00", "offtake", 0),
    ]


def test_a_resolution_that_changes_is_not_guessed(refusal):
    times = ("00:00", "00:15", "00:30", "00:45", "01:00", "02:00", "03:00", "04:00")
    content = "When,Use\n" + "".join(f"2025-01-15 {time},1\n" for time in times)
    assert "do not show one length" in refusal(content, **described())


@pytest.mark.parametrize(
    "spec",
    [
        {"time_zone": "Europe/Gent"},
        {"end": "Until", "minutes": 15},
        {"cumulative": True, "values": [{"column": "Use", "unit": "kW"}]},
        {"stamp": "end"},
    ],
)
def test_a_description_that_cannot_be_right(spec):
    with pytest.raises(ValidationError):
        ReaderOptions.model_validate(described(**spec))
