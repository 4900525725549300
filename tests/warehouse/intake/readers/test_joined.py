"""Small files that are read together give what each gives alone, or are left to be read alone."""

import pytest

from warehouse.demo.meters import ean_of
from warehouse.intake.readers import ReaderOptions, joined, read_file

READS = "ean,start,end,register,direction,kwh,note"
CONTRACTS = "ean,customer_id,start,name"


def read(number, kwh="1.25", days="2026-01-01,2026-02-01"):
    return f"{ean_of(number)},{days},single,offtake,{kwh},\n"


def change(number, start="2026-01-01", name='"Peeters, An"'):
    return f"{ean_of(number)},C{number},{start},{name}\n"


def said(parsed):
    chunks = [(table.name, rows.schema, rows.rows()) for table, rows in parsed.chunks]
    return chunks, parsed.kind, parsed.layout, parsed.warnings, parsed.rejected


@pytest.fixture(autouse=True)
def few(monkeypatch):
    monkeypatch.setattr(joined, "_FEWEST", 2)


def joined_of(tmp_path, header, bodies):
    contents = {f"{n}.csv": f"{header}\n{body}".encode() for n, body in enumerate(bodies)}
    found = joined.read_joined(contents, ReaderOptions())
    for name, parsed in found.items():
        (tmp_path / name).write_bytes(contents[name])
        assert said(parsed) == said(read_file(tmp_path / name))
    return {int(name.removesuffix(".csv")) for name in found}


def test_sound_files_are_read_together(tmp_path):
    reads = [read(1) + read(2, "1.250"), read(3) + "\n", read(4, days="31/01/2026,28/02/2026")]
    assert joined_of(tmp_path, READS, reads) == {0, 1, 2}
    assert joined_of(tmp_path, CONTRACTS, [change(1), change(2) + change(3)]) == {0, 1}


@pytest.mark.parametrize(
    ("header", "other", "odd"),
    [
        (READS, read(3), read(4, "12x")),
        (READS, read(3), read(3, "2")),
        (READS, read(3), read(3)),
        (READS, read(3), read(4, "")),
        (READS, read(3, "0.0004"), read(4, "0.0004")),
        (READS, read(3), read(4)[:-3]),
        (READS, read(3), "\n" + read(4)),
        (READS, read(3, '"0,5"'), read(4, '"1,250"')),
        (READS, read(3, '"0,5"'), read(4, "1.250")),
        (READS, read(3, days="13/01/2026,14/01/2026"), read(4, days="01/02/2026,01/03/2026")),
        (CONTRACTS, change(3, "13/01/2026"), change(4, "01/02/2026")),
        (CONTRACTS, change(3), change(3, name="Janssens")),
        (CONTRACTS, change(3), change(4, name='"Peeters\nAn"')),
    ],
)
def test_no_file_lends_evidence_or_a_fault_to_another(tmp_path, header, other, odd):
    sound = read if header == READS else change
    found = joined_of(tmp_path, header, [sound(1), sound(2), other, odd])
    assert 3 not in found
    assert 0 in found
