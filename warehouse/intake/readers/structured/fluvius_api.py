"""Answers of Fluvius's energy API, versions 2 and 3. Known from others' clients, not real files."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from tariffs.inputs import DIRECTION, REGISTER
from tariffs.wording import counted
from warehouse.intake.readers.intake import SHORTEST_DAY, Intake, amounts
from warehouse.intake.readers.layouts.fluvius import UNIT, UNITS, energy_rows
from warehouse.intake.readers.parsing import Chunks, Parsing, shown
from warehouse.intake.readers.structured.json_series import AGAIN, cell
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows, Style
from warehouse.intake.readers.tabular.timestamps import plain_instants, read_timestamps

_LISTS = ("dailyEnergy", "hourlyEnergy", "quarterHourlyEnergy")
_OLD_METERS = ("electricityMeters", "gasMeters")
_OLD_VALUE = re.compile("(offtake|injection)(Day|Night|)Value")
_DIRECTIONS = {"offtake": "offtake", "injection": "injection"}
_REGISTERS = {"total": "single", "day": "day", "night": "night"}
_NOT_BILLED = ("production", "auxiliary", "reactive", "inductive", "capacitive")
# Whether the value can still change: NVAL is not validated, and P a predicted factor.
_STATES = {"READ": False, "VAL": False, "EST": True, "NVAL": True, "": False}
_FACTORS = {"D": False, "C": False, "P": True, "": False}
_FIGURE = ("value", "unit", "validationState", "gasConversionFactor")
_COLUMNS = ("ean", "meter", "start", "end", "direction", "register", *_FIGURE)
_PERIOD = ["direction", "unit", "start", "end"]

# An object in the document, and the way to it.
_Node = tuple[str, dict[str, Any]]


def recognises(document: dict[str, Any]) -> bool:
    data = document.get("data")
    return isinstance(data, dict) and not data.keys().isdisjoint(("headpoint", *_OLD_METERS))


def reads(document: dict[str, Any], parsing: Parsing) -> Chunks:
    found = list(_values(("data", document["data"]), parsing))
    if not found:
        raise parsing.error("it holds no value to bill.", "Ask for a period that was read.")
    parsing = replace(parsing, row_name=lambda row: f"entry {found[row][0]}")
    cells = [list(map(cell, values)) for _, values in found]
    frame = pl.DataFrame(cells, dict.fromkeys(_COLUMNS, pl.String), orient="row")
    titles = {name: name for name in _COLUMNS}
    rows = Rows(frame.with_row_index(ROW), titles, Style(".", declared=True), parsing)
    intake = Intake(parsing)
    frame = _of_one_meter(_counted_once(_parse(rows)), parsing)
    yield from intake.reads(energy_rows(frame, parsing))
    intake.close()


def _children(node: _Node, name: str, parsing: Parsing) -> list[_Node]:
    """The object or the list of objects under `name`."""
    path, content = f"{node[0]}.{name}", node[1].get(name)
    if isinstance(content, dict):
        return [(path, content)]
    if content is None:
        return []
    if isinstance(content, list) and all(isinstance(each, dict) for each in content):
        return [(f"{path}[{n}]", each) for n, each in enumerate(content)]
    raise parsing.error(f"{path} is {shown(cell(content))}, not what the API sends.", AGAIN)


def _values(data: _Node, parsing: Parsing) -> Iterator[tuple[str, list[Any]]]:
    """Each value's entry and its `_COLUMNS`."""
    for head in _children(data, "headpoint", parsing):
        if head[1].get("subHeadpoints"):
            parsing.warn("Submeters are not read: the head point's own values count.")
        ean, meters = head[1].get("ean") or parsing.given_ean(), "physicalMeters"
        for name in _LISTS:
            # The head point repeats what its meters measured.
            for owner in [head] if head[1].get(name) else _children(head, meters, parsing):
                for entry in _children(owner, name, parsing):
                    shared = [ean, owner[1].get("meterID"), *map(entry[1].get, ("start", "end"))]
                    yield from ((entry[0], shared + own) for own in _nested(entry, parsing))
    for meter in (each for name in _OLD_METERS for each in _children(data, name, parsing)):
        if all(map(data[1].get, _OLD_METERS)):
            problem = "it has electricity and gas meters, and does not say which EAN is whose."
            raise parsing.error(problem, "Ask for one EAN at a time.")
        owner_cells = [parsing.given_ean(), meter[1].get("meterID")]
        for entry in (each for name in _LISTS for each in _children(meter, name, parsing)):
            shared = [*owner_cells, *map(entry[1].get, ("timestampStart", "timestampEnd"))]
            yield from ((entry[0], shared + own) for own in _flat(entry, parsing))


def _nested(entry: _Node, parsing: Parsing) -> Iterator[list[Any]]:
    """Version 3: a measurement holds directions, and those hold registers."""
    for measurement in _children(entry, "measurements", parsing):
        for direction, side in _billed(measurement, parsing):
            for register, (_, figure) in _billed(side, parsing):
                yield [direction, register, *map(figure.get, _FIGURE)]


def _billed(node: _Node, parsing: Parsing) -> Iterator[tuple[str, _Node]]:
    for name, content in node[1].items():
        if name in _NOT_BILLED and content:
            parsing.warn(f"Values of the kind {name} are not counted.")
        elif not name.startswith("$"):
            label = shown(cell(name)).strip('"')
            for child in _children((node[0], {label: content}), label, parsing):
                yield label, child


def _flat(entry: _Node, parsing: Parsing) -> Iterator[list[Any]]:
    """Version 2: a field's name holds its direction and register."""
    for _, fields in _children(entry, "measurement", parsing):
        for match in filter(None, map(_OLD_VALUE.fullmatch, fields)):
            names = (match[0], "unit", f"{match[1]}{match[2]}ValidationState", _FIGURE[-1])
            yield [match[1], match[2] or "total", *map(fields.get, names)]


def _parse(rows: Rows) -> pl.DataFrame:
    start, end = (plain_instants(rows, at) for at in read_timestamps(rows, ["start"], ["end"]))
    (amount,) = amounts(rows, ["value"], "")
    units = {label: unit for label, unit in UNITS.items() if unit in ("kWh", "m3")}
    unit = rows.choice("unit", units | {"": None}, UNIT)
    rows.flag(unit.is_null() & amount.is_not_null(), "unit", "but a value needs one.", AGAIN)
    frame = rows.frame.select(
        ROW,
        "meter",
        ean=rows.ean("ean"),
        start=start,
        end=end,
        direction=rows.choice("direction", _DIRECTIONS, DIRECTION),
        register=rows.choice("register", _REGISTERS, REGISTER),
        unit=unit.fill_null("kWh"),
        amount=amount,
        estimated=rows.choice("validationState", _STATES, pl.Boolean())
        | rows.choice("gasConversionFactor", _FACTORS, pl.Boolean()),
    )
    rows.refuse_faults()
    return frame


def _counted_once(frame: pl.DataFrame) -> pl.DataFrame:
    """Day and night where both have a value, else the total. Half a day is no value."""
    register, valued = pl.col("register"), pl.col("amount").is_not_null()
    total, day, night = (
        (valued & (register == name)).any().over("ean", "meter", *_PERIOD)
        for name in _REGISTERS.values()
    )
    frame = frame.with_columns(banded=(day & night) | (~total & (day | night)), half=day ^ night)
    frame = frame.filter(pl.col("banded") == (register != "single"))
    is_long = pl.col("end") - pl.col("start") >= SHORTEST_DAY
    lacking = frame.filter("banded", "half", is_long, valued).with_columns(
        register.replace({"day": "night", "night": "day"}), amount=pl.lit(None, pl.Int64)
    )
    return pl.concat([frame, lacking])


def _of_one_meter(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """Nothing says whether two meters' values for one period add up or repeat each other."""
    meters = pl.col("meter").filter(pl.col("amount").is_not_null()).n_unique()
    frame = frame.with_columns(shared=meters.over("ean", *_PERIOD) > 1)
    if periods := frame.filter("shared")["start"].n_unique():
        parsing.warn(
            f"Two meters give a value for {counted(periods, 'period')}, left out as missing. "
            "Send the use of those periods as plain reads."
        )
    return frame.with_columns(amount=pl.when(~pl.col("shared")).then("amount"))
