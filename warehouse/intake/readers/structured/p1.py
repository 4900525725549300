"""Telegrams from the P1 port of a Belgian digital meter: one, or a log of them."""

import re

import numpy as np
import polars as pl

from tariffs.inputs import DIRECTION, PEAKS, REGISTER
from tariffs.wording import counted
from warehouse.intake.readers import series
from warehouse.intake.readers.counters import reads_from_counters
from warehouse.intake.readers.intake import FINE, Intake
from warehouse.intake.readers.parsing import Chunks, Parsing
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.timestamps import FIRST, HOUR, LAST

# On Belgian meters tariff 1 is day. On Dutch ones it is night.
COUNTERS = {
    "1.8.1": ("offtake", "day"),
    "1.8.2": ("offtake", "night"),
    "2.8.1": ("injection", "day"),
    "2.8.2": ("injection", "night"),
}
LONGEST_TELEGRAM = 4096
_TELEGRAM = re.compile(rf"^(/[^!/]{{20,{LONGEST_TELEGRAM}}}!)([0-9A-Fa-f]{{4}})", re.MULTILINE)
_NUMBER = r"([0-9]{1,9}\.[0-9]{1,6})"
_PAST_PEAK = rf"\(([0-9]{{4}})01[0-9]{{6}}[SW]\)\(([0-9]{{12}})[SW]\)\({_NUMBER}\*kW\)"
_NO_VALUE = "632525252525"
AGAIN = "Capture it again, without editing it."


def recognises(head: str) -> bool:
    return re.search(r"^\s*1-0:1\.8\.[12]\(", head, re.MULTILINE) is not None


def reads(text: str, parsing: Parsing) -> Chunks:
    telegrams = _telegrams(text, parsing)
    if not telegrams["text"].str.contains("0-0:96.1.4(", literal=True).all():
        problem = "it is not from a Belgian meter (no 0-0:96.1.4), so tariff 1 may not be day."
        raise parsing.error(problem, "Write its indexes as plain meter indexes.")
    intake, ean = Intake(parsing), pl.lit(parsing.given_ean())
    counters = pl.concat(_counter(telegrams, code) for code in COUNTERS).with_columns(ean=ean)
    if counters["at"].has_nulls() or not counters["at"].is_between(FIRST, LAST).all():
        row = counters.filter(~pl.col("at").is_between(FIRST, LAST).fill_null(False))[ROW][0]
        raise parsing.error("the telegram has no valid time.", AGAIN, row)
    _describe(telegrams, counters, parsing)
    peaks = _past_peaks(telegrams).with_columns(ean=ean)
    if peaks.height:
        yield PEAKS, intake.peaks(peaks)
    if counters["at"].n_unique() == 1:
        parsing.warn("One telegram gives indexes, not use: that takes two, in one file.")
    else:
        yield from reads_from_counters(counters, intake)
    intake.close(may_be_empty=counters["at"].n_unique() == 1)


def _telegrams(text: str, parsing: Parsing) -> pl.DataFrame:
    """Those with a right CRC. Counters only rise, so a garbled one in a log loses no use."""
    if re.search(r"^![0-9A-Fa-f]{4}[ \t]", text, re.MULTILINE):
        # A meter sends nothing after the CRC, so a logger or an editor padded the lines.
        text = "\n".join(line.rstrip() for line in text.split("\n"))
    found: list[tuple[int, str, int]] = []
    row, seen = 1, 0
    for match in _TELEGRAM.finditer(text):
        row, seen = row + text.count("\n", seen, match.start()), match.start()
        found.append((row, match[1], int(match[2], 16)))
    if not found:
        raise parsing.error(
            "the telegram is cut short: it does not run from / to ! and a CRC.", AGAIN
        )
    frame = pl.DataFrame(found, {ROW: pl.UInt32, "text": pl.String, "crc": pl.UInt16}, orient="row")
    sent = frame["text"].str.replace_all("\n", "\r\n", literal=True)
    checks = np.concatenate(
        [_crcs(sent.slice(n, 4096).to_list()) for n in range(0, len(sent), 4096)]
    )
    sound = frame.filter(pl.col("crc") == pl.Series(checks))
    if sound.is_empty():
        raise parsing.error("the telegram's CRC is wrong: it is damaged.", AGAIN, frame[ROW][0])
    if lost := text.count("1-0:1.8.1(") - sound.height:
        parsing.warn(f"Skipped {counted(max(lost, 1), 'telegram')}, cut short or with a wrong CRC.")
    return sound


def _crcs(texts: list[str]) -> np.ndarray:
    """CRC-16/ARC of many texts at once. Zeros in front do not change it."""
    table = np.arange(256, dtype=np.uint16)
    for _ in range(8):
        table = (table >> 1) ^ ((table & 1) * np.uint16(0xA001))
    encoded = [text.encode("latin-1", "replace") for text in texts]
    width = max(map(len, encoded))
    padded = np.frombuffer(b"".join(each.rjust(width, b"\0") for each in encoded), np.uint8)
    crc = np.zeros(len(texts), np.uint16)
    for column in padded.reshape(len(texts), width).T:
        crc = (crc >> 8) ^ table[(crc ^ column) & 0xFF]
    return crc


def _field(pattern: str, group: int = 1) -> pl.Expr:
    return pl.col("text").str.extract(rf"\n{pattern}", group)


def _billionths(number: pl.Expr) -> pl.Expr:
    return number.cast(FINE).to_physical().cast(pl.Int64)


def _counter(telegrams: pl.DataFrame, code: str) -> pl.DataFrame:
    direction, register = COUNTERS[code]
    timestamp = r"0-0:1\.0\.0\(([0-9]{12})([SW])\)"
    clock = _field(timestamp).str.to_datetime("%y%m%d%H%M%S", time_unit="us", strict=False)
    meter = telegrams.select(_field(r"0-0:96\.1\.1\((\w*)\)")).to_series()
    return telegrams.select(
        ROW,
        at=clock.to_physical() - ((_field(timestamp, 2) == "S").cast(pl.Int64) + 1) * HOUR,
        meter=meter.replace({each: _as_on_the_meter(each) for each in meter.drop_nulls().unique()}),
        direction=pl.lit(direction, DIRECTION),
        register=pl.lit(register, REGISTER),
        counter=_billionths(_field(rf"1-0:{re.escape(code)}\({_NUMBER}\*kWh\)")),
    )


def _as_on_the_meter(identifier: str) -> str:
    """A telegram spells the meter's number in hexadecimal ASCII."""
    if re.fullmatch(r"([2-7][0-9A-Fa-f])+", identifier):
        return bytes.fromhex(identifier).decode().strip()
    return identifier


def _past_peaks(telegrams: pl.DataFrame) -> pl.DataFrame:
    """Each is dated the first day of the month after. The running month is not final."""
    histories = telegrams.select(ROW, text=_field(r"0-0:98\.1\.0(.*)")).unique("text", keep="first")
    peaks = [
        (row, f"20{month}01", kw)
        for row, history in histories.drop_nulls().iter_rows()
        for month, moment, kw in re.findall(_PAST_PEAK, history)
        if moment != _NO_VALUE
    ]
    frame = pl.DataFrame(peaks, {ROW: pl.UInt32, "month": pl.String, "kw": pl.String}, orient="row")
    month = pl.col("month").str.to_date("%Y%m%d", strict=False).dt.offset_by("-1mo")
    return frame.select(ROW, month, amount=_billionths(pl.col("kw"))).drop_nulls()


def _describe(telegrams: pl.DataFrame, counters: pl.DataFrame, parsing: Parsing) -> None:
    last = counters.filter(pl.col(ROW) == pl.col(ROW).max()).drop_nulls("counter")
    shown = {
        f"{direction}_{register}_kWh": f"{counter // 10**9}.{counter % 10**9 // 10**6:03}"
        for direction, register, counter in last.select(
            "direction", "register", "counter"
        ).iter_rows()
    }
    if gas := re.search(rf"\n0-\d:24\.2\.3\(\w+\)\({_NUMBER}\*m3\)", telegrams["text"][-1]):
        shown["gas_m3"] = re.sub(r"^0+(?=\d)", "", gas[1])
        parsing.warn("Gas is in m3 and has an EAN of its own, so it is not read from telegrams.")
    parsing.details |= {"instant_utc": series.iso(counters["at"][-1]), "indexes": shown}
