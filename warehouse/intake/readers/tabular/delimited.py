"""Text with separated fields."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from warehouse.intake.decoding import decode
from warehouse.intake.readers import limits
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.source import HEAD_BYTES, Source
from warehouse.intake.readers.tabular import text
from warehouse.intake.readers.tabular.grid import OVERFLOW, ROW, Grid

SEPARATORS = ",;\t|"
SLOW_CHUNK_ROWS = 100_000

# Lines of text, how many of them to skip, and how many follow.
_Block = tuple[bytes, int, int]


def grids(source: Source, parsing: Parsing) -> Iterator[Grid]:
    """The file as each separator would cut it. Only the right one gives a known header."""
    # Two blocks, as a last line without a line end comes by itself.
    opening = b"".join(block for block, _ in islice(text.blocks(source, HEAD_BYTES), 2))
    lines = decode(opening).split("\n", limits.HEADER_ROWS)[: limits.HEADER_ROWS]
    sample = "".join(lines)
    for separator in sorted(SEPARATORS, key=sample.count, reverse=True):
        if separator in sample:
            bare = (_unwrapped(line.encode(), separator, 1).decode() for line in lines)
            top = [_fields(line, separator) for line in bare]
            table = _Delimited(source, parsing, separator, top)
            yield Grid(top, table.frames, decimal_mark="." if separator == "," else None)


def _unwrapped(block: bytes, separator: str, least: int) -> bytes:
    """Takes the quotes off lines that are quoted whole and hold `least` separators or more.

    A spreadsheet that expects another separator sees one cell per line. It saves that cell in
    quotes, often only where the line has quotes of its own, and may add empty cells.
    """
    if b'"' not in block or not text.starts_a_line('"', block):
        return block

    def bare(line: re.Match[bytes]) -> bytes:
        is_row = line[1].count(separator.encode()) >= least
        return line[1].replace(b'""', b'"') if is_row else line[0]

    padding = SEPARATORS.replace(separator, "")
    return re.sub(rf'(?m)^"((?:[^"\n]++|"")*+)"[ {padding}]*+(?=\r?$)'.encode(), bare, block)


def _fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _decimals(field: str) -> int:
    match = re.search(r"[.,]([0-9]+)$", field)
    return len(match[1]) if match else 0


@dataclass
class _Delimited:
    source: Source
    parsing: Parsing
    separator: str
    top: list[list[str]]

    def frames(self, header: int, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        titles = self.top[header]
        width = max(index for index, title in enumerate(titles) if title.strip()) + 1
        columns = {**columns, OVERFLOW: width}
        row = header + 2
        blocks = self._below(header, width, columns)
        for block, skip, lines in blocks:
            frame = self._quickly(block, skip, lines, columns, width)
            if frame is None:
                yield from self._carefully(chain([(block, skip, lines)], blocks), columns, row)
                return
            yield frame.with_row_index(ROW, row)
            row += lines

    def _below(self, header: int, width: int, columns: dict[str, int]) -> Iterator[_Block]:
        above, line = header + 1, 0
        for block, lines in text.blocks(self.source, text.BLOCK_BYTES):
            line += lines
            if lines <= above:
                above -= lines
                continue
            bare = _unwrapped(block, self.separator, width // 2)
            if not bare.endswith(b"\n"):
                self._check_last_line(bare, line, width, columns)
            yield bare, above, lines - above
            above = 0

    def _check_last_line(self, line: bytes, row: int, width: int, columns: dict[str, int]) -> None:
        fields = _fields(decode(line).strip("\n\x1a").replace("\n", " "), self.separator)
        if not any(field.strip('=" ')[:1].isdigit() for field in fields):
            return
        if len(fields) <= max(index for index in columns.values() if index < width):
            problem = (
                f"the file stops in the middle of a row, after {len(fields)} of {width} fields."
            )
            raise self.parsing.error(problem, "It was cut short: export or copy it again.", row)
        # A value with as many decimals as any of the first rows has lost none.
        usual = max((_decimals(cells[-1]) for cells in self.top[: row - 1] if cells), default=0)
        whole = 0 < usual <= _decimals(fields[-1])
        if width - 1 in columns.values() and fields[-1][-1:].isdigit() and not whole:
            self.parsing.warn(
                f"Row {row}, the last, has no line end: check that its last value is complete."
            )

    def _quickly(
        self, block: bytes, skip: int, lines: int, columns: dict[str, int], width: int
    ) -> pl.DataFrame | None:
        """Polars is fast, but to be trusted only where each line is one well-quoted row."""
        if f'{self.separator} "'.encode() in block[: limits.LINE_BYTES]:
            return None
        for recode in (bytes, lambda block: decode(block).encode()):
            try:
                frame = pl.read_csv(
                    recode(block),
                    has_header=False,
                    skip_lines=skip,
                    separator=self.separator,
                    schema={f"c{index}": pl.String for index in range(width + 1)},
                    columns=sorted(set(columns.values())),
                    truncate_ragged_lines=True,
                    missing_columns="insert",
                    extra_columns="ignore",
                )
            except pl.exceptions.PolarsError:
                continue
            if frame.height == lines:
                return pl.DataFrame({name: frame[f"c{i}"] for name, i in columns.items()})
        return None

    def _carefully(
        self, blocks: Iterable[_Block], columns: dict[str, int], row: int
    ) -> Iterator[pl.DataFrame]:
        records = self._records(blocks, row)
        while chunk := list(islice(records, SLOW_CHUNK_ROWS)):
            cells = {
                name: [(record[index] or None) if index < len(record) else None for record in chunk]
                for name, index in columns.items()
            }
            frame = pl.DataFrame(cells, schema=dict.fromkeys(columns, pl.String))
            yield frame.with_row_index(ROW, row)
            row += len(chunk)

    def _records(self, blocks: Iterable[_Block], row: int) -> Iterator[list[str]]:
        lines = chain.from_iterable(
            islice(io.StringIO(decode(block)), skip, None) for block, skip, _ in blocks
        )
        # An empty line is added: a quote that was never closed swallows it.
        reader = csv.reader(chain(lines, ["\n"]), delimiter=self.separator, skipinitialspace=True)
        row, last = row - 1, []
        try:
            for last in reader:
                row += 1
                yield last
        except csv.Error:
            row, last = row + 1, ["unclosed"]
        if last:
            remedy = "Close or remove the quote. If the file was cut short, export it again."
            raise self.parsing.error("a quoted field never ends.", remedy, row)
