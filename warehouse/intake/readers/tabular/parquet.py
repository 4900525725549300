"""Parquet files, whose columns keep their types.

Arrow decodes them: on some damaged pages Polars ends the process, and the night's run with it.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.intake.readers import limits
from warehouse.intake.readers.ahead import ahead
from warehouse.intake.readers.parsing import Parsing
from warehouse.intake.readers.source import Source
from warehouse.intake.readers.tabular.grid import ROW, Grid, gathered

MAGIC = b"PAR1"
CHUNK_ROWS = 500_000


@contextmanager
def _intact(parsing: Parsing) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        problem = "the Parquet file is cut short or damaged."
        raise parsing.error(problem, "Export or copy it again.") from None


def grids(source: Source, parsing: Parsing) -> Iterator[Grid]:
    content = source.path or pa.BufferReader(source.content())
    with _intact(parsing), pq.ParquetFile(content) as file:
        schema, height = file.schema_arrow, file.metadata.num_rows
    if height > limits.PARQUET_ROWS:
        raise limits.exceeded(f"more than {limits.PARQUET_ROWS:,} rows", source.name)

    def frames(_: int, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        for name, index in columns.items():
            if pa.types.is_nested(schema.types[index]):
                problem = f"the column {name} holds lists or records."
                raise parsing.error(problem, "Write one plain value per row.")
        titles = {name: schema.names[index] for name, index in columns.items()}
        row = 1
        with _intact(parsing):
            # Arrow ends a chunk with each row group, however small.
            decoded = gathered(_side_by_side(content, titles, schema), CHUNK_ROWS)
            for frame in ahead(decoded) if height > CHUNK_ROWS else decoded:
                yield frame.with_row_index(ROW, row)
                row += frame.height
            if row != height + 1:
                raise pa.ArrowInvalid

    yield Grid([schema.names], frames, typed=True)


def _side_by_side(
    content: object, titles: dict[str, str], schema: pa.Schema
) -> Iterator[pl.DataFrame]:
    """Only text is cut at each row group. Read apart, the wide columns need no joining up."""
    fixed = {f.name for f in schema if pa.types.is_primitive(f.type) or pa.types.is_decimal(f.type)}
    figures = {name: title for name, title in titles.items() if title in fixed}
    texts = {name: title for name, title in titles.items() if title not in fixed}
    if not (figures and texts):
        yield from _decoded(content, titles)
        return
    sides = (gathered(_decoded(content, each), CHUNK_ROWS) for each in (figures, texts))
    for left, right in zip(*sides, strict=True):
        yield left.hstack(right)


def _decoded(content: object, titles: dict[str, str]) -> Iterator[pl.DataFrame]:
    wanted = list(titles.values())
    coded = {name: pl.Categorical(pl.Categories.random()) for name in titles}
    with pq.ParquetFile(
        content,
        read_dictionary=wanted,
        pre_buffer=False,
        buffer_size=limits.MB,
        page_checksum_verification=True,
    ) as file:
        for chunk in file.iter_batches(CHUNK_ROWS, columns=wanted, use_threads=False):
            chunk.validate(full=True)
            yield pl.DataFrame({n: _series(chunk[title], coded[n]) for n, title in titles.items()})


def _series(array: pa.Array, coded: pl.Categorical) -> pl.Series:
    """Text stays a number per row, as in the file: only its dictionary has to be parsed."""
    if not pa.types.is_dictionary(array.type):
        return pl.Series(array)
    values = pl.Series(array.dictionary)
    if values.dtype == pl.String:
        values = values.cast(coded)
    if len(values) == 1 and not array.null_count:
        return values.new_from_index(0, len(array))
    return values.gather(pl.Series(array.indices))
