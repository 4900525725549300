"""The readers on large files: `python -m tests.warehouse.intake.readers.at_size`, on Linux.

It prints how time grows with a file's size, and how soon a file over a limit is refused.
"""

import gzip
import io
import json
import os
import resource
import subprocess
import sys
import zipfile
from itertools import repeat
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from stdnum import ean as gs1

from tests.warehouse.delivery.receivables import bank
from tests.warehouse.intake.readers import samples
from tests.warehouse.intake.readers.samples import HOUR, QUARTER, TEXT_FILES, local, utc
from warehouse.intake.inspection import inspect_file
from warehouse.intake.readers import limits

FIRST = utc("2020-01-01T00:00")
REPEATS = 3
MEMORY_CAP = 2**31


def _wh(count):
    return [n * 7919 % 2500 for n in range(count)]


def _plain(count):
    return samples.plain_reads(FIRST, _wh(count))


def _parquet(count):
    content = io.BytesIO()
    pl.read_csv(_plain(count).encode(), try_parse_dates=True).write_parquet(content)
    return content.getvalue()


def _contracts(count):
    bodies = (f"5414{n:013}" for n in range(count))
    return samples.contracts(
        *({"customer_id": body, "ean": body + gs1.calc_check_digit(body)} for body in bodies)
    )


def _table(header, line, count):
    return header + "\n" + "".join(f"{line(n)}\n" for n in range(count))


def _entsoe(count):
    days = [f"{FIRST + 24 * n * HOUR:%FT%R}" for n in range(count // 24 + 1)]
    points = {hour + 1: hour * 3.5 for hour in range(24)}
    return samples.entsoe(*map(samples.entsoe_series, days, days[1:], repeat(points)))


def _energy_charts(count):
    seconds = [int(FIRST.timestamp()) + 900 * n for n in range(count)]
    prices = [wh / 4 for wh in _wh(count)]
    return json.dumps({"unix_seconds": seconds, "price": prices, "unit": "EUR/MWh"})


def _telegrams(count):
    moments = (local(FIRST + n * QUARTER) for n in range(count))
    return "".join(
        samples.telegram(f"{at:%y%m%d%H%M%S}{'S' if at.dst() else 'W'}", f"{n:06}.250")
        for n, at in enumerate(moments)
    )


def _statement(count):
    moves = (bank.Move("2025-01-10", "10.50", bank.reference(n + 1)) for n in range(count))
    return bank.Statement("2025-01-01", "2025-01-31", tuple(moves))


# Each format's writer, and the number of rows in its smaller file.
GROWING = {
    "Fluvius CSV": (lambda n: samples.fluvius(FIRST, _wh(n // 2)), 70_000),
    "Plain reads, CSV": (_plain, 35_000),
    "Plain reads, gzip": (lambda n: gzip.compress(_plain(n).encode(), 1), 35_000),
    "Plain reads, Parquet": (_parquet, 35_000),
    "Plain reads, xlsx": (
        lambda n: samples.workbook(Sheet=[row.split(",") for row in _plain(n).splitlines()]),
        10_000,
    ),
    "HomeWizard indexes": (
        lambda n: _table(
            "time,Import kWh", lambda row: f"{local(FIRST + row * QUARTER):%F %R},{row}.5", n
        ),
        35_000,
    ),
    "P1 telegrams": (_telegrams, 3000),
    "Contracts": (_contracts, 10_000),
    "Elexys CSV": (
        lambda n: _table(
            "Date;Euro", lambda row: f"{local(FIRST + row * HOUR):%d/%m/%Y %T};€ {row % 300},5", n
        ),
        9000,
    ),
    "ENTSO-E XML": (_entsoe, 9000),
    "energy-charts JSON": (_energy_charts, 35_000),
    "CODA": (lambda n: bank.coda(_statement(500)) * (n // 500), 3000),
    "CAMT.053": (lambda n: bank.camt(_statement(n)), 3000),
}


def _encoded(content):
    return content.encode() if isinstance(content, str) else content


def _cpu_seconds():
    """With that of child processes, as a workbook is opened in one."""
    parties = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(party)[:2]) for party in parties)


def _seconds(path):
    before = _cpu_seconds()
    assert not inspect_file(path)["rejected"]
    return _cpu_seconds() - before


def growth(folder):
    for name, (write, rows) in GROWING.items():
        paths = (folder / "small", folder / "large")
        for path, count in zip(paths, (rows, 10 * rows), strict=True):
            path.write_bytes(_encoded(write(count)))
        # In turns, so that a busy machine slows both alike.
        turns = [list(map(_seconds, paths)) for _ in range(REPEATS)]
        small, large = map(median, zip(*turns, strict=True))
        print(f"{name}: {rows:,} rows {small:.2f} s, ten times as many {large / small:.1f} times")


def _repeated(head, body, count, tail=""):
    def write(path):
        with path.open("wb") as file:
            file.writelines(map(_encoded, (head, *repeat(_encoded(body), count), tail)))

    return write


def _whole(content):
    return _repeated(content, "", 0)


def _last_row_past(name, rows):
    text = TEXT_FILES[name]
    return _repeated(text, text.splitlines(keepends=True)[-1] * 10_000, rows // 10_000)


def _sparse(path):
    path.write_text(samples.READS)
    os.truncate(path, limits.FILE_BYTES + 1)


def _zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("reads.csv", "w") as member,
    ):
        member.writelines(repeat(b"\n" * limits.MB, 1024))


def _tall_parquet(path):
    rows = pa.table({"kwh": pa.nulls(50_000_000)})
    with pq.ParquetWriter(path, rows.schema) as file:
        for _ in range(limits.PARQUET_ROWS // len(rows) + 1):
            file.write_table(rows, len(rows))


def over_limit():
    plain, packed = TEXT_FILES["reads.csv"].encode(), gzip.compress
    document, bank_document = "<Publication_MarketDocument>", "<Document><BkToCstmrStmt>"
    return {
        "file size": _sparse,
        "gzip of one 4 GB line": _repeated(packed(plain), packed(b"1" * 2**24, 1), 256),
        "gzip of 3 GB of rows": _repeated(packed(plain), packed(plain[-90:] * 2**17), 256),
        "zip of 1 GB": _zip_bomb,
        "archive depth": _whole(packed(packed(packed(packed(plain))))),
        "files in a zip": _whole(samples.zipped(dict.fromkeys(map(str, range(200_000)), ""))),
        "line length": _repeated(plain, "1" * limits.MB, 256),
        "columns": _whole(samples.READS.strip() + ",a" * limits.COLUMNS + "\n"),
        "rows, Fluvius": _last_row_past("fluvius.csv", limits.TABLE_ROWS),
        "rows, prices": _last_row_past("prices.csv", limits.TABLE_ROWS),
        "rows, contracts": _last_row_past("contracts.csv", limits.TABLE_ROWS // 2),
        "rows without data": _repeated(plain, "\n" * limits.MB, 256),
        "rows, Parquet": _tall_parquet,
        "cells": _whole(samples.workbook(Sheet=[[None] * 16_000 + [1], *[[]] * 200_000, [1]])),
        "size, telegrams": _repeated("", TEXT_FILES["telegrams.txt"] * 2000, 128),
        "size, CODA": _repeated("", TEXT_FILES["coda.txt"] * 1000, 128),
        "size, XML": _repeated(document, " " * limits.MB, 33),
        "XML depth": _repeated(bank_document, "<a>" * 1000, 3000),
        "XML elements": _repeated(bank_document, "<a/>" * 1000, 30_000),
        "prices in XML": _whole(
            samples.entsoe(
                *[samples.entsoe_series("2020-01-01T00:00", "2040-01-01T00:00", {1: 1}, "PT15M")]
                * 100
            )
        ),
        "JSON values": _repeated('{"columns":[', "[]," * 1000, 10_000, "[]]}"),
        "JSON depth": _repeated('{"columns":', "[" * 1000, 1000),
    }


def _cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))


def refusals(path):
    command = [Path(sys.executable).with_name("settle"), "inspect", path]
    for name, write in over_limit().items():
        write(path)
        before = _cpu_seconds()
        done = subprocess.run(command, capture_output=True, text=True, preexec_fn=_cap_memory)
        refused = done.returncode == 1 and ": over a limit: " in done.stderr
        outcome = "refused" if refused else f"FAILED with {done.stderr[-300:]!r}"
        print(f"Over the limit, {name}: {outcome} in {_cpu_seconds() - before:.1f} s")


if __name__ == "__main__":
    with TemporaryDirectory(prefix="settle-") as folder:
        growth(Path(folder))
        refusals(Path(folder) / "file")
