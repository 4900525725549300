"""Synergrid's yearly profiles: RLP for electricity and gas, and SPP."""

import re

import polars as pl

from tariffs.units import WEIGHT, as_decimal, count, divide
from warehouse.intake.readers import series
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.sheet import Layout, Sheet
from warehouse.intake.readers.tabular.timestamps import HOUR, MINUTE, QUARTER_HOUR, read_timestamps

# Operators by name, or by the company prefix of their GLN. SIBELGAS is Flemish.
AREAS = {
    "flanders": "(fluvius|gaselwest|imewo|imea|iveg|intergem|iveka|iverlek|pbe|sibelgas(?!e$)).*"
    "|54144(88|92|94|96)[0-9]{6}",
    "brussels": "sibelga(ie|se)?|5414489[0-9]{6}",
    "wallonia": "(ores|resa|aieg|aiesh|regiedewavre).*"
    "|(5414490|5414557|5414567|5499842|5499982)[0-9]{6}",
}
NATIONAL = {"sppexantebe": "spp", "modelbe": "spp", "gostotu": "rlp_gas"}


def _profiles(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    (timestamps,) = read_timestamps(rows, ["time"])
    weights = pl.DataFrame(dict(zip(sheet.series, rows.numbers(sheet.series, WEIGHT), strict=True)))
    rows.refuse_faults()
    # CET is an hour ahead of UTC all year here. Times are fractions of a day, a little off.
    offset = HOUR if key(sheet.titles["time"]) == "cet" else 0
    start = (timestamps.less_offset(offset) + MINUTE // 2) // MINUTE * MINUTE
    profile, areas = _curves(sheet, weights)
    hourly = len(start) > 1 and (start % HOUR == 0).all()
    if hourly and profile != "rlp_gas":
        problem = "an hourly profile by operator is not a layout that Settle knows."
        raise sheet.parsing.error(problem, "Write it as a plain profiles file.")
    slots = rows.frame.select(ROW, start=start, end=start + (HOUR if hourly else QUARTER_HOUR))
    curves = (
        slots.with_columns(
            profile=pl.lit(profile), area=pl.lit(area), weight=_mean(weights.select(names))
        )
        for area, names in areas.items()
    )
    yield from series.profiles(pl.concat(curves), sheet.parsing)


def _curves(sheet: Sheet, weights: pl.DataFrame) -> tuple[str, dict[str, list[str]]]:
    """The profile, and the columns of each of its areas. In a region, an operator counts once."""
    columns = {key(sheet.titles[name]): name for name in sheet.series}
    for title, profile in NATIONAL.items():
        if title in columns:
            return profile, {"belgium": [columns[title]]}
    # Nothing names the profile, but only the sun's is zero at night.
    if (weights[:, 0] == 0).sum() * 5 > weights.height:
        return "spp", {"belgium": list(columns.values())}
    areas = {
        area: [name for title, name in columns.items() if re.fullmatch(pattern, title)]
        for area, pattern in AREAS.items()
    }
    for area, names in areas.items():
        if any(not weights[name].equals(weights[names[0]]) for name in names):
            sheet.parsing.warn(f"The operators of {area} differ; its profile is their mean.")
    if all(areas.values()):
        # Suppliers who average the workbook take every column, also a repeated one.
        areas["belgium"] = sheet.series
    return "rlp", {area: names for area, names in areas.items() if names}


def _mean(columns: pl.DataFrame) -> pl.Series:
    total = pl.sum_horizontal((count(name) for name in columns.columns), ignore_nulls=False)
    return columns.select(as_decimal(divide(total, columns.width), WEIGHT)).to_series()


LAYOUT = Layout(
    "a Synergrid profile",
    "profiles",
    _profiles,
    {"time": "cet|utc"},
    {name: name for name in ("year", "month", "day", "h", "hour", "min", "date")},
    series="|".join([*AREAS.values(), *NATIONAL]),
    decimal_mark=".",
)
