"""JSON: prices from energy-charts, and tables as `index`, `columns` and `data`."""

import json
import re
from decimal import Decimal
from typing import Any

import polars as pl

from tariffs.units import MARKET_PRICE
from warehouse.intake.readers import limits, series
from warehouse.intake.readers.parsing import Chunks, Parsing, shown
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import Grid, of_cells
from warehouse.intake.readers.tabular.timestamps import FIRST, LAST, SECOND

AGAIN = "Download it again."


def load(text: str, parsing: Parsing) -> dict[str, Any]:
    """`text` starts with a brace."""
    if text.count("[") + text.count("{") + text.count(",") > limits.JSON_VALUES:
        raise limits.exceeded(f"JSON with more than {limits.JSON_VALUES:,} values", parsing.name)
    try:
        document: dict[str, Any] = json.loads(text, parse_float=Decimal, parse_constant=_constant)
    except RecursionError:
        raise limits.exceeded("JSON nested too deeply", parsing.name) from None
    except (ValueError, ArithmeticError) as error:
        raise parsing.error(f"the JSON is cut short or damaged: {error}.", AGAIN) from None
    return document


def _constant(name: str) -> str | None:
    """NaN stands for a missing value. Infinity stays text, to be refused where it stands."""
    return None if name == "NaN" else name


def is_prices(document: dict[str, Any]) -> bool:
    return "unix_seconds" in document and "price" in document


def _lists(document: dict[str, Any], names: tuple[str, str], parsing: Parsing) -> list[list[Any]]:
    first, second = (document.get(name) for name in names)
    if not isinstance(first, list) or not isinstance(second, list) or len(first) != len(second):
        raise parsing.error(f"{' and '.join(names)} are not two lists of one length.", AGAIN)
    if not first:
        raise parsing.error("it holds no value.", "Ask for a period that was published.")
    return [first, second]


def _number(value: Any) -> Any:
    """Other programs save a number again as text, and a whole one with a point."""
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,20})?", value):
        value = Decimal(value)
    is_whole = isinstance(value, Decimal) and abs(value.adjusted()) < 12 and value == int(value)
    return int(value) if is_whole else value


def prices(document: dict[str, Any], parsing: Parsing) -> Chunks:
    lists = _lists(document, ("unix_seconds", "price"), parsing)
    seconds, values = (list(map(_number, each)) for each in lists)
    if key(str(document.get("unit"))) != "eurmwh":
        problem = f"the unit is {shown(document.get('unit'))}, not EUR/MWh."
        raise parsing.error(problem, "Download the prices of the bidding zone BE.")
    for position, (second, value) in enumerate(zip(seconds, values, strict=True), 1):
        if type(second) is not int or not FIRST <= second * SECOND < LAST:
            raise parsing.error(f"time {position} is {shown(second)}, not a valid time.", AGAIN)
        if value is not None and (
            type(value) not in (int, Decimal) or not -(10**9) < value < 10**9
        ):
            raise parsing.error(f"price {position} is {shown(value)}, not a price.", AGAIN)
    start = pl.Series(seconds, dtype=pl.Int64) * SECOND
    exact = [None if v is None else round(Decimal(v), MARKET_PRICE.scale) for v in values]
    frame = pl.DataFrame({"start": start, "eur_per_mwh": pl.Series(exact, dtype=MARKET_PRICE)})
    frame = frame.with_columns(market=pl.lit("epex_be"), end=series.slot_ends(start, parsing))
    yield from series.prices(frame, parsing)


def grid(document: dict[str, Any], parsing: Parsing) -> Grid:
    if "columns" not in document:
        problem = "not a JSON layout that Settle knows."
        raise parsing.error(problem, "See docs/input-formats.md for the known ones.")
    index, data = _lists(document, ("index", "data"), parsing)
    titles = document["columns"]
    for position, row in enumerate(data, 1):
        if not isinstance(titles, list) or not isinstance(row, list) or len(row) != len(titles):
            raise parsing.error(f"entry {position} of data does not fit the columns.", AGAIN)
    if len(titles) > limits.COLUMNS:
        raise limits.exceeded(f"more than {limits.COLUMNS:,} columns", parsing.name)
    columns = [("index", *index), *zip(titles, *data, strict=True)]
    cells = {str(n): [cell(value) for value in column] for n, column in enumerate(columns)}
    return of_cells(pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String)))


def cell(value: object) -> str | None:
    return None if value is None else str(value).encode(errors="replace").decode()
