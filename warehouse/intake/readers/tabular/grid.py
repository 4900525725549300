"""A table before we know where its header is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from warehouse.intake.readers import limits
from warehouse.intake.readers.options import DecimalMark

ROW = "row"
OVERFLOW = "overflow"


@dataclass(frozen=True)
class Grid:
    """`frames(header, columns)` gives the rows below row `header` of `top`.

    Its frames hold `ROW`, as a spreadsheet counts, and the asked columns under their new
    names. Text files add `OVERFLOW`, the field after the header's last.
    """

    top: list[list[str]]
    frames: Callable[[int, dict[str, int]], Iterator[pl.DataFrame]]
    title: str = ""
    typed: bool = False
    decimal_mark: DecimalMark | None = None
    hidden: bool = False


def of_cells(cells: pl.DataFrame, title: str = "") -> Grid:
    """A grid over text cells that are all in memory."""

    def frames(header: int, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        chosen = pl.DataFrame({name: cells.to_series(index) for name, index in columns.items()})
        yield chosen.slice(header + 1).with_row_index(ROW, header + 2)

    top = [[cell or "" for cell in row] for row in cells.head(limits.HEADER_ROWS).iter_rows()]
    return Grid(top, frames, title)


def gathered(frames: Iterator[pl.DataFrame], least: int) -> Iterator[pl.DataFrame]:
    """The same rows in frames of `least` rows or more, but for the last."""
    held, height = [], 0
    for frame in frames:
        held.append(frame)
        if (height := height + frame.height) >= least:
            yield pl.concat(held, rechunk=True)
            held, height = [], 0
    if held:
        yield pl.concat(held, rechunk=True)
