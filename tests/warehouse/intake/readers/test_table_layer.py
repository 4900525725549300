"""A table means the same however it was saved, or is refused where it is ambiguous."""

import csv
import gzip
import io
from datetime import datetime
from decimal import Decimal

import polars as pl
import pytest

from tests.warehouse.intake.readers.samples import (
    EAN,
    OTHER_EAN,
    READS,
    TEXT_FILES,
    contracts,
    workbook,
    zipped,
)

TABLES = [name for name in TEXT_FILES if name.endswith(".csv")]


def cells(text):
    return list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ","))


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def reading(kwh="1", start="2025-01-15", end="2025-02-15", ean=EAN, register="single"):
    return f"{ean};{start};{end};{register};offtake;{kwh}\n"


def readings(*rows):
    return READS.replace(",", ";") + "".join(rows)


def values(*amounts):
    return readings(
        *(reading(v, f"202{n}-01-15", f"202{n + 1}-01-15") for n, v in enumerate(amounts))
    )


@pytest.mark.parametrize("name", TEXT_FILES)
def test_encodings_line_ends_and_archives_change_nothing(load, name):
    text = TEXT_FILES[name].replace("\r\n", "\n")
    clean = load(text).content
    assert all(clean.values())
    for saved in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        gzip.compress(text.replace("\n", "\r").encode("cp1252")),
        zipped({"folder/a": text.rstrip().encode("utf-16"), "__MACOSX/._a": "x"}),
        text.encode("utf-16-be"),
    ):
        assert load(saved).content == clean


@pytest.mark.parametrize("name", TABLES)
def test_separators_titles_and_column_order_change_nothing(load, name):
    header, *rows = cells(TEXT_FILES[name])
    clean = load(TEXT_FILES[name]).content
    loose = [f" {title.upper().replace('_', ' ')} " for title in header]
    titled = [["Export of January"], [], loose, *rows[:-1], [], rows[-1], [""] * len(header)]
    backwards = [row[::-1] for row in (header, *rows)]
    assert load(written(titled, delimiter="\t")).content == clean
    assert load(written(backwards, delimiter="|", quoting=csv.QUOTE_ALL)).content == clean


def test_the_same_tables_as_sheets_of_a_workbook(load):
    names = ("contracts.csv", "fluvius.csv", "prices.csv", "indices.csv")
    loaded = load(workbook(**{name: cells(TEXT_FILES[name]) for name in names}, Notes=[["a", "b"]]))
    assert loaded.parsed.kind == "mixed"
    assert loaded.content == {k: v for n in names for k, v in load(TEXT_FILES[n]).content.items()}
    assert '"Notes" is not a layout' in loaded.said


def test_a_workbooks_number_and_date_cells_are_never_ambiguous(load):
    days = [datetime.fromisoformat(day) for day in ("2025-02-01", "2025-03-01")]
    rows = [
        READS.strip().split(","),
        [EAN, *days, "single", "offtake", 1.234],
        [int(OTHER_EAN), *days, "single", "offtake", 5],
    ]
    loaded = load(workbook(Sheet=rows))
    assert loaded.rows("start", "end", "wh") == [("01-31 23:00", "02-28 23:00", 1234)]
    assert "row 3" in loaded.said and "an EAN that a spreadsheet rounded" in loaded.said


def test_parquet_with_typed_columns(load):
    frame = pl.read_csv(
        TEXT_FILES["reads.csv"].encode(), try_parse_dates=True, schema_overrides={"ean": pl.String}
    )
    for dtype in (pl.Float64, pl.Float32, pl.Decimal(10, 3), pl.String):
        content = io.BytesIO()
        frame.cast({"kwh": dtype}).write_parquet(content)
        assert load(content.getvalue()).wh == [120, 1250, 0, 75, 2400, 310]


@pytest.mark.parametrize(
    ("dtype", "number"),
    [
        (pl.Datetime("ms", "UTC"), 1736974800 * 10**9),
        (pl.Datetime("us"), 9 * 10**18),
        (pl.Date, 1736974800),
    ],
)
def test_a_parquet_time_beyond_any_calendar_is_named(refusal, dtype, number):
    frame = pl.read_csv(values("1").encode(), separator=";", infer_schema=False)
    content = io.BytesIO()
    frame.with_columns(start=pl.lit(number).cast(dtype)).write_parquet(content)
    assert f'row 1: start is "{number}", not ' in refusal(content.getvalue())


def test_parquet_rows_keep_their_numbers_across_row_groups(load, monkeypatch):
    monkeypatch.setattr("warehouse.intake.readers.tabular.parquet.CHUNK_ROWS", 6)
    text = values(*"123456", "") + reading("x", ean=OTHER_EAN)
    content = io.BytesIO()
    frame = pl.read_csv(text.encode(), separator=";", infer_schema=False)
    frame.write_parquet(content, row_group_size=2)
    for saved in (content.getvalue(), gzip.compress(content.getvalue())):
        loaded = load(saved)
        assert loaded.wh == [1000 * n for n in range(1, 7)]
        assert "row 8: kwh" in loaded.said and "No value in 1 row" in loaded.said


@pytest.mark.parametrize(
    ("amounts", "wh"),
    [
        (["1234,5"], [1_234_500]),
        (["1.234,5", "1.234"], [1_234_500, 1_234_000]),
        (["1,234.5", "1,234"], [1_234_500, 1_234_000]),
        (["1.234", "0.5"], [1234, 500]),
        (["1,234", "0,125"], [1234, 125]),
        (["1.234.567", "1.234"], [1_234_567_000, 1_234_000]),
        (["1\u00a0234,5", "1'234,5"], [1_234_500, 1_234_500]),
        (["12,5 kWh", '="7"', "+3", "1,5E+3"], [12_500, 7000, 3000, 1_500_000]),
        (["\uff11\uff12\uff0e\uff15"], [12_500]),
        (["1", "", "NaN", "n/a", "0"], [1000, 0]),
    ],
)
def test_numbers(load, amounts, wh):
    assert load(values(*amounts)).wh == wh


@pytest.mark.parametrize("amount", ["1.234", "1,234"])
def test_a_lone_mark_before_three_digits_is_not_guessed(load, refusal, amount):
    assert f'row 2: kwh is "{amount}", which is ambiguous' in refusal(values(amount, "7"))
    assert load(values(amount), decimal_mark=amount[1]).wh == [1234]
    assert load(values(amount), decimal_mark=".,".replace(amount[1], "")).wh == [1_234_000]


def test_evidence_in_the_file_goes_before_the_settings(load):
    assert load(values("1.234", "2,5"), decimal_mark=".").wh == [1_234_000, 2500]
    dated = readings(reading(start="02/01/2025", end="02/13/2025"))
    assert load(dated, date_order="dmy").rows("start") == [("01-31 23:00",)]


def test_both_decimal_marks_leave_a_doubtful_value_doubtful(refusal):
    assert "uses both decimal marks" in refusal(values("1.234", "2,5", "2.5"))


@pytest.mark.parametrize("amount", ["12,4x", "#DIV/0!", "inf", "1,2,3", "1e30", "1 2", "10²"])
def test_what_is_no_number_is_named(refusal, amount):
    assert f'row 3: kwh is "{amount}", not a number' in refusal(values("1", amount))


@pytest.mark.parametrize("price", ["-12,5", "−12,5", "(12,5)", "12,5-", "€ -12,5", "-€ 12,5"])
def test_spellings_of_a_negative_price(load, price):
    prices = load(f"market;start;end;eur_per_mwh\nttf;2025-01-15;2025-01-16;{price}\n")
    assert prices.rows("eur_per_mwh", table="prices") == [(Decimal("-12.5"),)]


@pytest.mark.parametrize(
    "day",
    [
        *("2025/03/15", "20250315", "15/03/2025", "15.3.25", "3/15/2025", "45731"),
        *("15 Mar 2025", "15 maart 2025", "samedi 15 mars 2025", "March 15th, 2025"),
        *("2025-03-15 00:00:00", "2025-03-14T23:00Z", "2025-03-15T04:30:00.000+0530"),
    ],
)
def test_date_spellings(load, day):
    assert load(readings(reading(start=day, end="2026-01-01"))).rows("start") == [("03-14 23:00",)]


def test_day_and_month_are_not_guessed(load, refusal):
    content = readings(reading(start="01/02/2025", end="01/03/2025"))
    assert "ambiguous: 2 January 2025 or 1 February 2025" in refusal(content)
    assert load(content, date_order="dmy").rows("start") == [("01-31 23:00",)]
    assert load(content, date_order="mdy").rows("start") == [("01-01 23:00",)]


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("2025-02-30", "not a date or time that exists"),
        ("1925-01-01", "not between 1990 and 2099"),
        ("2025-01-15 06:00", "a time without an offset"),
        ("2025-03-01", "the end is not after the start"),
        ("2025-01-15T00:07+01:00", "does not start and end on a quarter-hour"),
    ],
)
def test_bad_times(refusal, start, cause):
    assert cause in refusal(readings(reading(start=start)))


@pytest.mark.parametrize("ean", [f'="{EAN}"', f'"=""{EAN}"""', f"'{EAN}", f"{EAN[:4]} {EAN[4:]}"])
def test_an_ean_kept_as_text_by_a_spreadsheet(load, ean):
    assert load(readings(reading(ean=ean)), ean=None).rows("ean") == [(EAN,)]


@pytest.mark.parametrize(
    ("ean", "cause"),
    [
        ("5.41E+17", "a spreadsheet rounded"),
        ("5,414E+17", "a spreadsheet rounded"),
        ("541400000000009000", "a spreadsheet rounded"),
        (f"{EAN}.0", "a spreadsheet rounded"),
        (EAN[:-1] + "5", "wrong check digit"),
        ("", "ean is empty, not an EAN"),
        ("../../x", "not an EAN"),
        ("1' OR '1'='1", "not an EAN"),
    ],
)
def test_a_damaged_ean_is_reported(refusal, ean, cause):
    assert cause in refusal(readings(reading(ean=ean)))


def test_a_file_without_an_ean_takes_the_users(load, refusal):
    content = "start,end,register,direction,kwh\n2025-01-01,2025-02-01,single,offtake,5\n"
    assert load(content, ean=OTHER_EAN).rows("ean") == [(OTHER_EAN,)]
    assert "names no EAN" in refusal(content, ean=None)
    assert "not an EAN" in refusal(content, ean="../x")
    assert load(readings(reading()), ean=OTHER_EAN).rows("ean") == [(EAN,)]


def test_totals_notes_and_a_repeated_header_are_not_data(load):
    content = values("1") + readings(reading("2")) + "Total;;;;;3\nPrinted by the portal\n"
    loaded = load(content)
    assert loaded.wh == [1000, 2000]
    assert "Row 5 is not data" in loaded.said and "Row 6 is not data" in loaded.said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (READS, "but no rows"),
        ("a,b\n1,2\n", "not a layout that Settle knows"),
        (b"%PDF-1.7\n", "neither text, a workbook nor Parquet"),
        ("ean,start,end,register,kwh\n", "has no column direction"),
        (READS.replace("kwh", "kwh,KWH"), "two columns mean"),
        (READS + f"{EAN},2025-01-01,2025-02-01,single,offtake,12,5\n", "more fields than"),
        (READS + f'{EAN},2025-01-01,2025-02-01,"single,offtake,12\n', "never ends"),
    ],
)
def test_a_refusal_names_its_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_a_stray_nul_is_a_fault_of_its_cell(refusal):
    assert 'row 2: kwh is "1?2"' in refusal(values("1\x002"))


def test_a_message_carries_no_control_characters(refusal):
    assert "\x1b" not in refusal(values("\x1b[2J1"))


def test_rows_keep_their_numbers_across_blocks(load, monkeypatch):
    monkeypatch.setattr("warehouse.intake.readers.tabular.text.BLOCK_BYTES", 150)
    content = values(*"1234567") + reading("x", ean=OTHER_EAN)
    for saved in (content, content.replace("\n", "\r\n").encode("utf-16")):
        loaded = load(saved)
        assert loaded.wh == [1000 * n for n in range(1, 8)]
        assert "row 9: kwh" in loaded.said


@pytest.mark.parametrize("name", ["Zoë", "Chloé D’Hondt", "Sœur Anaïs", "ÉÉN", "€ 12", "Ève à Huy"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_short_file_keeps_its_accents(load, name, encoding):
    content = contracts({"name": name}).encode(encoding)
    assert load(content)["contracts"]["name"].to_list() == [name]
