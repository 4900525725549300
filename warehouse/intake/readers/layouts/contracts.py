"""The contracts file. A bad row holds its own connection only."""

from collections.abc import Callable
from datetime import date

import polars as pl
from stdnum import iban
from stdnum.eu import vat

from tariffs.inputs import (
    CONTRACT_CHOICES,
    CONTRACT_PROBLEMS,
    CONTRACTS,
    REQUIRED_CONTRACT_COLUMNS,
    SENT_CONTRACTS,
)
from tariffs.periods import plus_days
from warehouse.intake.readers import limits
from warehouse.intake.readers.parsing import Chunks, shown
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import EURO, Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import calendar_days, read_timestamps

_YES = ("true", "yes", "1", "y", "ja", "waar", "oui", "vrai")
_NO = ("false", "no", "0", "n", "nee", "onwaar", "non", "faux")
BOOLEANS = {word: word in _YES for pair in zip(_YES, _NO, strict=True) for word in pair}
RESEND = "Then send that row again, or withdraw it with an end equal to its start."
_KEY = ("ean", "customer_id", "start")
_FINE = pl.Decimal(18, 6)


def _contracts(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    rows.independent = True
    frame = CONTRACTS.pad(pl.DataFrame(_columns(rows)))
    for name in REQUIRED_CONTRACT_COLUMNS:
        if name in rows:
            rows.flag(frame[name].is_null(), name, "but a contract needs it.", "Fill it in.")
    remedy = "The end is the day after the last one; leave it empty while the contract runs."
    rows.flag(frame["end"] < frame["start"], "end", "before the start.", remedy)
    repeated = ~frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    _flag_overlaps(rows, frame, repeated)
    faulty = rows.faulty()
    if frame["ean"].is_null().all() or (faulty.all() and _no_valid_ean(rows)):
        rows.refuse_faults()
    frame = _without_invalid(rows, frame, "iban", _is_iban)
    frame = _without_invalid(rows, frame, "vat_number", _is_vat_number)
    sent = frame.with_columns(
        lacks=pl.lit(" ".join(name for name in CONTRACTS.columns if name not in rows)),
        place=place_of(pl.lit(sheet.parsing.name), pl.lit(rows.frame[ROW])),
    )
    yield SENT_CONTRACTS, sent.filter(~faulty & ~repeated)
    if faulty.any():
        yield CONTRACT_PROBLEMS, _problems(rows, frame)


def place_of(name: pl.Expr, row: pl.Expr) -> pl.Expr:
    return pl.format("{}, row {}", name, row)


def _no_valid_ean(rows: Rows) -> bool:
    """Then there is no connection to hold, and the fault would go unseen."""
    wheres = [fault.where for fault in rows.faults if fault.column == "ean"]
    return bool(wheres) and bool(pl.select(pl.any_horizontal(wheres).all()).item())


def _columns(rows: Rows) -> dict[str, pl.Series]:
    types = {name: dtype for name, dtype in CONTRACTS.schema.items() if name in rows}
    columns = {"ean": rows.ean("ean")}
    days = [name for name, dtype in types.items() if dtype == pl.Date]
    is_gas = pl.repeat(False, rows.frame.height, eager=True)
    if "commodity" in rows:
        is_gas = (rows.text("commodity").str.to_lowercase() == "gas").fill_null(False)
    for timestamps in read_timestamps(
        rows, *([name] for name in days), optional=set(days) - {"start"}
    ):
        columns[timestamps.column] = calendar_days(rows, timestamps, is_gas=is_gas)
    numeric = [name for name, dtype in types.items() if dtype.is_decimal()]
    for name, values in zip(numeric, rows.numbers(numeric, _FINE, EURO), strict=True):
        rows.flag(values < 0, name, "which is negative.", "Correct it.")
        columns[name] = values.cast(types[name])
        if name == "advance_eur":
            remedy = "Write the amount in euros and cents, without a thousands mark."
            rows.flag(columns[name] != values, name, "finer than a cent.", remedy)
    for name, dtype in types.items():
        if name in CONTRACT_CHOICES:
            labels = {label: label for label in CONTRACT_CHOICES[name]}
            columns[name] = rows.choice(name, {**labels, "": None}, pl.String())
        elif dtype == pl.Boolean:
            columns[name] = rows.choice(name, {**BOOLEANS, "": None}, pl.Boolean())
        elif name not in columns:
            columns[name] = rows.text(name).str.replace(r'^="(.*)"$', "${1}")
    return columns


def _flag_overlaps(rows: Rows, frame: pl.DataFrame, repeated: pl.Series) -> None:
    """Both rows are at fault: nothing says which is right. A withdrawal covers no day."""
    start, end = pl.col("start"), pl.col("end").fill_null(date.max)
    # Where no end can be given, a row gives way to the next, and only the same start clashes.
    until = end if "end" in rows else plus_days(start, 1)
    spans = frame.select("ean", start, end=until).with_row_index()
    spans = spans.filter(~repeated & ~rows.faulty(), end > start).sort("ean", "start")
    overlaps = (start < end.cum_max().shift()) | (end > start.shift(-1))
    clashing = spans.filter(overlaps.over("ean"))["index"]
    rows.flag(
        pl.int_range(frame.height, dtype=pl.UInt32, eager=True).is_in(clashing.implode()),
        "ean",
        "and another row of that EAN covers some of the same days.",
        "End the earlier row on the day that the later one starts.",
    )


def _is_iban(number: str) -> bool:
    """The library's check by country knows only the banks that existed at its release."""
    return iban.is_valid(number, check_country=False)


def _is_vat_number(number: str) -> bool:
    return vat.is_valid(number) or vat.is_valid(f"BE{number}")


def _without_invalid(
    rows: Rows, frame: pl.DataFrame, name: str, is_valid: Callable[[str], bool]
) -> pl.DataFrame:
    """A mistyped number must not reach a payment or an invoice, and need not stop the bill."""
    invalid = [number for number in frame[name].drop_nulls().unique() if not is_valid(number)]
    where = frame[name].is_in(pl.Series(invalid, dtype=pl.String).implode()).fill_null(False)
    for index in where.arg_true().head(limits.MESSAGES):
        rows.parsing.warn(
            f"Row {rows.frame[ROW][index]}: {name} {shown(frame[name][index])} is not valid "
            "and is left empty. Look for a typing error."
        )
    return frame.with_columns(pl.when(~where).then(name))


def _problems(rows: Rows, frame: pl.DataFrame) -> pl.DataFrame:
    whose = frame.select("ean", "customer_id", "start")
    problems = [
        (*whose.row(index), f"{error.place}: {error.problem}", f"{error.remedy} {RESEND}")
        for index in rows.faulty().arg_true()
        for error in [rows.error(index)]
    ]
    return pl.DataFrame(problems, schema=CONTRACT_PROBLEMS.schema, orient="row")


LAYOUT = Layout(
    "contracts",
    "contracts",
    _contracts,
    exactly(*REQUIRED_CONTRACT_COLUMNS),
    exactly(*(name for name in CONTRACTS.columns if name not in REQUIRED_CONTRACT_COLUMNS)),
)
# Many tables have an EAN, a customer and a start. Any foreign column shows that it is another.
CHANGES = Layout(
    "contract changes",
    "contracts",
    _contracts,
    exactly(*_KEY),
    exactly(*(name for name in CONTRACTS.columns if name not in _KEY)),
    closed=True,
)
