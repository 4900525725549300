"""Parquet files, whose columns keep their types."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.readers import limits
from warehouse.readers.reading import Reading
from warehouse.readers.source import Source
from warehouse.readers.tables.grid import ROW, Grid

MAGIC = b"PAR1"
BATCH_ROWS = 2_000_000


@contextmanager
def _intact(reading: Reading) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        problem = "the Parquet file is cut short or damaged."
        raise reading.error(problem, "Export or copy it again.") from None


def grids(source: Source, reading: Reading) -> Iterator[Grid]:
    content = source.path or source.content()
    stream = content if source.path else pa.BufferReader(content)
    with _intact(reading), pq.ParquetFile(stream) as file:
        names, height = file.schema_arrow.names, file.metadata.num_rows
    if height > limits.PARQUET_ROWS:
        raise limits.exceeded(f"more than {limits.PARQUET_ROWS:,} rows", source.name)

    def frames(_: int, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        scan = pl.scan_parquet(content, glob=False, hive_partitioning=False)
        scan = scan.select(pl.nth(index).alias(name) for name, index in columns.items())
        with _intact(reading):
            schema = scan.collect_schema()
        for name, dtype in schema.items():
            if dtype.is_nested():
                problem = f"the column {name} holds lists or records."
                raise reading.error(problem, "Write one plain value per row.")
        for offset in range(0, height, BATCH_ROWS):
            with _intact(reading):
                frame = scan.slice(offset, BATCH_ROWS).collect()
            yield frame.with_row_index(ROW, offset + 1)

    yield Grid([names], frames, typed=True)
