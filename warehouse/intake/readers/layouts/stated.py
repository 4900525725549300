"""Another system's amounts, for `settle compare`. They are never loaded."""

from functools import partial

import polars as pl

from tariffs.comparison.tables import ADVANCE, NAMES, STATED
from tariffs.periods import plus_days
from tariffs.units import UNIT_PRICE
from warehouse.intake.readers import limits
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import EURO, Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import calendar_days, read_timestamps

_NAMES = {key(name): name for name in NAMES}


def layout(*, end_included: bool) -> Layout:
    return Layout(
        "amounts to compare",
        STATED.name,
        partial(_stated, end_included=end_included),
        exactly("ean", "start", "end", "component", "amount_eur"),
        {**exactly("unit_price_eur", "number", "customer_id"), "kwh": "kwh|quantity"},
        most_rows=limits.COMPARED_ROWS,
    )


def _stated(sheet: Sheet, *, end_included: bool) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    columns = {"ean": rows.ean("ean"), "component": _labels(rows)}
    for timestamps in read_timestamps(rows, ["start"], ["end"]):
        columns[timestamps.column] = calendar_days(rows, timestamps)
    numeric = [name for name in ("amount_eur", "kwh", "unit_price_eur") if name in rows]
    columns |= zip(numeric, rows.numbers(numeric, UNIT_PRICE, f"{EURO}|kwh"), strict=True)
    for name in ("number", "customer_id"):
        if name in rows:
            columns[name] = rows.identifier(name)
    frame = pl.DataFrame(columns).with_columns(
        end=plus_days(pl.col("end"), int(end_included)),
        place=pl.lit(f"{sheet.parsing.name}, row ") + pl.lit(rows.frame[ROW].cast(pl.String)),
    )
    remedy = "Fill it in, or remove the row: an empty amount is not taken as nil."
    rows.flag(frame["amount_eur"].is_null(), "amount_eur", "but it is needed.", remedy)
    remedy = "The end is the day after the last one, unless you give --end-included."
    rows.flag(frame["end"] <= frame["start"], "end", "which leaves no days.", remedy)
    rows.refuse_faults()
    yield STATED, STATED.pad(frame)


def _labels(rows: Rows) -> pl.Series:
    distinct = rows.distinct("component")
    labels = distinct.map(_label, pl.String)
    remedy = (
        f"Write one of {', '.join(NAMES)}; or a sum such as distribution+metering. "
        f"An {ADVANCE} has a row of its own."
    )
    rows.flag_values("component", labels.is_null(), "which is not known.", remedy)
    return distinct.spread(labels)


def _label(written: str) -> str | None:
    """In one spelling and order, so that rows of the same sum add up."""
    keys = {key(part) for part in written.split("+")}
    if not keys <= _NAMES.keys() or (ADVANCE in keys and len(keys) > 1):
        return None
    return "+".join(name for each, name in _NAMES.items() if each in keys)
