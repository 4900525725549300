"""Whose telegrams they are, Walloon ones, and logs that a program wrote."""

import pytest

from tests.warehouse.intake.readers.samples import EAN, OTHER_EAN, TEXT_FILES, telegram, with_crc


def naming(ean, time, index):
    return telegram(f"260112{time}00W", index, more=f"0-0:96.1.2({ean.encode().hex()})\n")


def iskra(stamp, index, more=""):
    return with_crc(
        f"/ISk5\\2MIE5E-200\n\n{more}0-0:96.1.0(70000001)\n0-0:1.0.0({stamp})\n"
        f"1-0:1.8.1({index:010.3f}*kWh)\n1-0:1.8.2(000300.000*kWh)\n0-1:96.1.1()\n!"
    )


def by_day(loaded, *columns):
    rows = loaded.rows("register", "direction", *columns)
    return [row[2:] for row in rows if row[:2] == ("day", "offtake")]


@pytest.mark.parametrize("given", [None, EAN])
def test_a_telegrams_own_ean_counts_for_its_meter(load, given):
    log = telegram("260112100000W", "000100.000") + naming(OTHER_EAN, "1015", "000100.500")
    assert by_day(load(log, ean=given), "ean", "wh") == [(OTHER_EAN, 500)]


def test_a_log_of_two_connections(load):
    log = "".join(
        naming(ean, time, f"{first + n * use:010.3f}")
        for n, time in enumerate(("1000", "1015"))
        for ean, first, use in ((EAN, 100, 0.5), (OTHER_EAN, 900, 0.25))
    )
    loaded = load(log)
    assert by_day(loaded, "ean", "wh") == [(EAN, 500), (OTHER_EAN, 250)]
    assert OTHER_EAN in loaded.said


def test_a_placeholder_is_no_ean(load):
    loaded = load(naming("0" * 17 + "1", "1000", "000100.000") + naming("", "1015", "000100.500"))
    assert by_day(loaded, "ean", "wh") == [(EAN, 500)] and "no EAN" in loaded.said


def test_a_walloon_meter_keeps_brussels_time(load):
    times = {"0145": 1, "0230": 1.1, "0200": 1.3, "0300": 1.6}
    log = "".join(iskra(f"251026{time}00", index) for time, index in times.items())
    assert by_day(load(log), "start", "end", "wh") == [
        ("10-25 23:45", "10-26 00:30", 100),
        ("10-26 00:30", "10-26 01:00", 200),
        ("10-26 01:00", "10-26 02:00", 300),
    ]
    unclear = load(log.replace(iskra("251026020000", 1.3), ""))
    assert by_day(unclear, "start", "end", "wh") == [("10-25 23:45", "10-26 02:00", 600)]


def test_a_dutch_meter_is_still_refused(refusal):
    assert "not from a Belgian" in refusal(iskra("260112100000", 1, more="1-3:0.2.8(50)\n"))
    assert "not from a Belgian" in refusal(iskra("260112100000", 1), ean="871000000000000006")


@pytest.mark.parametrize(
    "logged",
    [
        lambda line: f"2026-01-12 10:00:02 DEBUG (Main) got: {line}" if "/" in line else line,
        lambda line: f"<14>Jan 12 10:00:02 pi p1[7]: /dev/ttyUSB0 {line}",
        lambda line: f"[10:00:02] {line}\n[10:00:02] connected!" if line else "",
    ],
    ids=["first line", "every line", "lines between"],
)
def test_a_loggers_own_text_is_passed_over(load, logged):
    log = "Starting up\n" * 1000 + "\n".join(map(logged, TEXT_FILES["telegrams.txt"].splitlines()))
    assert by_day(load(log), "wh") == [(1000,), (1000,)]
    assert "Skipped 1 telegram" in load(log.replace("101.250", "101.251")).said
