"""Plain reads and Fluvius exports."""

from datetime import date, time

import pytest

from tests.warehouse.intake.readers.samples import (
    EAN,
    FLUVIUS,
    FLUVIUS_ENGLISH,
    OTHER_EAN,
    READS,
    TEXT_FILES,
    fluvius,
    fluvius_row,
    plain_reads,
    utc,
    workbook,
)

NOON = ("15-01-2025;12:00:00", "15-01-2025;12:15:00")
JANUARY = "2025-01-01,2025-02-01"


def days(*volumes):
    """A daily export, from pairs of day and night volumes."""
    return FLUVIUS + "".join(
        fluvius_row(f"{day}-01-2025;00:00:00", f"{day + 1}-01-2025;00:00:00", register, volume)
        for day, pair in enumerate(volumes, 15)
        for register, volume in zip(("Afname Dag", "Afname Nacht"), pair, strict=False)
    )


@pytest.mark.parametrize(
    "header",
    [
        FLUVIUS_ENGLISH,
        "Van Datum;Van Tijdstip;Tot Datum;Tot Tijdstip;EAN;Meter;Metertype;Register;Volume;"
        "Eenheid;Validatiestatus\n",
        FLUVIUS.lower().replace("(", "").replace(")", ""),
    ],
)
def test_each_years_header_with_both_directions_kept_apart(load, header):
    rows = [fluvius_row(*NOON, "Afname Dag", "0,300"), fluvius_row(*NOON, "Injection Day", "1,100")]
    assert load(header + "".join(rows)).rows("start", "end", "direction", "register", "wh") == [
        ("01-15 11:00", "01-15 11:15", "injection", "day", 1100),
        ("01-15 11:00", "01-15 11:15", "offtake", "day", 300),
    ]


def test_saved_again_with_commas_and_without_zeros_it_is_still_day_first(load):
    row = f'3/4/2025,9:00:00,3/4/2025,9:15:00,{EAN},1SAG1,x,Afname Dag,"1,125",kWh,Uitgelezen,\n'
    assert load(FLUVIUS.replace(";", ",") + row).rows("start", "wh") == [("04-03 07:00", 1125)]


def test_saved_again_as_a_workbook_with_date_time_and_number_cells(load):
    def row(start, end):
        return [*start, *end, EAN, "1SAG1", "x", "Afname Dag", 1.125, "kWh", "Uitgelezen"]

    moments = [(date(2025, 4, 3), time(23, 45)), *((date(2025, 4, 4), time(0, m)) for m in (0, 15))]
    rows = [FLUVIUS.strip().split(";"), row(*moments[:2]), row(*moments[1:])]
    assert load(workbook(Sheet=rows)).rows("start", "end", "wh") == [
        ("04-03 21:45", "04-03 22:00", 1125),
        ("04-03 22:00", "04-03 22:15", 1125),
    ]


def test_a_description_may_hold_the_separator_or_a_quote(load):
    content = fluvius(utc("2025-01-15T11:00"), [10, 20]).replace(";\n", ';House; 5" pipe\n')
    assert load(content).wh == [10, 1, 20, 2]


def test_gas_counts_its_kwh_and_never_its_m3(load):
    assert load(TEXT_FILES["fluvius-gas.csv"]).wh == [0, 1140, 2280, 3420]


def test_gas_in_m3_only_needs_a_factor(load, refusal):
    content = FLUVIUS + fluvius_row(*NOON, "Afname", "2,000", "m³")
    assert "in m3 only (2.000 m3)" in refusal(content)
    assert load(content, kwh_per_m3="11.4").wh == [22_800]
    plain = f"ean,start,end,register,direction,m3,kwh_per_m3\n{EAN},{JANUARY},single,offtake,2,"
    assert load(plain + "10.5\n", kwh_per_m3="11.4").wh == [21_000]
    assert "not between 8 and 14" in refusal(plain + "105\n")


def test_reactive_energy_and_peaks_are_not_energy(load):
    month = ("01-07-2025;00:00:00", "01-08-2025;00:00:00")
    loaded = load(
        FLUVIUS
        + fluvius_row(*month, "Afname Actief Dag", "5,000")
        + fluvius_row(*month, "Afname Reactief", "7,000", "kVArh")
        + fluvius_row(*month, "Piekvermogen", "4,196", "kW")
    )
    assert loaded.wh == [5000]
    assert [(str(m), w) for m, w in loaded.rows("month", "watts", table="peaks")] == [
        ("2025-07-01", 4196)
    ]


@pytest.mark.parametrize(
    ("register", "unit", "status", "cause"),
    [
        ("Prélèvement Jour", "kWh", "Read", "not a known register"),
        ("Afname Dag", "kVArh", "Read", "does not fit the row's register"),
        ("Afname Dag", "MWh", "Read", 'Eenheid is "MWh"'),
        ("Afname Dag", "kWh", "Afgekeurd", 'Validatiestatus is "Afgekeurd"'),
    ],
)
def test_unknown_labels_are_not_guessed(refusal, register, unit, status, cause):
    assert cause in refusal(FLUVIUS + fluvius_row(*NOON, register, "1,0", unit, status))


def test_empty_is_missing_and_estimated_is_marked(load):
    rows = [("0,000", "Uitgelezen"), ("0,5", "Geschat"), ("", "Geen verbruik"), ("0", "No data")]
    loaded = load(
        FLUVIUS
        + "".join(
            fluvius_row(f"15-01-2025;{h}:00", f"15-01-2025;{h + 1}:00", "Afname", v, status=status)
            for h, (v, status) in enumerate(rows, 1)
        )
    )
    assert loaded.rows("wh", "estimated") == [(0, False), (500, True)]
    assert "No value in 2 rows: missing, not zero" in loaded.said


def test_a_day_with_one_register_empty_is_missing_as_a_whole(load):
    loaded = load(days(("1,0", "2,0"), ("", "4,0"), ("5,0", "6,0")))
    assert loaded.wh == [1000, 2000, 5000, 6000]
    assert "Row 5 is left out" in loaded.said


def test_a_quarter_hour_needs_only_the_register_that_runs(load):
    rows = [fluvius_row(*NOON, "Afname Dag", "0,3"), fluvius_row(*NOON, "Afname Nacht", "")]
    assert load(FLUVIUS + "".join(rows)).wh == [300]


def test_an_export_cut_between_the_registers_of_a_day_loses_that_day(load):
    loaded = load(days(("1,0", "2,0"), ("3,0",)))
    assert loaded.wh == [1000, 2000]
    assert "cut short" in loaded.said


def test_a_longer_daily_export_after_a_shorter_one_is_not_cut_short(load):
    content = days(("1,0", "2,0")) + days(("1,0", "2,0"), ("3,0", "4,0"))
    assert load(content).wh == [1000, 2000, 3000, 4000]


def test_overlapping_exports_count_once(load):
    first = fluvius(utc("2025-01-15T11:00"), [100, 200, 300])
    loaded = load(first + fluvius(utc("2025-01-15T11:15"), [200, 300, 400]))
    assert loaded.wh == [100, 10, 200, 20, 300, 30, 400, 40]
    assert "4 repeated rows counted once" in loaded.said


def test_of_two_equal_values_the_measured_one_stays(load):
    rows = (f"{EAN},{JANUARY},single,offtake,5,{q}\n" for q in ("estimated", "measured"))
    assert load(READS.replace("kwh", "kwh,quality") + "".join(rows)).rows("estimated") == [(False,)]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("single,offtake,6", "has another value in row 2"),
        ("day,offtake,5", "both as single and by time of use"),
        ("single,injection,-1", "which is negative"),
    ],
)
def test_a_faulty_interval_is_left_out_and_other_connections_load(load, refusal, second, cause):
    faulty = READS + f"{EAN},{JANUARY},single,offtake,5\n{EAN},{JANUARY},{second}\n"
    assert cause in refusal(faulty)
    loaded = load(faulty + f"{OTHER_EAN},{JANUARY},single,offtake,7\n")
    assert loaded.rows("ean", "wh") == [(OTHER_EAN, 7000)]
    assert cause in loaded.parsed.rejected[0]


def test_mixed_resolutions_keep_their_own_lengths(load):
    content = plain_reads(utc("2025-01-31T23:00"), [50]) + f"{EAN},{JANUARY},single,offtake,9\n"
    assert load(content).rows("start", "end", "wh") == [
        ("01-31 23:00", "01-31 23:15", 50),
        ("12-31 23:00", "01-31 23:00", 9000),
    ]


def test_five_minute_rows_add_up_only_to_whole_quarter_hours(load):
    rows = (
        f"{EAN},2025-01-15T10:{m:02}Z,2025-01-15T10:{m + 5:02}Z,single,offtake,1\n"
        for m in (0, 5, 10, 15, 25)
    )
    assert load(READS + "".join(rows)).rows("start", "wh") == [("01-15 10:00", 3000)]


def test_fractions_of_a_wh_keep_their_total(load):
    content = plain_reads(utc("2025-01-15T10:00"), [0] * 10).replace("0.000\n", "0.0004\n")
    assert sum(load(content).wh) == 4


def test_the_repeated_hour_interleaved(load):
    content = FLUVIUS + "".join(
        fluvius_row(f"26-10-2025;{start}", f"26-10-2025;{end}", "Afname Nacht", volume)
        for start, end, volume in [
            ("01:45", "02:00", "0,1"),
            ("02:00", "02:15", "0,2"),
            ("02:00", "02:15", "0,2"),
            ("02:45", "02:00", "0,3"),
            ("02:45", "03:00", "0,4"),
            ("03:00", "03:15", "0,5"),
        ]
    )
    assert load(content).rows("start", "end", "wh") == [
        ("10-25 23:45", "10-26 00:00", 100),
        ("10-26 00:00", "10-26 00:15", 200),
        ("10-26 00:45", "10-26 01:00", 300),
        ("10-26 01:00", "10-26 01:15", 200),
        ("10-26 01:45", "10-26 02:00", 400),
        ("10-26 02:00", "10-26 02:15", 500),
    ]


@pytest.mark.parametrize(
    ("start", "end", "instants"),
    [
        ("30-03-2025;01:00", "30-03-2025;03:00", ("03-30 00:00", "03-30 01:00")),
        ("30-03-2025;00:00", "31-03-2025;01:00", ("03-29 23:00", "03-30 22:00")),
        ("25-10-2025;06:00", "26-10-2025;05:00", ("10-25 04:00", "10-26 05:00")),
        ("01-03-2025;06:00", "01-04-2025;06:00", ("03-01 05:00", "04-01 04:00")),
    ],
)
def test_end_labels_mislead_when_the_clocks_change(load, start, end, instants):
    assert load(FLUVIUS + fluvius_row(start, end, "Afname", "1")).rows("start", "end") == [instants]


def test_a_time_that_march_skips_is_refused(refusal):
    row = fluvius_row("30-03-2025;02:15", "30-03-2025;02:30", "Afname", "1")
    assert "does not exist in Europe/Brussels" in refusal(FLUVIUS + row)


def test_plain_peaks(load, refusal):
    assert load(TEXT_FILES["peaks.csv"]).rows("watts", table="peaks") == [(3125,), (4250,)]
    assert "differs from" in refusal(TEXT_FILES["peaks.csv"] + f"{EAN},2025-01,9\n")
