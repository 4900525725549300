"""Finding a known header in a grid, and the data rows under it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl
import polars.selectors as cs

from tariffs.errors import SettleError
from warehouse.intake.readers import limits
from warehouse.intake.readers.options import DateOrder, DecimalMark
from warehouse.intake.readers.parsing import Chunks, Parsing, shown
from warehouse.intake.readers.tabular.distinct import PADDING, key
from warehouse.intake.readers.tabular.grid import OVERFLOW, ROW, Grid
from warehouse.intake.readers.tabular.rows import Rows, Style

IGNORED_COLUMNS = "Ignored columns: "
_TOTAL = r"(?i)^(grand |sub|eind)?(total|totaal|totals|totalen|sum|som|somme)\W*$"


@dataclass(frozen=True)
class Layout:
    """A kind of table. Columns are patterns for titles, as `key` reduces them."""

    name: str
    kind: str
    read: Callable[["Sheet"], Chunks]
    required: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    # Any number of further columns, at least one, such as one per operator.
    series: str | None = None
    decimal_mark: DecimalMark | None = None
    date_order: DateOrder | None = None
    declared: bool = False
    # Its last column is free text, in which the publisher does not quote separators.
    free_text: tuple[str, ...] = ()
    # It has at least one of its optional columns, and no column that it does not know.
    closed: bool = False
    # A header without rows is no sign of a failed export.
    may_be_empty: bool = False
    # A limit of its own, below that of all tables.
    most_rows: int | None = None
    # Its publisher keeps it on a hidden sheet.
    may_be_hidden: bool = False

    @cached_property
    def _patterns(self) -> dict[str, re.Pattern[str]]:
        return {name: re.compile(p) for name, p in {**self.required, **self.optional}.items()}

    def locate(self, keys: list[str]) -> dict[str, list[int]]:
        found = {
            name: [index for index, title in enumerate(keys) if pattern.fullmatch(title)]
            for name, pattern in self._patterns.items()
        }
        return {name: places for name, places in found.items() if places}

    def fits(self, keys: list[str]) -> bool:
        if not all(any(map(self._patterns[name].fullmatch, keys)) for name in self.required):
            return False
        return not self.closed or (
            not self.foreign(keys) and len(self.locate(keys)) > len(self.required)
        )

    def foreign(self, keys: list[str]) -> list[int]:
        known = {index for places in self.locate(keys).values() for index in places}
        return [index for index, title in enumerate(keys) if title and index not in known]


def exactly(*names: str) -> dict[str, str]:
    return {name: key(name) for name in names}


@dataclass
class Sheet:
    """A grid whose layout is known."""

    grid: Grid
    header: int
    layout: Layout
    columns: dict[str, int]
    series: list[str]
    parsing: Parsing

    @cached_property
    def titles(self) -> dict[str, str]:
        cells = self.grid.top[self.header]
        return {name: shown(cells[index]).strip('"') for name, index in self.columns.items()}

    @cached_property
    def _style(self) -> Style:
        layout = self.layout
        mark = layout.decimal_mark or self.grid.decimal_mark
        return Style(mark, layout.date_order, layout.declared and bool(layout.decimal_mark))

    def warn_of_unknown_columns(self) -> None:
        cells, known = enumerate(self.grid.top[self.header]), self.columns.values()
        if unknown := [shown(cell) for index, cell in cells if key(cell) and index not in known]:
            self.parsing.warn(f"{IGNORED_COLUMNS}{', '.join(unknown[:20])}.")

    def chunks(self) -> Iterator[Rows]:
        return map(self._rows, self._frames())

    def whole(self, *, skip: int = 0) -> Rows:
        """All rows at once, less `skip` more rows of header."""
        frames, height, size = [], 0, 0
        for coded in self._frames(skip):
            frame = _as_text(coded) if self.grid.typed else coded
            frames.append(frame)
            height, size = height + frame.height, size + int(frame.estimated_size())
            check_size(height, size + 16 * height * frame.width, self.parsing)
        return self._rows(pl.concat(frames))

    def _frames(self, skip: int = 0) -> Iterator[pl.DataFrame]:
        kept, skipped = 0, 0
        for frame in self.grid.frames(self.header, self.columns):
            if not self.grid.typed:
                height = frame.height
                frame = self._data_rows(self._below(frame, skip) if skip else frame)
                if (skipped := skipped + height - frame.height) > limits.EMPTY_ROWS:
                    what = f"more than {limits.EMPTY_ROWS:,} rows without data"
                    raise limits.exceeded(what, self.parsing.name)
            kept += frame.height
            if (most := self.layout.most_rows) and kept > most:
                what = f"a file of {self.layout.name} holds at most {most:,} rows"
                raise limits.exceeded(what, self.parsing.name)
            if frame.height:
                yield frame
        if not kept and not self.layout.may_be_empty:
            problem = f"it has the header of {self.layout.name}, but no rows."
            raise self.parsing.error(problem, "Export it again, or remove it from the inbox.")

    def _below(self, frame: pl.DataFrame, skip: int) -> pl.DataFrame:
        """`skip` counts lines, and a header cell can hold two: a row with a date is data."""
        dated = pl.col(next(iter(self.layout.required))).str.contains(r"^\W*[0-9]{1,4}\W[0-9]")
        return frame.filter((pl.col(ROW) > self.header + 1 + skip) | dated)

    def _rows(self, frame: pl.DataFrame) -> Rows:
        rows = Rows(frame, self.titles, self._style, self.parsing)
        ends_freely = key(self.grid.top[self.header][-1]) in self.layout.free_text
        if OVERFLOW in frame and frame[OVERFLOW].count() and not ends_freely:
            remedy = "Put quotes around a value that holds the separator, such as a decimal comma."
            extra = rows.text(OVERFLOW).is_not_null()
            rows.flag(extra, None, "the row has more fields than the header.", remedy)
        return rows

    def _data_rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Without empty rows, repeated headers, totals and notes."""
        names = sorted(self.columns, key=self.columns.__getitem__)
        one, other = [
            name for name in names if name in self.layout.required or name in self.series
        ][:2]
        title = self.grid.top[self.header][self.columns[other]]
        suspect = frame[one].is_null() | frame[other].is_in(
            [title, "", " ", None], nulls_equal=True
        )
        last = " ".join(cell or "" for cell in frame.select(names).row(-1)) if frame.height else ""
        if frame.height and not (last.lstrip('="')[:1].isdigit()):
            suspect[-1] = True
        if not suspect.any():
            return frame
        cells = [pl.col(name).str.strip_chars(PADDING).replace("", None) for name in names]
        line = pl.concat_str(cells, separator="\t", ignore_nulls=True)
        has_data = line.str.contains(r"(^|\t)[-=\"'€ ]*[0-9]|[0-9]{13}")
        is_total = pl.coalesce(cells).str.contains(_TOTAL) & ~line.str.contains(r"\b[0-9]{18}\b")
        other_rows = frame.filter(suspect).select(ROW, other, line=line, drop=~has_data | is_total)
        other_rows = other_rows.filter(pl.col("drop") | (pl.col(other) == title))
        notes = other_rows.filter(pl.col("line") != "", pl.col(other).ne_missing(title))
        for row, text in notes.select(ROW, "line").head(3).iter_rows():
            self.parsing.warn(
                f"Row {row} is not data and is skipped: {shown(' '.join(text.split()))}."
            )
        return frame.filter(~pl.col(ROW).is_in(other_rows[ROW].implode()))


def _as_text(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(cs.categorical().cast(pl.String))


def check_size(height: int, size: int, parsing: Parsing) -> None:
    if height > limits.TABLE_ROWS or size > limits.TABLE_BYTES:
        what = f"{limits.TABLE_ROWS:,} rows or {limits.TABLE_BYTES // limits.MB:,} MB of cells"
        raise limits.exceeded(f"a table of this layout holds at most {what}", parsing.name)


def find_sheet(grid: Grid, layouts: Iterable[Layout], parsing: Parsing) -> Sheet | None:
    for header, cells in enumerate(grid.top):
        if len(cells) > limits.COLUMNS:
            continue
        keys = [key(cell) for cell in cells]
        for layout in layouts if len(keys) > 1 else ():
            if not layout.fits(keys):
                continue
            places = layout.locate(keys)
            taken = {index for found in places.values() for index in found}
            series = {
                f"series_{index}": index
                for index, title in enumerate(keys)
                if layout.series and index not in taken and re.fullmatch(layout.series, title)
            }
            if layout.series and not series:
                continue
            if twice := [found[0] for found in places.values() if len(found) > 1]:
                problem = f"two columns mean {shown(cells[twice[0]])}."
                raise parsing.error(problem, "Remove or rename one.", header + 1)
            columns = {name: found[0] for name, found in places.items()} | series
            return Sheet(grid, header, layout, columns, list(series), parsing)
    return None


def unrecognised(grids: list[Grid], layouts: Iterable[Layout], parsing: Parsing) -> SettleError:
    """Name the nearest layout, if one is near."""
    best: tuple[float, str, int] = (0.5, "", 0)
    remedy = ""
    for grid in grids:
        for row, cells in enumerate(grid.top, 1):
            if len(cells) > limits.COLUMNS:
                return limits.exceeded(f"more than {limits.COLUMNS:,} columns", parsing.name)
            keys = [key(cell) for cell in cells]
            for layout in layouts:
                found = layout.locate(keys)
                missing = [name for name in layout.required if name not in found]
                likeness = 1 - len(missing) / len(layout.required)
                if layout.closed:
                    if not missing and not best[1] and (foreign := layout.foreign(keys)):
                        title = shown(cells[foreign[0]])
                        odd = f"it looks like {layout.name}, but those have no column {title}."
                        best = (best[0], odd, row)
                        remedy = "Remove that column, or correct its title."
                elif missing and likeness > best[0]:
                    lacks = f"it looks like {layout.name}, but has no column {', '.join(missing)}."
                    best = (likeness, lacks, row)
                    remedy = "Add what is missing, or correct the title."
    if best[1]:
        return parsing.error(best[1], remedy, best[2])
    return parsing.error(
        "not a layout that Settle knows.",
        "See docs/input-formats.md for the known ones, and for how to describe another.",
    )
