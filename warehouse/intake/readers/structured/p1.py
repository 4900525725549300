"""Telegrams from the P1 port of a Belgian digital meter: one, or a log of them."""

import re

import numpy as np
import polars as pl

from tariffs.inputs import DIRECTION, PEAKS, REGISTER, is_ean
from tariffs.wording import counted
from warehouse.intake.readers import series
from warehouse.intake.readers.counters import reads_from_counters
from warehouse.intake.readers.intake import FINE, Intake
from warehouse.intake.readers.parsing import NO_EAN, Chunks, Parsing, shown
from warehouse.intake.readers.tabular.clock import candidates
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.timestamps import DAY, FIRST, HOUR, LAST

# On Belgian meters tariff 1 is day. On Dutch ones it is night.
COUNTERS = {
    "1.8.1": ("offtake", "day"),
    "1.8.2": ("offtake", "night"),
    "2.8.1": ("injection", "day"),
    "2.8.2": ("injection", "night"),
}
LONGEST_TELEGRAM = 4096
_TELEGRAM = re.compile(rf"^(/[^!/]{{20,{LONGEST_TELEGRAM}}}!)([0-9A-Fa-f]{{4}})", re.MULTILINE)
# A line of a log, and the header, value or CRC with which it may end.
_LOGGED = (
    r"(?m)^(?:.*?(/[A-Za-z]{3}[0-9][^/!(\n]*?|[0-9]-[0-9]:[0-9]+\.[0-9]+\.[0-9]+\(.*\)"
    r"|![0-9A-Fa-f]{4})[ \t\"']*|.*)$"
)
_TIMESTAMP = r"0-0:1\.0\.0\(([0-9]{12})([SW])?\)"
_NUMBER = r"([0-9]{1,9}\.[0-9]{1,6})"
_PAST_PEAK = rf"\(([0-9]{{4}})01[0-9]{{6}}[SW]\)\(([0-9]{{12}})[SW]\)\({_NUMBER}\*kW\)"
_NO_VALUE = "632525252525"
AGAIN = "Capture it again, without editing it."


def recognises(head: str) -> bool:
    return re.search(r"1-0:1\.8\.[12]\([0-9]+\.[0-9]", head) is not None


def reads(text: str, parsing: Parsing) -> Chunks:
    telegrams = _with_times(_with_connections(_telegrams(text, parsing), parsing), parsing)
    intake = Intake(parsing)
    counters = pl.concat(_counter(telegrams, code) for code in COUNTERS)
    _describe(telegrams, counters, parsing)
    if (peaks := _past_peaks(telegrams)).height:
        yield PEAKS, intake.peaks(peaks)
    if counters["at"].n_unique() == 1:
        parsing.warn("One telegram gives indexes, not use: that takes two, in one file.")
    else:
        yield from reads_from_counters(counters, intake)
    intake.close(may_be_empty=counters["at"].n_unique() == 1)


def _telegrams(text: str, parsing: Parsing) -> pl.DataFrame:
    """Those with a right CRC. Counters only rise, so a garbled one in a log loses no use."""
    count, found = text.count("1-0:1.8.1("), _framed(text)
    sound = _sound(found)
    if sound.height < count:
        # A logger adds text and lines of its own. The CRC proves that we took off just those.
        found = _framed(pl.Series([text]).str.replace_all(_LOGGED, "${1}").item())
        as_sent = pl.col("text").str.replace_all("\n+", "\n").str.replace("\n", "\n\n")
        sound = pl.concat([sound, _sound(found.with_columns(as_sent))]).unique(ROW).sort(ROW)
    if sound.is_empty():
        if found.height:
            raise parsing.error("the telegram's CRC is wrong: it is damaged.", AGAIN, found[ROW][0])
        problem = "the telegram is cut short: it does not run from / to ! and a CRC."
        raise parsing.error(problem, AGAIN)
    if lost := count - sound.height:
        parsing.warn(f"Skipped {counted(max(lost, 1), 'telegram')}, cut short or with a wrong CRC.")
    return sound


def _framed(text: str) -> pl.DataFrame:
    found: list[tuple[int, str, int]] = []
    row, seen = 1, 0
    for match in _TELEGRAM.finditer(text):
        row, seen = row + text.count("\n", seen, match.start()), match.start()
        found.append((row, match[1], int(match[2], 16)))
    return pl.DataFrame(found, {ROW: pl.UInt32, "text": pl.String, "crc": pl.UInt16}, orient="row")


def _sound(telegrams: pl.DataFrame) -> pl.DataFrame:
    sent = telegrams["text"].str.replace_all("\n", "\r\n", literal=True)
    checks = [_crcs(sent.slice(n, 4096).to_list()) for n in range(0, len(sent), 4096)]
    return telegrams.filter(pl.col("crc") == np.concatenate(checks)) if checks else telegrams


def _with_connections(telegrams: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """A telegram's own EAN goes before the given one, also for its meter's other telegrams."""
    plain_number = _field(r"0-0:96\.1\.0\((\w*)\)")
    named = _spelt(telegrams, "2").replace("", None)
    distinct = set(named.drop_nulls().unique())
    eans = sorted(filter(is_ean, distinct - {NO_EAN}))
    if wrong := distinct.difference(eans):
        parsing.warn(f"A telegram names {shown(min(wrong))}, which is no EAN and is not used.")
    own = pl.when(pl.lit(named).is_in(eans)).then(named)
    frame = telegrams.with_columns(meter=pl.coalesce(_spelt(telegrams, "1"), plain_number), ean=own)
    frame = frame.with_columns(pl.col("ean").forward_fill().backward_fill().over("meter"))
    # Wallonia's Iskra meters send no version. They differ from Dutch ones in these two ways.
    iskra = plain_number.is_not_null() | _field(_TIMESTAMP, 2).is_null()
    dutch = _field(r"1-3:0\.2\.8(\()").is_not_null()
    likely = ~dutch & (iskra | pl.col("ean").is_not_null())
    ean = pl.col("ean").fill_null(parsing.given_ean() if frame["ean"].has_nulls() else "")
    belgian = _field(r"0-0:96\.1\.4(\()").is_not_null() | (
        likely & ean.str.contains(f"^54|{NO_EAN}")
    )
    if not frame.select(belgian.all()).item():
        problem = "it is not from a Belgian meter (no 0-0:96.1.4), so tariff 1 may not be day."
        raise parsing.error(problem, "Write its indexes as plain meter indexes.")
    for other in [each for each in eans if parsing.ean not in (None, NO_EAN, each)][:3]:
        parsing.warn(f"Telegrams that name EAN {other} count for it, not for the given one.")
    return frame.with_columns(ean)


def _with_times(telegrams: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """S and W say summer and winter time. Without them, the time is Brussels time."""
    clock = _field(_TIMESTAMP).str.to_datetime("%y%m%d%H%M%S", time_unit="us", strict=False)
    frame = telegrams.with_columns(clock=clock.to_physical(), season=_field(_TIMESTAMP, 2))
    early, repeated = candidates(frame["clock"].clip(FIRST - DAY, LAST + DAY))
    clock, season = pl.col("clock"), pl.col("season")
    frame = frame.with_columns(
        at=(
            clock - HOUR * season.replace_strict({"S": 2, "W": 1}, return_dtype=pl.Int64)
        ).fill_null(early),
        twice=season.is_null() & repeated,
    )
    if (timeless := frame.filter(~pl.col("at").is_between(FIRST, LAST).fill_null(False))).height:
        raise parsing.error("the telegram has no valid time.", AGAIN, timeless[ROW][0])
    if not frame["twice"].any():
        return frame
    # Winter time starts where the log's clock steps back.
    hour, back = ["ean", "meter", "twice", clock // HOUR], (clock.diff() < 0).fill_null(False)
    frame = frame.with_columns(
        at=pl.col("at") + (pl.col("twice") & (back.cum_sum().over(hour) > 0)) * HOUR,
        unclear=pl.col("twice") & (back.sum().over(hour) != 1),
    )
    unclear = "the repeated October hour, and does not show whether it is summer or winter time"
    if frame["unclear"].all():
        raise parsing.error(f"it lies within {unclear}.", "Capture a longer log.")
    if frame["unclear"].any():
        parsing.warn(f"A telegram is skipped if it is of {unclear}.")
    return frame.filter(~pl.col("unclear"))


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
    return telegrams.select(
        ROW,
        "ean",
        "at",
        "meter",
        direction=pl.lit(direction, DIRECTION),
        register=pl.lit(register, REGISTER),
        counter=_billionths(_field(rf"1-0:{re.escape(code)}\({_NUMBER}\*kWh\)")),
    )


def _spelt(telegrams: pl.DataFrame, field: str) -> pl.Series:
    texts = telegrams.select(_field(rf"0-0:96\.1\.{field}\((\w*)\)")).to_series()
    return texts.replace({each: _as_on_the_meter(each) for each in texts.drop_nulls().unique()})


def _as_on_the_meter(identifier: str) -> str:
    """A telegram spells the meter's number and the EAN in hexadecimal ASCII."""
    if not is_ean(identifier) and re.fullmatch(r"([2-7][0-9A-Fa-f])+", identifier):
        return bytes.fromhex(identifier).decode().strip()
    return identifier


def _past_peaks(telegrams: pl.DataFrame) -> pl.DataFrame:
    """Each is dated the first day of the month after. The running month is not final."""
    histories = telegrams.select(ROW, "ean", text=_field(r"0-0:98\.1\.0(.*)"))
    histories = histories.unique(["ean", "text"], keep="first")
    peaks = [
        (row, ean, f"20{month}01", kw)
        for row, ean, history in histories.drop_nulls().iter_rows()
        for month, moment, kw in re.findall(_PAST_PEAK, history)
        if moment != _NO_VALUE
    ]
    frame = pl.DataFrame(
        peaks, {ROW: pl.UInt32, "ean": pl.String, "month": pl.String, "kw": pl.String}, orient="row"
    )
    month = pl.col("month").str.to_date("%Y%m%d", strict=False).dt.offset_by("-1mo")
    return frame.select(ROW, "ean", month, amount=_billionths(pl.col("kw"))).drop_nulls()


def _describe(telegrams: pl.DataFrame, counters: pl.DataFrame, parsing: Parsing) -> None:
    last = counters.filter(pl.col(ROW) == pl.col(ROW).max()).drop_nulls("counter")
    indexes = {
        f"{direction}_{register}_kWh": f"{counter // 10**9}.{counter % 10**9 // 10**6:03}"
        for direction, register, counter in last.select(
            "direction", "register", "counter"
        ).iter_rows()
    }
    if gas := re.search(rf"\n0-\d:24\.2\.3\(\w+\)\({_NUMBER}\*m3\)", telegrams["text"][-1]):
        indexes["gas_m3"] = re.sub(r"^0+(?=\d)", "", gas[1])
        parsing.warn("Gas is in m3 and has an EAN of its own, so it is not read from telegrams.")
    parsing.details |= {"instant_utc": series.iso(counters["at"][-1]), "indexes": indexes}
