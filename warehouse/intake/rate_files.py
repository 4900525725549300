"""One file in rates/: TOML, or a table in any form that the inbox takes."""

from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from tariffs.catalogue.rates import Placed, Rate, parse_rates
from tariffs.validation import validated
from warehouse.home.folder import Home, read_text
from warehouse.intake.readers import ReaderOptions, limits, read_file
from warehouse.intake.readers.layouts import rates

# The usual ones first, which a message names.
SUFFIXES = (".toml", ".csv", ".xlsx", ".tsv", ".xls", ".xlsb", ".ods", ".parquet")


def read_rates(home: Home, path: Path) -> tuple[Placed, ...]:
    place = f"rates/{path.name}"
    if path.stat().st_size > limits.RATE_FILE_BYTES:
        what = f"a file of rates holds {limits.RATE_FILE_BYTES // limits.MB} MB at most"
        raise limits.exceeded(what, place)
    if path.suffix.lower() == ".toml":
        return tuple(parse_rates(read_text(path), place))
    options = home.section("readers", ReaderOptions).model_dump_json(by_alias=True)
    return _of_table(path, place, options, path.read_bytes())


# Many steps of a run read the rates, and each opening of a workbook starts a process.
@lru_cache(maxsize=64)
def _of_table(path: Path, place: str, options: str, content: bytes) -> tuple[Placed, ...]:
    if not content.strip():
        return ()
    settings = ReaderOptions.model_validate_json(options)
    parsed = read_file(path, name=place, options=settings, only=rates.LAYOUT)
    placed = []
    for row in (row for _, frame in parsed.chunks for row in frame.iter_rows(named=True)):
        where = row.pop("place")
        given = {name: cell for name, cell in row.items() if cell is not None}
        given["value"] = Decimal(f"{row['value'].normalize():f}")
        placed.append((validated(Rate, given, where), where))
    return tuple(placed)
