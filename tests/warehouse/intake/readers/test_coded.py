"""Text that is kept as categories, for speed, gives the same rows and the same messages."""

from datetime import timedelta
from decimal import Decimal

import polars as pl
import pytest

from tests.homes import JANUARY, day
from warehouse.demo import meters
from warehouse.demo.meters import ean_of
from warehouse.intake.readers import read_file
from warehouse.intake.readers.ahead import ahead

DAY = JANUARY[0], day("2026-01-02")
READS = pl.concat(meters.quarter_hours(ean_of(number), *DAY, 3000) for number in (2, 1, 3))
ONE = READS.slice(100, 1)
FURTHER_ROWS = {
    "none": ONE.clear(),
    "a repeat": ONE,
    "another value": ONE.with_columns(pl.col("kwh") + 1),
    "a negative value": ONE.with_columns(-pl.col("kwh") - 1),
    "too large a value": ONE.with_columns(kwh=Decimal(10**9)),
    "no value": ONE.with_columns(kwh=None, ean=pl.lit(ean_of(4))),
    "a wrong EAN": ONE.with_columns(ean=pl.lit("541")),
    "a padded EAN": ONE.with_columns(ean=pl.lit(f" {ean_of(4)} ")),
    "no register": ONE.with_columns(register=None),
    "a band too": ONE.with_columns(register=pl.lit("day")),
    "five minutes": ONE.with_columns(end=pl.col("start") + timedelta(minutes=5)),
    "a meter": ONE.with_columns(ean=pl.lit(ean_of(4)), meter=pl.lit("1SAG1")),
}


def said(path, **options):
    parsed = read_file(path, name="reads", **options)
    rows = [(table.name, rows.rows()) for table, rows in parsed.chunks]
    return rows, parsed.warnings, len(parsed.rejected)


@pytest.mark.parametrize("case", FURTHER_ROWS)
def test_coded_parquet_gives_what_text_gives(tmp_path, case):
    as_text = pl.col("register", "direction").cast(pl.String)
    frames = (each.with_columns(as_text) for each in (READS, FURTHER_ROWS[case]))
    rows = pl.concat(frames, how="diagonal_relaxed")
    rows.write_parquet(tmp_path / "typed", row_group_size=70)
    rows.write_csv(tmp_path / "text", datetime_format="%Y-%m-%dT%H:%M:%SZ")
    assert said(tmp_path / "typed", coded=True) == said(tmp_path / "text")


def test_reading_ahead_keeps_the_order_of_items_and_errors():
    items = ahead(6 // number for number in (1, 2, 0))
    assert [next(items), next(items)] == [6, 3]
    with pytest.raises(ZeroDivisionError):
        next(items)
