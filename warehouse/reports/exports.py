"""What `settle export` offers, and the files that it writes. Text stays text in each."""

from datetime import date
from typing import BinaryIO

import polars as pl

from tariffs.accounting.social_claim import SOCIAL
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, HELD, LINES, VOLUMES
from tariffs.units import plain
from warehouse.home.folder import Home
from warehouse.intake.readers.layouts.rates import RATES
from warehouse.reports import accounting, rates
from warehouse.reports.findings import FINDINGS
from warehouse.reports.views import VIEWS

_SHEET_ROWS = 1_048_575
_KWH_DECIMALS = 3
_INSTANT = "%Y-%m-%dT%H:%M:%SZ"


def names() -> list[str]:
    return [*VIEWS, *FINDINGS, *accounting.EXPORTS, RATES.name]


def exported(
    home: Home, name: str, start: date | None = None, end: date | None = None
) -> pl.LazyFrame:
    """Documents are chosen by their day of issue, held bills by the end of their period.

    A quarter at the social tariff is chosen by its first billed day.
    """
    if name in accounting.EXPORTS:
        return accounting.EXPORTS[name].build(home, start, end).lazy()
    if name == RATES.name:
        return rates.in_force(home, start, end).lazy()
    if name not in names():
        raise SettleError(f"There is no table {name!r}.", f"Take one of {', '.join(names())}.")
    rows = VIEWS[name](home) if name in VIEWS else FINDINGS[name][1](home).lazy()
    if name == BILLS.name:
        rows = rows.drop("supplier")
    if start is None and end is None:
        return rows
    if name in (BILLS.name, LINES.name, VOLUMES.name):
        issued = VIEWS[BILLS.name](home).filter(accounting.within("issued_on", start, end))
        return rows.join(issued.select("number"), on="number", how="semi", maintain_order="left")
    if name == HELD.name:
        return rows.filter(accounting.within("period_end", start, end))
    if name == SOCIAL.name:
        return rows.filter(accounting.within("start", start, end))
    raise SettleError(f"The table {name} cannot be cut by date here.", "Use `settle sql`.")


def write(rows: pl.LazyFrame, form: str, target: BinaryIO) -> None:
    if form == "parquet":
        rows.sink_parquet(target)
    elif form == "json":
        # Decimals as strings: a JSON number would become a float.
        target.write(_flat(rows, lists=False).collect().write_json().encode() + b"\n")
    elif form == "xlsx":
        _write_workbook(rows, target)
    else:
        safe = _flat(
            rows.with_columns(
                _defused(pl.selectors.string(include_categorical=True).cast(pl.String))
            )
        )
        safe.sink_csv(target, datetime_format=_INSTANT)


def _defused(text: pl.Expr) -> pl.Expr:
    """A spreadsheet runs a CSV cell that starts like a formula, but not after an apostrophe."""
    return text.str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")


def _flat(rows: pl.LazyFrame, *, lists: bool = True) -> pl.LazyFrame:
    columns = []
    for name, dtype in rows.collect_schema().items():
        column = pl.col(name)
        if isinstance(dtype, pl.Decimal):
            columns.append(plain(column) if dtype.scale > _KWH_DECIMALS else column.cast(pl.String))
        elif isinstance(dtype, pl.List) and lists:
            columns.append(_defused(column.cast(pl.List(pl.String)).list.join(" | ")))
    return rows.with_columns(columns)


def as_text(rows: pl.DataFrame) -> pl.DataFrame:
    timed = _flat(rows.lazy()).with_columns(pl.selectors.datetime().dt.strftime(_INSTANT))
    return timed.collect().select(pl.all().cast(pl.String).fill_null(""))


def _write_workbook(rows: pl.LazyFrame, target: BinaryIO) -> None:
    from xlsxwriter import Workbook

    sheet = rows.head(_SHEET_ROWS + 1).collect()
    if sheet.height > _SHEET_ROWS:
        raise SettleError(f"A sheet holds {_SHEET_ROWS:,} rows.", "Export fewer, or as CSV.")
    sheet = sheet.with_columns(
        pl.col(pl.List(pl.String)).list.join(" | "),
        pl.selectors.datetime(time_zone="*").dt.strftime(_INSTANT),
    )
    with Workbook(target, {"strings_to_formulas": False, "strings_to_urls": False}) as book:
        page = book.add_worksheet()
        # Left to itself, the library would still take "{=...}" for an array formula.
        page.add_write_handler(str, lambda page, *cell: page.write_string(*cell))
        sheet.write_excel(
            book, page, autofit=True, column_formats={pl.selectors.numeric(): "General"}
        )
