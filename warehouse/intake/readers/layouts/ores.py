"""The sheet `Data` of ORES's monthly workbook. It is known from a description, not a real file."""

import polars as pl

from tariffs.inputs import DIRECTION, REGISTER
from tariffs.wording import counted
from warehouse.intake.readers.intake import PER_WH, Intake, amounts
from warehouse.intake.readers.meter_log import meter_numbers
from warehouse.intake.readers.parsing import Chunks, Parsing
from warehouse.intake.readers.tabular.clock import both_instants, winter_rows
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import (
    DAY,
    HOUR,
    QUARTER_HOUR,
    read_timestamps,
    to_clock,
)

# The mark (A+), (+A) or (-A) does not tell the direction.
_VARIABLE = r"^(consumption|production)a?(?:totals)?(totals|rate1|rate2)$"
_DIRECTIONS = {"consumption": "offtake", "production": "injection"}
_QUARTER = ["ean", "direction", "start"]
# Each of the two rates and their total may have been rounded.
_ROUNDING = 2 * PER_WH


def _monthly_report(sheet: Sheet) -> Chunks:
    parsing, intake, rows = sheet.parsing, Intake(sheet.parsing), sheet.whole()
    quarterly = rows.choice("RawDataPeriod", {"Minute": True, "Day": False}, pl.Boolean())
    rows = rows.only(quarterly.fill_null(False))
    if rows.frame.is_empty():
        remedy = "Ask ORES for quarter-hours, or write the days as plain reads."
        raise parsing.error("it has only day totals, and no quarter-hours.", remedy)
    if days := int((~quarterly).sum()):
        parsing.warn(f"{counted(days, 'day total')} not counted: only quarter-hours are.")
    frame = intake.sound(rows, _parse(rows))
    winter = winter_rows(frame, ["ean", "direction", "part"], "amount", parsing)
    stamps = frame["start"] + winter.cast(pl.Int64) * HOUR
    frame = frame.with_columns(start=stamps - QUARTER_HOUR * _mark_ends(stamps, parsing))
    yield from intake.reads(_totals(frame, intake))
    intake.close()


def _parse(rows: Rows) -> pl.DataFrame:
    start, repeated = both_instants(rows, read_timestamps(rows, ["DataTime"])[0])
    rows.choice("Unit", {"Kilowatt-hour": True, "kWh": True}, pl.Boolean())
    labels = rows.distinct("VariableName")
    side, part = labels.map(key, pl.String).str.extract_groups(_VARIABLE).struct.unnest()
    remedy = "It starts with Consumption or Production, and ends in Totals, rate 1 or rate 2."
    rows.flag_values("VariableName", side.is_null(), "which is not known.", remedy)
    return rows.frame.select(
        ROW,
        ean=rows.ean("EanNumber"),
        meter=meter_numbers(rows, "MeterNumber") if "MeterNumber" in rows else pl.lit(""),
        start=start,
        repeated=repeated,
        direction=labels.spread(side.replace_strict(_DIRECTIONS, return_dtype=DIRECTION)),
        part=labels.spread(part),
        amount=amounts(rows, ["Conso"])[0],
    )


def _mark_ends(stamps: pl.Series, parsing: Parsing) -> bool:
    if parsing.options.ores_stamps:
        return parsing.options.ores_stamps == "end"
    remedy = 'Ask ORES, and set ores_stamps = "start" or "end" under [readers] in settle.toml.'
    times = to_clock(stamps.sort()) % DAY
    if len(times) and (times[0], times[-1]) == (QUARTER_HOUR, 0):
        problem = "its times run from 00:15 to midnight, as if each ends its quarter-hour."
        raise parsing.error(problem, remedy)
    parsing.warn(f"Each time is taken as the start of its quarter-hour. {remedy}")
    return False


def _totals(frame: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """A quarter-hour's total, else its rates added up: nothing says which hours a rate has."""
    frame = frame.unique([*_QUARTER, "part", "meter", "amount"], keep="first", maintain_order=True)
    frame = frame.with_columns(other=pl.col(ROW).first().over(*_QUARTER, "part"))
    problem = "this {direction} of {ean} has another value or meter in {other}."
    frame = intake.reject(frame, frame[ROW] != frame["other"], problem, "Keep the right one.")
    is_total = pl.col("part") == "totals"
    rates = pl.col("amount").filter(~is_total)
    frame = frame.group_by(_QUARTER, maintain_order=True).agg(
        pl.col(ROW, "meter").first(),
        total=pl.col("amount").filter(is_total).first(),
        rates=rates.sum(),
        both=rates.count() == 2,
    )
    total, added, both = pl.col("total"), pl.col("rates"), pl.col("both")
    # A quarter-hour lies in one rate, so a lone rate is all of it. A lone zero may be the other.
    frame = frame.with_columns(amount=pl.coalesce(total, pl.when(both | (added > 0)).then(added)))
    off = frame.select(both & ((total - added).abs() > _ROUNDING)).to_series().fill_null(False)
    problem = "rate 1 and rate 2 of the {direction} of {ean} do not add up to their total."
    return intake.reject(frame, off, problem, "Ask ORES which is right.").with_columns(
        end=pl.col("start") + QUARTER_HOUR, register=pl.lit("single", REGISTER), estimated=False
    )


LAYOUT = Layout(
    "an ORES monthly report",
    "reads",
    _monthly_report,
    exactly("EanNumber", "RawDataPeriod", "DataTime", "Unit", "Conso", "VariableName"),
    exactly("MeterNumber"),
    date_order="dmy",
    may_be_hidden=True,
)
