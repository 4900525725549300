"""A table of dated rates. It is read from rates/, and refused in the inbox."""

from dataclasses import replace

import polars as pl

from tariffs.catalogue.rates import KEY
from tariffs.errors import SettleError
from tariffs.schema import Table
from tariffs.units import UNIT_PRICE
from warehouse.intake.readers import limits
from warehouse.intake.readers.layouts.contracts import BOOLEANS
from warehouse.intake.readers.parsing import Chunks, Parsing, shown
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import EURO, Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import calendar_days, read_timestamps

RATES = Table(
    "rates",
    "One row per dated rate, as a rate file gives it.",
    {
        "component": (pl.String, "What is charged"),
        "commodity": (pl.String, "electricity or gas"),
        "area": (pl.String, "The operator or government whose rate it is"),
        "variant": (pl.String, "Which of their rates"),
        "valid_from": (pl.Date, "First day"),
        "valid_until": (pl.Date, "Day after the last; empty if it has no end"),
        "value": (UNIT_PRICE, "Ex VAT"),
        "unit": (pl.String, "Of the value"),
        "vat": (pl.String, "standard or none"),
        "source": (pl.String, "Where the value was read"),
        "region": (pl.String, "Of an operator whose name does not tell it"),
        "confirmed_by": (pl.String, "Who checked a value that is far from its neighbours"),
        "ceased": (pl.Boolean, "No successor is awaited"),
    },
)
PLACED_RATES = Table(
    "placed_rates",
    "The rates of a file, each with where it is written.",
    {**RATES.columns, "place": (pl.String, "File and row")},
)
# A template shows this beside the empty value. It is never read.
PREVIOUS = "previous_value"
_REQUIRED = (*KEY, "valid_from", "value", "unit", "source")
_OPTIONAL = (*(name for name in RATES.columns if name not in _REQUIRED), PREVIOUS)
# What `settle export` puts before a text that a spreadsheet would run.
_DEFUSED = r"^'(\s*[=+\-@])"


def _rates(sheet: Sheet) -> Chunks:
    titles = sheet.grid.top[sheet.header]
    # Ignoring a misspelt valid_until would take the end off every rate.
    if foreign := sheet.layout.foreign([key(title) for title in titles]):
        problem = f"rates have no column {shown(titles[foreign[0]])}."
        raise sheet.parsing.error(problem, "Remove it, or correct its title.", sheet.header + 1)
    for rows in sheet.chunks():
        value = rows.number("value", UNIT_PRICE, EURO)
        # A template's rows may stay empty, but #N/A is a formula that failed.
        failed = value.is_null() & rows.text("value").str.contains("[A-Za-z]")
        rows.flag(failed, "value", "not a number.", "Write the rate, or remove the row.")
        filled = rows.only(value.is_not_null())
        if filled.frame.height:
            frame = pl.DataFrame(_columns(filled)).with_columns(
                value=value.drop_nulls(),
                place=pl.lit(f"{sheet.parsing.name}, row ")
                + pl.lit(filled.frame[ROW].cast(pl.String)),
            )
            filled.refuse_faults()
            yield PLACED_RATES, PLACED_RATES.pad(frame)


def _columns(rows: Rows) -> dict[str, pl.Series]:
    types = {name: dtype for name, dtype in RATES.schema.items() if name in rows}
    columns = {
        name: rows.text(name).str.replace(_DEFUSED, "${1}")
        for name, dtype in types.items()
        if dtype == pl.String
    }
    for name in (name for name in columns if name in _REQUIRED):
        rows.flag(columns[name].is_null(), name, "but a rate needs it.", "Fill it in.")
    days = ([name] for name, dtype in types.items() if dtype == pl.Date)
    for each in read_timestamps(rows, *days, optional=["valid_until"]):
        columns[each.column] = calendar_days(rows, each)
    if "ceased" in rows:
        columns["ceased"] = rows.choice("ceased", {**BOOLEANS, "": None}, pl.Boolean())
    return columns


def misplaced(parsing: Parsing) -> SettleError:
    return parsing.error("it holds rates, which the inbox does not take.", "Move it to rates/.")


def _refuse(sheet: Sheet) -> Chunks:
    raise misplaced(sheet.parsing)


LAYOUT = Layout(
    "rates",
    "rates",
    _rates,
    exactly(*_REQUIRED),
    exactly(*_OPTIONAL),
    may_be_empty=True,
    most_rows=limits.RATE_ROWS,
)
IN_THE_INBOX = replace(LAYOUT, read=_refuse)
