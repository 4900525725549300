"""Workbooks: xlsx, xlsb, xls and ods."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from warehouse.intake.readers import limits
from warehouse.intake.readers.parsing import Parsing, shown
from warehouse.intake.readers.source import ZIP, Source
from warehouse.intake.readers.tabular import workbook_cells
from warehouse.intake.readers.tabular.grid import Grid, of_cells

MAGIC = (*ZIP, b"\xd0\xcf\x11\xe0")


def grids(source: Source, parsing: Parsing) -> Iterator[Grid]:
    with TemporaryDirectory(prefix="settle-") as name:
        folder = Path(name)
        (folder / "workbook").write_bytes(source.content())
        _copy_cells(folder, parsing)
        for title, copied in json.loads((folder / "titles").read_bytes()).items():
            if copied is None:
                parsing.warn(f"The sheet {shown(title)} is hidden or ex-post, and is not read.")
                continue
            index, hidden = copied
            views = (
                pl.read_ipc((folder / f"{index}.{view}").read_bytes())
                for view in ("string", "float", "boolean")
            )
            grid = of_cells(pl.DataFrame(list(map(_as_text, *views))), title)
            yield replace(grid, hidden=hidden)


def _copy_cells(folder: Path, parsing: Parsing) -> None:
    bounds = (str(limits.WORKBOOK_MEMORY_BYTES), str(limits.WORKBOOK_CELLS))
    try:
        done = subprocess.run(
            [sys.executable, "-P", workbook_cells.__file__, str(folder), *bounds],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=limits.WORKBOOK_SECONDS,
            # Each idle thread of the maths library would count against the memory cap.
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        what = f"the workbook takes over {limits.WORKBOOK_SECONDS} seconds to open"
        raise limits.exceeded(what, parsing.name) from None
    if done.returncode == workbook_cells.TOO_LARGE or b"memory" in done.stderr.lower():
        what = f"the workbook spans over {limits.WORKBOOK_CELLS:,} cells, or is damaged"
        raise limits.exceeded(what, parsing.name)
    if done.returncode:
        problem = "it is not a readable workbook: it is damaged, or has a password."
        raise parsing.error(problem, "Open it and save it again, as xlsx or CSV.")


def _as_text(text: pl.Series, number: pl.Series, truth: pl.Series) -> pl.Series:
    """A number cell's point is a decimal point. An exponent says so: 1.234e0 is unambiguous."""
    is_number = truth.is_not_null() & ~text.is_in(["true", "false"])
    if not is_number.any():
        return text
    digits = number.cast(pl.String).str.strip_suffix(".0")
    # Past 15 digits a spreadsheet has lost the rest, even if the check digit happens to fit.
    digits = digits.str.replace(r"^([0-9])([0-9]{14})[0-9]{3}$", "${1}.${2}e+17")
    digits = digits.str.replace(r"^(-?[0-9]+\.[0-9]+)$", "${1}e0")
    return digits.zip_with(is_number.fill_null(False), text).alias(text.name)
