"""Meter tables of business portals, loggers and open data, and plain meter counters."""

import re
from collections import Counter
from typing import Any

import polars as pl

from tariffs.inputs import DIRECTION, DIRECTIONS, REGISTER, REGISTERS, is_ean
from warehouse.intake.readers.counters import reads_from_counters
from warehouse.intake.readers.intake import FINE, Intake, amounts, gas_factors
from warehouse.intake.readers.layouts import plain
from warehouse.intake.readers.layouts.described import read_table
from warehouse.intake.readers.meter_log import meter_numbers
from warehouse.intake.readers.options import UserLayout, ValueColumn
from warehouse.intake.readers.parsing import Chunks, shown
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import plain_instants, read_timestamps

_TITLED = r"([0-9]{18})[a-z]*?(offtake|injection)act[a-z0-9]*?(kwh|kw)"
_HOMEWIZARD: dict[str, dict[str, Any]] = {
    "importt1kwh": {"register": "day"},
    "importt2kwh": {"register": "night"},
    "importkwh": {},
    "exportt1kwh": {"register": "day", "direction": "injection"},
    "exportt2kwh": {"register": "night", "direction": "injection"},
    "exportkwh": {"direction": "injection"},
    "totalgasused": {"unit": "m3"},
}
_UNITS = {key(unit): unit for unit in ("kWh", "kW", "MWh", "MW")}


def _spec(time: list[str], values: list[ValueColumn], **rest: Any) -> UserLayout:
    return UserLayout(name="", time=time, values=values, **rest)


def _value(column: str, **rest: Any) -> ValueColumn:
    return ValueColumn(column=column, **rest)


def _keys(sheet: Sheet) -> dict[str, str]:
    return {name: key(sheet.grid.top[sheet.header][sheet.columns[name]]) for name in sheet.series}


def _title_ean(sheet: Sheet, digits: str) -> str:
    if not is_ean(digits):
        problem = f"a column's title has the EAN {digits}, whose check digit is wrong."
        raise sheet.parsing.error(problem, "Look for a typing error.", sheet.header + 1)
    return digits


def _titled(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    values, owners = [], {}
    for name, title in _keys(sheet).items():
        ean, direction, unit = re.findall(_TITLED, title)[0]
        owners[name] = _title_ean(sheet, ean)
        values.append(_value(name, direction=direction, unit=_UNITS[unit]))
    yield from read_table(sheet.whole(), _spec(["date", "time"], values), owners)


def _mec(sheet: Sheet) -> Chunks:
    """Header rows MEC, EDI, UNIT and TGRID, a column per EAN, and timestamps that mark the end."""
    below = sheet.grid.top[sheet.header + 1 : sheet.header + 9]
    label = sheet.columns["MEC"]
    lines = {key(cells[label]): n for n, cells in enumerate(below) if len(cells) > label}

    def stated(line: str, name: str) -> str:
        cells = below[lines[line]] if line in lines else []
        return key("".join(cells[sheet.columns[name] :][:1]))

    grids = {stated("tgrid", name) for name in sheet.series}
    units = {name: _UNITS.get(stated("unit", name)) for name in sheet.series}
    if None in units.values() or grids not in ({"15"}, {"60"}, {"5"}):
        problem = "the rows UNIT and TGRID do not give each column kW or kWh, and one grid."
        remedy = "Keep only active power or energy, by 5, 15 or 60 minutes."
        raise sheet.parsing.error(problem, remedy, sheet.header + 1)
    rows = sheet.whole(skip=max(lines.get(line, 0) for line in ("edi", "unit", "tgrid")) + 1)
    owners = {name: _title_ean(sheet, title[-18:]) for name, title in _keys(sheet).items()}
    values = [value for name in sheet.series for value in _by_sign(rows, name, units[name])]
    spec = _spec(["MEC"], values, stamps="end", minutes=int(grids.pop()))
    yield from read_table(rows, spec, owners)


def _by_sign(rows: Rows, name: str, unit: str | None) -> list[ValueColumn]:
    number, meaning = rows.number(name, FINE), rows.parsing.options.negative_means
    below, above = (number < 0).any(), (number > 0).any()
    if meaning is None:
        rows.flag(
            number < 0,
            name,
            "and the file does not say whether a negative value is offtake or injection.",
            'Ask its sender. Then set negative_means = "offtake" or "injection" under '
            "[readers] in settle.toml, or use `settle inspect --negative-means`.",
        )
        rows.refuse_faults()
        rows.parsing.warn("The file names no direction; its values are taken as offtake.")
    other = "injection" if meaning == "offtake" else "offtake"
    negative = _value(name, unit=unit, direction=meaning or other, negative=True, other_sign="zero")
    positive = _value(name, unit=unit, direction=other, other_sign="zero")
    return [negative, positive] if below and above else [positive if above else negative]


def _homewizard(sheet: Sheet) -> Chunks:
    values = [_value(name, **_HOMEWIZARD[title]) for name, title in _keys(sheet).items()]
    if any(value.meter_register != "single" for value in values):
        values = [value for value in values if value.meter_register != "single"]
        if half := [d for d, n in Counter(value.direction for value in values).items() if n == 1]:
            problem = f"it has only one of T1 and T2 for {half[0]}, which would pass for all of it."
            raise sheet.parsing.error(problem, "Export both columns.", sheet.header + 1)
        sheet.parsing.warn("T1 is read as day and T2 as night, as on Belgian meters.")
    if any(value.unit == "kWh" for value in values):
        values = [value for value in values if value.unit == "kWh"]
        if "totalgasused" in _keys(sheet).values():
            sheet.parsing.warn("Gas has an EAN of its own and is not read; export it apart.")
    yield from read_table(sheet.whole(), _spec(["time"], values, cumulative=True))


def _open_data(sheet: Sheet) -> Chunks:
    rows = sheet.whole()
    households = rows.text("EAN_ID").fill_null("")
    problem = f"another connection than {shown(households[0])}, and the file has no real EANs."
    rows.flag(households != households[0], "EAN_ID", problem, "Keep one connection per file.")
    clock = rows.text("start").str.replace(r"(Z|\+00:?00)$", "")
    problem = "in another offset than its source's Z, which stands for Brussels time there."
    moved = clock.str.contains(r":[0-9.]+ ?[-+][0-9:]+$")
    rows.flag(moved, "start", problem, "Use the file as it was downloaded.")
    rows.refuse_faults()
    rows.frame = rows.frame.with_columns(start=clock)
    sheet.parsing.warn("Its times end in Z, but are read as Brussels time. That is unconfirmed.")
    yield from read_table(rows, _spec(["start"], _both_directions(sheet), minutes=15))


def _both_directions(sheet: Sheet) -> list[ValueColumn]:
    return [_value(side, direction=side) for side in DIRECTIONS if side in sheet.columns]


def _household(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    yield from read_table(sheet.whole(), _spec(["index"], _both_directions(sheet)))


def _plain_counters(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows, intake = sheet.whole(), Intake(sheet.parsing)
    gas = "index_m3" in rows
    columns = {
        "ean": plain.eans(rows),
        "at": plain_instants(rows, read_timestamps(rows, ["read_at"])[0]),
        "register": plain.one_of(rows, "register", REGISTERS, REGISTER),
        "direction": plain.one_of(rows, "direction", DIRECTIONS, DIRECTION),
        "counter": amounts(rows, ["index_m3" if gas else "index_kwh"], "m3|m³" if gas else "kwh")[
            0
        ],
        "estimated": plain.estimated(rows),
        "meter": meter_numbers(rows, "meter") if "meter" in rows else pl.lit(""),
    }
    if "kwh_per_m3" in rows:
        columns["factor"] = gas_factors(rows, "kwh_per_m3")
    frame = intake.sound(rows, rows.frame.select(ROW, **columns))
    yield from reads_from_counters(frame, intake, gas=gas)
    intake.close()


_COUNTER = {"read_at": "readat|date|time", **exactly("register", "direction")}
_COUNTER_OPTIONS = exactly("ean", "meter", "quality")
LAYOUTS = [
    Layout(
        "plain meter indexes",
        "reads",
        _plain_counters,
        {**_COUNTER, "index_kwh": "index(kwh)?"},
        _COUNTER_OPTIONS,
    ),
    Layout(
        "plain meter indexes",
        "reads",
        _plain_counters,
        _COUNTER | exactly("index_m3"),
        _COUNTER_OPTIONS | exactly("kwh_per_m3"),
    ),
    Layout(
        "a business export by date and time",
        "reads",
        _titled,
        exactly("date", "time"),
        series=_TITLED,
    ),
    Layout("a business export by MEC", "reads", _mec, exactly("MEC"), series="(be)?[0-9]{18}"),
    Layout(
        "a HomeWizard export",
        "reads",
        _homewizard,
        exactly("time"),
        series="|".join(_HOMEWIZARD),
        decimal_mark=".",
    ),
    Layout(
        "Fluvius open data",
        "reads",
        _open_data,
        {"EAN_ID": "eanid", "start": "datumstartuur", "offtake": "volumeafnamekwh"},
        {"injection": "volumeinjectiekwh"},
        decimal_mark=".",
    ),
    Layout(
        "a household series",
        "reads",
        _household,
        {"index": "index", "offtake": "electricitydelivered"},
        {"injection": "electricityexported"},
        decimal_mark=".",
    ),
]
