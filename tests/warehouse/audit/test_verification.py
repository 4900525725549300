"""`settle verify` on homes that were damaged in one way each."""

import shutil
import subprocess
import sys
from datetime import date
from decimal import Decimal

import duckdb
import polars as pl
import pytest

from tests import command_line
from tests.homes import JANUARY, deliver, january_home, new_home, night, reading
from warehouse.audit.verification import Verification
from warehouse.demo.meters import ean_of
from warehouse.home.atomic import sha256_of, write_parquet
from warehouse.home.folder import Home
from warehouse.intake.loading import load_inbox
from warehouse.settlement import issuing, plan
from warehouse.store.ledger import database, published, writer

AS_OF = date(2026, 2, 5)
LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'


def faults(home, quick=True):
    return list(Verification(Home.open(home.root), lambda *_: None).faults(quick=quick))


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    """Two advances and two monthly bills, then B00000005, which corrects connection 2."""
    home = january_home(tmp_path_factory.mktemp("billed"), '[supplier]\nlogo = "logo.svg"')
    (home.root / "logo.svg").write_text(LOGO)
    night(home, AS_OF)
    correct(home, "350")
    assert night(home, AS_OF)["number"].to_list() == ["B00000005"]
    return home


def correct(home, kwh):
    deliver(home, "corrected.csv", [reading(2, *JANUARY, kwh)])


@pytest.fixture
def home(billed, tmp_path):
    # A name that Polars and DuckDB could take for a pattern or a partition.
    return Home.open(shutil.copytree(billed.root, tmp_path / "year=2026 [a]"))


def rewrite(home, table, change):
    """Change the last batch in both copies, hash included, as a faulty writer would."""
    path = published.folder(home) / table / "00000002.parquet"
    rows = change(pl.read_parquet(path.read_bytes()))
    write_parquet(path, rows)
    with duckdb.connect(database.path_of(home)) as ledger:
        # Without its keys, which would refuse some of these faults.
        others = f"from {table} where number <> 'B00000005'"
        ledger.execute(f"create or replace table {table} as {others}")
        ledger.from_arrow(rows.to_arrow()).insert_into(table)
        ledger.execute(f"update batches set {table}_sha256 = ? where batch = 2", [sha256_of(path)])
        write_parquet(published.batches_path(home), ledger.sql("from batches order by 1").pl())


def test_a_sound_home_has_no_fault(home):
    assert faults(home, quick=False) == []


def test_an_empty_home_has_no_fault(tmp_path):
    assert faults(new_home(tmp_path), quick=False) == []


@pytest.mark.parametrize("damage", ["edited", "missing"])
@pytest.mark.parametrize(
    "pattern",
    [
        *(f"ledger/{table}/00000001.parquet" for table in ("bills", "lines", "volumes")),
        *("ledger/batches.parquet", "ledger/ledger.duckdb", "records/intervals/*/*"),
        *("records/parts.parquet", "records/files.parquet", "raw/*/*", "tariff_sets/*", "logos/*"),
    ],
)
def test_a_damaged_file_is_named(home, pattern, damage):
    path = min(home.warehouse.glob(pattern))
    if damage == "missing":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:-9] if path.suffix != ".duckdb" else b"no ledger")
    name = path.relative_to(home.root).as_posix()
    assert [fault for fault in faults(home) if fault.startswith(f"{name}: ")]


def test_an_edit_in_the_database_names_its_document(home):
    with duckdb.connect(database.path_of(home)) as ledger:
        ledger.execute("update bills set name = 'Another' where number = 'B00000003'")
    [fault] = faults(home)
    assert "its bills differ from their Parquet copy for B00000003." in fault


IS_REVERSAL = pl.col("reverses").is_not_null()


@pytest.mark.parametrize(
    ("table", "change", "expected"),
    [
        ("bills", lambda rows: rows.clear(), "B00000005: missing from ledger batch 2"),
        ("bills", lambda rows: pl.concat([rows, rows]), "B00000005: twice"),
        ("bills", lambda rows: rows.with_columns(number=pl.lit("B00000004")), "out of sequence"),
        ("bills", lambda rows: rows.with_columns(vat_eur="net_eur"), "B00000005: its vat_eur"),
        ("lines", lambda rows: rows.slice(1), "B00000005: its net_eur"),
        ("lines", lambda rows: rows.with_columns(pl.col("quantity").abs()), "is not the reverse"),
        ("lines", lambda rows: pl.concat([rows, rows.filter(IS_REVERSAL)]), "so does another"),
    ],
)
def test_a_faulty_document_is_named(home, table, change, expected):
    rewrite(home, table, change)
    found = faults(home)
    assert any(expected in fault for fault in found), found
    assert not any("edited" in fault or "Parquet copy" in fault for fault in found)


def test_a_correction_that_a_night_missed_is_found_and_its_remedy_works(home, monkeypatch):
    correct(home, "400")
    with monkeypatch.context() as patch:
        looks = plan.needing_a_look
        patch.setattr(plan, "needing_a_look", lambda *given: looks(*given).clear())
        assert night(home, AS_OF).is_empty()
    assert faults(home) == []
    [fault] = faults(home, quick=False)
    [correction] = night(home, AS_OF, "2026-Q1").to_dicts()
    assert correction["net_eur"] > Decimal(5)
    assert fault == (
        f"{ean_of(2)}, 2026-01-01 to 2026-02-01: a fresh calculation differs from "
        f"{correction['corrects']} and its corrections, by EUR {correction['net_eur']} before VAT. "
        "`settle backfill --from 2026-Q1 --to 2026-Q1` settles it."
    )
    assert faults(home, quick=False) == []


def test_input_that_awaits_a_run_is_no_fault(home):
    correct(home, "400")
    load_inbox(home, "test")
    new_home(home.root, "[billing]\nmax_gap_hours = 1")
    assert faults(home, quick=False) == []


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (writer.LedgerWriter, "_commit"),
        (writer.LedgerWriter, "_publish"),
        (issuing, "_keep_progress"),
    ],
)
def test_what_a_stopped_run_left_is_no_fault(home, monkeypatch, owner, step):
    correct(home, "400")
    monkeypatch.setattr(owner, step, lambda *_: sys.exit())
    with pytest.raises(SystemExit):
        night(home, AS_OF)
    assert faults(home, quick=False) == []


def test_the_log_of_a_killed_writer_is_read_and_left(home):
    path = database.path_of(home)
    script = (
        "import duckdb, os, sys; ledger = duckdb.connect(sys.argv[1]);"
        "ledger.execute(\"update bills set name = 'x' where number = 'B00000002'\"); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
    log = path.with_suffix(".duckdb.wal")
    before = log.read_bytes()
    [fault] = faults(home)
    assert "B00000002" in fault
    assert log.read_bytes() == before


def test_the_command_names_an_edited_pdf_and_exits_1(demo_home, tmp_path):
    home = Home.open(shutil.copytree(demo_home.root, tmp_path / "demo"))
    (home.outbox / "B00000007.pdf").write_bytes(b"%PDF")
    done = command_line.settle("verify", home=home, status=1)
    [fault] = done.stdout.splitlines()
    assert fault.startswith("outbox/B00000007.pdf: it was edited")
    assert "Recalculated" in done.stderr


@pytest.mark.long
def test_the_real_book_has_no_fault(book_home):
    assert faults(book_home, quick=False) == []
