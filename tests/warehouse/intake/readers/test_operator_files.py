"""Sibelga's export, ORES's workbook and the answers of Fluvius's API."""

import io
import json
from datetime import datetime

import pytest
import xlsxwriter

from tests.warehouse.intake.readers.samples import (
    DAY,
    EAN,
    ORES,
    OTHER_EAN,
    QUARTER,
    SIBELGA,
    TEXT_FILES,
    api_answer,
    api_entry,
    api_figure,
    ores_row,
    sibelga_row,
    utc,
)

MIDNIGHT = utc("2026-01-14T23:00")


def test_sibelga_through_the_repeated_hour(load):
    rows = [
        ("02:30", "02:45", "Off-peak offtake", 0.1),
        ("02:30", "02:45", "Off-peak offtake", 0.3),
        ("02:45", "02:00", "Off-peak offtake", 0.2),
        ("02:45", "02:00", "Off-peak offtake", 1.125),
        ("09:00", "09:15", "Peak injection", 0),
    ]
    text = SIBELGA + "".join(
        sibelga_row(f"26-10-2025;{start}:00", f"26-10-2025;{end}:00", *rest)
        for start, end, *rest in rows
    )
    assert load(text, ean=None).rows("start", "end", "register", "direction", "wh") == [
        ("10-26 00:30", "10-26 00:45", "night", "offtake", 100),
        ("10-26 00:45", "10-26 01:00", "night", "offtake", 200),
        ("10-26 01:30", "10-26 01:45", "night", "offtake", 300),
        ("10-26 01:45", "10-26 02:00", "night", "offtake", 1125),
        ("10-26 08:00", "10-26 08:15", "day", "injection", 0),
    ]


def with_hidden_data(text):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        book.add_worksheet("Rapport").write_row(0, 0, ["Total", 5])
        sheet = book.add_worksheet("Data")
        sheet.hide()
        for number, line in enumerate(text.splitlines()):
            row = line.split(",")
            if number and text.startswith(ORES):
                row[3], row[5] = datetime.fromisoformat(row[3]), float(row[5])
            sheet.write_row(number, 0, row)
    return content.getvalue()


def test_ores_counts_each_kwh_of_its_hidden_sheet_once(load):
    rows = [
        ores_row("2026-07-01 00:00", 1.5, period="Day"),
        ores_row("2026-07-01 00:00", 1.25),
        ores_row("2026-07-01 00:00", 0, "Consumption (+A) rate 1"),
        ores_row("2026-07-01 00:00", 1.25, "Consumption (+A) rate 2"),
        ores_row("2026-07-01 00:15", 0.25, "Consumption (+A) rate 2"),
        ores_row("2026-07-01 00:15", 0.5, "Production (A+) totals rate 1"),
        ores_row("2026-07-01 00:15", 0.125, "Production (-A) totals rate 2"),
        ores_row("2026-07-01 00:30", 0, "Consumption (+A) rate 1"),
    ]
    loaded = load(with_hidden_data(ORES + "".join(rows)), ean=None)
    assert loaded.rows("ean", "start", "direction", "wh") == [
        (EAN, "06-30 22:00", "offtake", 1250),
        (EAN, "06-30 22:15", "injection", 625),
        (EAN, "06-30 22:15", "offtake", 250),
    ]
    assert "ores_stamps" in loaded.said


def test_a_hidden_sheet_of_another_layout_is_not_read(refusal):
    assert "layout" in refusal(with_hidden_data(TEXT_FILES["reads.csv"]))


def test_ores_times_that_mark_the_end(load, refusal):
    text = ORES + ores_row("2026-07-01 00:15", 1) + ores_row("2026-07-02 00:00", 2)
    assert "ores_stamps" in refusal(text)
    assert load(text, ores_stamps="end").rows("start") == [("06-30 22:00",), ("07-01 21:45",)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(1, "Consumption Totals", "Day")], "only day totals"),
        ([(1, "Voltage Totals")], "not known"),
        ([(1,), (2,)], "another value or meter in row 2"),
        ([(1,), (1, "Consumption rate 1"), (1, "Consumption rate 2")], "do not add up"),
    ],
)
def test_ores_rows_that_are_refused(refusal, rows, cause):
    assert cause in refusal(ORES + "".join(ores_row("2026-07-01 00:00", *row) for row in rows))


def one_day(*measurements):
    return [api_entry(MIDNIGHT, DAY, *measurements)]


def offtake(**registers):
    return {"offtake": {name: api_figure(value) for name, value in registers.items()}}


def test_the_api_counts_one_level_and_no_total_beside_its_registers(load):
    others = {
        "injection": {"total": api_figure(1.125, state="EST"), "reactive": api_figure(9, "kVArh")},
        "production": {"total": api_figure(9)},
    }
    below = [{"meterID": "M1", "dailyEnergy": one_day(offtake(total=7))}]
    answer = api_answer(
        dailyEnergy=one_day(offtake(total=7, day=3, night=4) | others),
        physicalMeters=below,
        subHeadpoints=below,
    )
    assert load(answer, ean=OTHER_EAN).rows("ean", "register", "direction", "wh", "estimated") == [
        (EAN, "day", "offtake", 3000, False),
        (EAN, "night", "offtake", 4000, False),
        (EAN, "single", "injection", 1125, True),
    ]
    assert load(api_answer(physicalMeters=below)).rows("start", "end", "wh") == [
        ("01-14 23:00", "01-15 23:00", 7000)
    ]


def test_the_api_gives_gas_twice_and_its_factor_may_be_a_prediction(load):
    figures = api_figure(5, "m3"), api_figure(52.75, gasConversionFactor="P")
    answer = api_answer(dailyEnergy=one_day(*({"offtake": {"total": f}} for f in figures)))
    assert load(answer).rows("wh", "estimated") == [(52750, True)]


def test_half_a_day_and_a_day_of_two_meters_are_missing(load):
    days = [offtake(day=3), offtake(total=5), offtake(total=6, night=1, day=None)]
    entries = [api_entry(MIDNIGHT + n * DAY, DAY, each) for n, each in enumerate(days)]
    meters = [
        {"meterID": "OLD", "dailyEnergy": entries[:2]},
        {"meterID": "NEW", "dailyEnergy": entries[1:]},
    ]
    loaded = load(api_answer(physicalMeters=meters))
    assert loaded.rows("start", "wh") == [("01-16 23:00", 6000)]
    assert "Two meters" in loaded.said and "dailyEnergy[0] is left out" in loaded.said


def test_version_2_names_no_ean(load, refusal):
    def entry(length, **fields):
        edges = {"timestampStart": MIDNIGHT, "timestampEnd": MIDNIGHT + length}
        return [edges | {"measurement": [{"unit": "kwh", **fields}]}]

    meter = {
        "quarterHourlyEnergy": entry(QUARTER, offtakeValue=0.25, offtakeValidationState="EST"),
        "dailyEnergy": entry(DAY, injectionDayValue=2, injectionNightValue=0),
    }
    answer = json.dumps({"data": {"electricityMeters": [meter]}}, default=datetime.isoformat)
    assert load(answer).rows("register", "direction", "wh", "estimated") == [
        ("day", "injection", 2000, False),
        ("night", "injection", 0, False),
        ("single", "offtake", 250, True),
    ]
    assert "names no EAN" in refusal(answer, ean=None)


@pytest.mark.parametrize(
    ("old", "new"),
    [("1.125", "-1"), ("1.125", '"x"'), ("21:30:00Z", "21:30:00"), ("21:30:00Z", "21:15:00Z")],
)
def test_a_bad_value_of_the_api_is_named_by_its_entry(refusal, old, new):
    answer = TEXT_FILES["fluvius-api.json"].replace(old, new, 1)
    assert "entry data.headpoint.quarterHourlyEnergy[1]" in refusal(answer)
