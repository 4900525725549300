from datetime import date
from decimal import Decimal

from tests.warehouse.intake.readers.samples import EAN, telegram

INDEXES = ("meter", "first_day", "last_day", "index_start", "index_end", "m3", "wh")
FLUVIUS = (
    "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;"
    "Volume;Eenheid\n"
)


def log(loaded):
    return loaded.rows(*INDEXES, table="meter_log")


def january(day):
    return date(2026, 1, day)


def test_each_meter_of_a_swap_keeps_its_own_indexes(load):
    loaded = load(
        "read_at,register,direction,index_m3,kwh_per_m3,meter\n"
        "2026-01-01,single,offtake,99990,11,A1\n"
        "2026-01-11,single,offtake,30,11,A1\n"
        "2026-01-11,single,offtake,5,11,B2\n"
        "2026-01-21,single,offtake,25,10.5,B2\n"
    )
    assert log(loaded) == [
        ("A1", january(1), january(10), 99990, 30, 40, 440_000),
        ("B2", january(11), january(20), 5, 25, 20, 210_000),
    ]


def test_quarter_hourly_indexes_are_kept_by_the_day(load):
    rows = [
        f"2026-01-{1 + n // 96:02}T{n % 96 // 4:02}:{n % 4 * 15:02}+01:00,single,offtake,{100 + n}"
        for n in range(193)
    ]
    assert log(load("\n".join(["read_at,register,direction,index_kwh", *rows]))) == [
        (None, january(1), january(1), 100, 196, None, 96_000),
        (None, january(2), january(2), 196, 292, None, 96_000),
    ]


def test_a_telegram_spells_its_meter_in_hexadecimal(load):
    text = telegram("260101000000W", "000100.000") + telegram("260102000000W", "000105.000")
    assert ("1S", january(1), january(1), 100, 105, None, 5000) in log(load(text))


def test_fluvius_m3_are_summed_by_gas_day(load):
    rows = [
        f'12-01-2026;0{hour}:00:00;12-01-2026;0{hour + 1}:00:00;="{EAN}";7FLO1;Digitale meter;'
        f"Afname;{volume};{unit}"
        for hour in (5, 6, 7)
        for volume, unit in (("0,400", "m³"), ("4,560", "kWh"))
    ]
    assert log(load(FLUVIUS + "\n".join(rows))) == [
        ("7FLO1", january(11), january(11), None, None, Decimal("0.4"), 4560),
        ("7FLO1", january(12), january(12), None, None, Decimal("0.8"), 9120),
    ]


def test_a_meter_without_figures_takes_one_row_for_many_days(load):
    rows = [
        f'{day}-01-2026;00:00:00;{day + 1}-01-2026;00:00:00;="{EAN}";="1SAG1";Digitale meter;'
        f"Afname {band};1,500;kWh"
        for day in (12, 13, 14)
        for band in ("Dag", "Nacht")
    ]
    assert log(load(FLUVIUS + "\n".join(rows))) == [
        ("1SAG1", january(12), january(14), None, None, None, None)
    ]


def test_indexes_beside_plain_reads_must_give_their_use(load):
    loaded = load(
        "start,end,register,direction,kwh,Meter,Index start,Index end\n"
        "2026-01-01,2026-01-11,single,offtake,50.4,M1,99980,30\n"
        "2026-01-11,2026-01-21,single,offtake,60,M1,30,95\n"
    )
    assert loaded.wh == [50_400, 60_000]
    assert log(loaded) == [
        ("M1", january(1), january(10), 99980, 30, None, 50_400),
        ("M1", january(11), january(20), None, None, None, None),
    ]
    assert "Row 3: the indexes do not give its use" in loaded.said


def test_reads_alone_add_nothing(load):
    loaded = load("start,end,register,direction,kwh\n2026-01-01,2026-01-11,single,offtake,50\n")
    assert list(loaded.tables) == ["reads"]
