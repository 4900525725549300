"""Exports from the portal of Fluvius, in Dutch and English, and of Sibelga, in English."""

import polars as pl

from tariffs.inputs import DIRECTION, PEAKS, REGISTER
from tariffs.wording import counted
from warehouse.intake.readers.intake import SERIES, SHORTEST_DAY, SLOT, Intake, amounts, gas_energy
from warehouse.intake.readers.meter_log import meter_numbers
from warehouse.intake.readers.parsing import Chunks, Parsing
from warehouse.intake.readers.tabular.clock import both_instants, winter_rows
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, check_size
from warehouse.intake.readers.tabular.timestamps import DAY, HOUR, read_timestamps, to_clock, to_utc

UNIT = pl.Enum(["kWh", "m3", "kW", "kVArh"])
STATUS = pl.Enum(["measured", "estimated", "incomplete", "empty"])
# "mÂ³" is what a spreadsheet makes of m³ when it takes UTF-8 for Windows-1252.
UNITS = {"kWh": "kWh", "m³": "m3", "kW": "kW", "kVArh": "kVArh", "mÂ³": "m3"}
_STATUSES = {
    **dict.fromkeys(("Uitgelezen", "Gevalideerd", "Read", "Validated"), "measured"),
    **dict.fromkeys(("Geschat", "Estimated"), "estimated"),
    **dict.fromkeys(("Onvolledig", "Incomplete"), "incomplete"),
    **dict.fromkeys(("Geen verbruik", "Geen gegevens", "No consumption", "No data"), "empty"),
}
_DIRECTIONS = {"Afname": "offtake", "Injectie": "injection"} | {
    "Offtake": "offtake",
    "Injection": "injection",
}
_BANDS = {"Dag": "day", "Nacht": "night", "": "single", "Day": "day", "Night": "night"} | {
    "Exclusief Nacht": "exclusive_night",
    "Exclusive Night": "exclusive_night",
}
_REACTIVE = ("Reactief", "Capacitief", "Inductief", "Reactive", "Capacitive", "Inductive")
_ENERGY = {
    " ".join(filter(None, (side, active, band))): (direction, register)
    for active in ("", "Actief", "Active")
    for side, direction in _DIRECTIONS.items()
    for band, register in _BANDS.items()
} | {
    f"{band} {direction}": (direction, register)
    for band, register in (("Peak", "day"), ("Off-peak", "night"))
    for direction in ("offtake", "injection")
}
# Each label's direction, register and unit; gas has its energy in m3 as well.
_LABELS = {
    **{key(label): (*meaning, "kWh") for label, meaning in _ENERGY.items()},
    **{key(s + r): (d, "single", "kVArh") for s, d in _DIRECTIONS.items() for r in _REACTIVE},
    **dict.fromkeys(("piekvermogen", "peakpower"), ("offtake", "single", "kW")),
}


def _export(sheet: Sheet) -> Chunks:
    parsing, intake = sheet.parsing, Intake(sheet.parsing)
    chunks = []
    for rows in sheet.chunks():
        chunks.append(intake.sound(rows, _parse(rows)))
        check_size(sum(map(len, chunks)), 0, parsing)
    frame = _across_clock_changes(pl.concat(chunks), parsing)
    frame = _without_cut_period(frame, parsing)
    if (frame["unit"] != "kWh").any():
        peaks = frame.filter(unit="kW")
        if peaks.height:
            month = (to_clock(peaks["start"]) // DAY).cast(pl.Date).dt.month_start()
            yield PEAKS, intake.peaks(peaks.select(ROW, "ean", "amount", month=month))
        frame = energy_rows(frame, parsing)
    if incomplete := int((frame["status"] == "incomplete").sum()):
        parsing.warn(
            f"The operator marks {counted(incomplete, 'row')} as incomplete: they hold only a part "
            "of their period, and count as estimated."
        )
    yield from intake.reads(frame.with_columns(estimated=frame["status"] != "measured"))
    intake.close()


def _parse(rows: Rows) -> pl.DataFrame:
    ean = rows.ean("EAN")
    start, end = read_timestamps(rows, ["from date", "from time"], ["until date", "until time"])
    early, repeated = both_instants(rows, start)
    unit = rows.choice("unit", UNITS, UNIT)
    direction, register = _meaning(rows, unit)
    (amount,) = amounts(rows, ["volume"], "")
    status = _status(rows)
    if (unread := status == "empty").any():
        # A spreadsheet can fill the empty cell with a zero, which nobody measured.
        amount = amount.set(unread & (amount == 0).fill_null(False), None)
    return pl.DataFrame(
        {
            ROW: rows.frame[ROW],
            "ean": ean,
            "start": early,
            "repeated": repeated,
            "length": end.clock - start.clock,
            "direction": direction,
            "register": register,
            "unit": unit,
            "amount": amount,
            "status": status,
            **({"meter": meter_numbers(rows, "meter")} if "meter" in rows else {}),
        }
    )


def _status(rows: Rows) -> pl.Series:
    if "status" not in rows:
        return pl.repeat("measured", rows.frame.height, dtype=STATUS, eager=True)
    return rows.choice("status", _STATUSES, STATUS)


def _meaning(rows: Rows, unit: pl.Series) -> tuple[pl.Series, pl.Series]:
    labels = rows.distinct("register")
    meanings = [_LABELS.get(key(label), (None,) * 3) for label in labels.values.to_list()]
    direction, register, expected = (
        pl.Series(column, dtype=dtype)
        for column, dtype in zip(
            zip(*meanings, strict=True), (DIRECTION, REGISTER, UNIT), strict=True
        )
    )
    remedy = "Use an export in Dutch or English, or write the values as plain reads."
    rows.flag_values("register", direction.is_null(), "which is not a known register.", remedy)
    expected = labels.spread(expected)
    if (other := expected != unit).any():
        wrong = other & ~((expected == "kWh") & (unit == "m3"))
        rows.flag(wrong, "unit", "which does not fit the row's register.", "Export it again.")
    return labels.spread(direction), labels.spread(register)


def _across_clock_changes(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """End labels mislead when the clocks change, so they only tell a row's length."""
    start, length = frame["start"], frame["length"]
    winter = winter_rows(frame, [*SERIES, "unit"], "amount", parsing)
    start += winter.cast(pl.Int64) * HOUR
    # 02:45 to 02:00 in October is a quarter-hour.
    length += (frame["repeated"] & (length <= 0)).cast(pl.Int64) * HOUR
    end = start + length
    if len(long := (length > HOUR).arg_true()):
        end = end.scatter(long, _long_ends(start.gather(long), length.gather(long)))
    return frame.with_columns(start=start, end=end)


def _long_ends(start: pl.Series, length: pl.Series) -> pl.Series:
    days = (length + DAY // 2) // DAY * DAY
    # A day of 23 or 25 hours is labelled as ending 24 hours after its start.
    whole_days = (days > 0) & ((length - days).abs() <= HOUR)
    clock = to_clock(start) + days.zip_with(whole_days, length)
    return to_utc(clock).fill_null(start + length)


def _without_cut_period(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """Every day or month lists the same registers, so a cut between two rows shows."""
    if frame.is_empty() or frame["length"][-1] < SHORTEST_DAY:
        return frame
    own = frame.filter(ean=frame["ean"][-1])
    kinds = pl.struct("direction", "register", "unit").n_unique()
    periods = own.group_by("start").agg(kinds=kinds, last=pl.col(ROW).max()).sort("last")
    *earlier, last = periods["kinds"]
    if not earlier or last >= min(earlier):
        return frame
    parsing.warn(
        "The last period has fewer rows than the others: the file was cut short. "
        "That period is left out; export it again."
    )
    return frame.filter((pl.col("ean") != own["ean"][-1]) | (pl.col("start") != own["start"][-1]))


def energy_rows(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """Gas comes in m3 and again in kWh; only a connection without any kWh needs its m3."""
    if reactive := int((frame["unit"] == "kVArh").sum()):
        parsing.warn(f"{counted(reactive, 'row')} of reactive energy (kVArh) not counted.")
    energy, volume = frame.filter(unit="kWh"), frame.filter(unit="m3")
    if volume.is_empty():
        return energy
    volume = volume.with_columns(m3="amount")
    m3 = volume.drop_nulls("m3").unique(SLOT, keep="first").select(*SLOT, "m3")
    energy = energy.join(m3, on=SLOT, how="left", maintain_order="left")
    volume = volume.filter(~pl.col("ean").is_in(energy["ean"].unique().implode()))
    if volume.is_empty():
        return energy
    return pl.concat([energy, volume.with_columns(amount=gas_energy(volume["amount"], parsing))])


LAYOUT = Layout(
    "a Fluvius export",
    "reads",
    _export,
    {
        "from date": "vandatum|fromdate",
        "from time": "vantijdstip|fromtime",
        "until date": "totdatum|untildate",
        "until time": "tottijdstip|untiltime",
        "EAN": "ean|eancode",
        "register": "register",
        "volume": "volume",
        "unit": "eenheid|unit",
    },
    {"status": "validatiestatus|validationstatus", "meter": "meter"},
    decimal_mark=",",
    date_order="dmy",
    free_text=("omschrijving", "description"),
)
SIBELGA = Layout(
    "a Sibelga export",
    "reads",
    _export,
    {
        **LAYOUT.required,
        "from date": "startdate",
        "from time": "starttime",
        "until date": "enddate",
        "until time": "endtime",
    },
    {"status": "validationstatus", "meter": "meternr"},
    decimal_mark=".",
    date_order="dmy",
)
