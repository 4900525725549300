"""Files that are cut short, garbled or over a limit."""

import gzip
import io
import os
import random
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest

from tariffs.errors import SettleError
from tests.warehouse.intake.readers.samples import (
    READS,
    TEXT_FILES,
    entsoe,
    entsoe_series,
    workbook,
    zipped,
)
from warehouse.intake.readers import limits

# A longer run: FUZZ_ROUNDS=5000 pytest tests/warehouse/intake/readers -k garbled
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "12"))
PLAIN = TEXT_FILES["reads.csv"].encode()
TOKENS = [
    *(b"", b" ", b"-", b"0", b"-1", b"9" * 19, b"9" * 40, b"1e99", b"1e-99", b"0.0000000001"),
    *(b"NaN", b"null", b"true", b"[]", b"{}", b"<a/>", b"&x;", b'"', b",", b";", b"\n", b"\r"),
    *(b"\0", b"\xff", b"\xc3", "²".encode(), "٣".encode(), b"9999-12-31", b"0001-01-01", b"24:00"),
    *(b"2025-03-30", b"2025-10-26", b"02", b"999999999", b"Total"),
]


def parquet():
    content = io.BytesIO()
    pl.read_csv(PLAIN, try_parse_dates=True).write_parquet(content)
    return content.getvalue()


FILES = {name: text.encode() for name, text in TEXT_FILES.items()} | {
    "gzip": gzip.compress(PLAIN, mtime=0),
    "zip": zipped({"a": PLAIN, "b": TEXT_FILES["prices.csv"]}),
    "parquet": parquet(),
}


def garbled(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        pattern = rng.choice([rb"(?s).", rb"[0-9]+", rb"[\w.:+-]+", rb"[^\n]*\n"])
        parts = list(re.finditer(pattern, content))
        if not parts:
            break
        part, other = rng.choice(parts), rng.choice(parts)[0]
        new = rng.choice([rng.choice(TOKENS), other, part[0] * 2, rng.randbytes(1), b""])
        if rng.random() < 0.15:
            content = content.replace(part[0], new)
        else:
            content = content[: part.start()] + new + content[part.end() :]
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content


def check_outcome(load, content, only=None):
    """Sound rows or a refusal that we wrote, never the net under unforeseen errors."""
    try:
        loaded = load(content, only=only)
    except SettleError as error:
        assert error.place and error.remedy and "it cannot be read (" not in error.problem
        return
    for name in {"reads", "peaks", "prices", "profiles"} & set(loaded.tables):
        frame = loaded[name]
        assert not any(column.has_nulls() for column in frame)
        assert name == "peaks" or (frame["start"] < frame["end"]).all()
        assert name != "reads" or (frame["wh"] >= 0).all()


@pytest.mark.parametrize("name", FILES)
def test_a_garbled_file_gives_rows_or_a_refusal(load, name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        check_outcome(load, garbled(FILES[name], rng))


@pytest.mark.parametrize(
    "name",
    [
        *("gzip", "zip", "parquet", "entsoe.xml", "camt.xml", "coda.txt", "household.json"),
        *("energy-charts.json", "fluvius.csv", "reads.csv"),
    ],
)
def test_a_file_cut_short_is_refused(refusal, name):
    assert re.search("cut short|characters, not 128", refusal(FILES[name][:-30]))


def test_a_cut_or_garbled_workbook_is_refused(refusal):
    assert "cut short" in refusal(workbook(Sheet=[["a"]])[:-30])
    assert "not a readable workbook" in refusal(zipped({"xl/workbook.xml": "<workbook"}))


def test_a_damaged_parquet_page_does_not_end_the_process(refusal):
    # Synthetic reads, garbled so that Polars asks for exabytes and aborts.
    assert "cut short or damaged" in refusal(Path(__file__).with_name("damaged.parquet"))


def test_a_parquet_page_with_a_wrong_checksum_is_refused(load, refusal):
    content = io.BytesIO()
    rows = pl.read_csv(PLAIN, infer_schema=False).to_arrow()
    pq.write_table(rows, content, compression="none", write_page_checksum=True)
    assert load(content.getvalue()).wh[1] == 1250
    assert "damaged" in refusal(content.getvalue().replace(b"1.250", b"9.250"))


def test_a_last_value_without_a_line_end_may_be_cut(load):
    assert "check that its last value is complete" in load(PLAIN[:-2]).said


def test_an_archive_names_its_bad_file(refusal):
    assert refusal(zipped({"a.csv": PLAIN, "b.csv": READS})).startswith("file/b.csv: ")
    assert "holds no files" in refusal(zipped({}))


@pytest.mark.parametrize("name", ["entsoe.xml", "camt.xml"])
def test_xml_entities_and_deep_nesting_are_refused(refusal, name):
    body = TEXT_FILES[name].partition("?>")[2]
    assert "entities" in refusal('<!DOCTYPE d [<!ENTITY e "text">]>' + body)
    assert "nested over 32 deep" in refusal(body.replace("</", "<a>" * 40 + "</a>" * 40 + "</", 1))


@pytest.mark.parametrize(
    ("limit", "value", "name"),
    [
        ("FILE_BYTES", 100, "reads.csv"),
        ("LINE_BYTES", 60, "reads.csv"),
        ("COLUMNS", 5, "reads.csv"),
        ("TABLE_ROWS", 5, "fluvius.csv"),
        ("TABLE_ROWS", 5, "prices.csv"),
        ("ARCHIVE_MEMBERS", 1, "zip"),
        ("ARCHIVE_LIST_BYTES", 50, "zip"),
        ("EMPTY_ROWS", 2, "business-mec.csv"),
        ("PARQUET_ROWS", 5, "parquet"),
        ("MARKUP_BYTES", 100, "entsoe.xml"),
        ("XML_NODES", 10, "camt.xml"),
        ("JSON_VALUES", 10, "household.json"),
    ],
)
def test_each_limit_refuses(refusal, monkeypatch, limit, value, name):
    monkeypatch.setattr(limits, limit, value)
    assert "over a limit" in refusal(FILES[name])


def nested(content, depth):
    return nested(gzip.compress(content), depth - 1) if depth else content


def test_archives_nest_as_deep_as_stated(load, refusal):
    assert load(nested(PLAIN, limits.ARCHIVE_DEPTH)).wh
    assert "over a limit" in refusal(nested(PLAIN, limits.ARCHIVE_DEPTH + 1))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")
def test_small_files_that_stand_for_gigabytes_are_refused_within_2_gb(tmp_path):
    far_corner = [[None] * 16_000 + [1], *([[]] * 200_000), [1]]
    files = {
        "line": gzip.compress(PLAIN) + gzip.compress(b"1" * 2**24, 1) * 256,
        "rows": gzip.compress(PLAIN) + gzip.compress(PLAIN[-90:] * 2**17) * 256,
        "cells": workbook(Sheet=far_corner),
        "slots": entsoe(entsoe_series("1990-01-01T00:00", "2099-01-01T00:00", {1: 1}, "PT15M")),
        "nesting": '{"a":' + "[" * 100_000,
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    script = """if True:
        import pathlib, resource, sys
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        from tariffs.errors import SettleError
        from warehouse.intake.readers import read_file
        for path in pathlib.Path(sys.argv[1]).iterdir():
            try:
                list(read_file(path).chunks)
            except SettleError as error:
                print(error)
    """
    command = [sys.executable, "-c", script, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
    assert done.stdout.count(": over a limit: ") == len(files), done.stdout
