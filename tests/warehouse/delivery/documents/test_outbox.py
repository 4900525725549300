import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

from pipelines.cli import main
from tariffs.billing.number_format import USUAL
from tariffs.errors import SettleError
from tests.warehouse.delivery.documents import reading, samples
from tests.warehouse.delivery.documents.samples import BUSINESS, advance
from warehouse.delivery.documents import files, hashes, marks, stored
from warehouse.delivery.documents.outbox import Rendered, outbox_faults, render_one, render_pending
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.store import set_aside


def written(home):
    return {path.name: path.read_bytes() for path in sorted(home.outbox.iterdir())}


def send(home):
    sent = written(home)
    for name in sent:
        (home.outbox / name).unlink()
    return sent


def with_settings(home, text):
    (home.root / SETTINGS_FILE).write_text(text)
    return Home.open(home.root)


def test_an_empty_home_has_nothing_pending(home):
    assert render_pending(home) == Rendered()


def test_counts_and_progress(home):
    samples.issue(home, [samples.DUTCH["monthly"], advance("B2", 1, **BUSINESS)])
    samples.issue(home, [advance("B3", 2)])
    steps = []
    rendered = render_pending(home, lambda *step: steps.append(step))
    pages = sum(len(reading.pages(path)) for path in home.outbox.glob("*.pdf"))
    assert rendered == Rendered(pdfs=3, pages=pages, ubl_files=1)
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]


def test_folders_by_date_can_be_switched_on_at_any_time(home):
    samples.issue(home, [advance("B00000001", 1)])
    render_pending(home)
    for serial, folders in ((2, "month"), (3, "day")):
        home = with_settings(home, f'[documents]\nfolders = "{folders}"')
        samples.issue(home, [advance(f"B0000000{serial}", serial, **BUSINESS)])
        render_pending(home)
    assert sorted(str(path.relative_to(home.outbox)) for path in home.outbox.rglob("B*")) == [
        *("2025-02/B00000002.pdf", "2025-02/B00000002.xml"),
        *("2025-03-01/B00000003.pdf", "2025-03-01/B00000003.xml", "B00000001.pdf"),
    ]
    assert list(outbox_faults(home)) == []
    with pytest.raises(SettleError, match="used twice"):
        set_aside.require_unused(home, USUAL.series[0], 3, samples.month(5))
    (home.outbox / "2025-02/B00000002.pdf").write_bytes(b"edited")
    [fault] = outbox_faults(home)
    assert fault.startswith("outbox/2025-02/B00000002.pdf: it was edited")
    assert "`settle render B00000002`" in fault


def test_sent_files_do_not_come_back_and_old_batches_are_not_read(home, monkeypatch):
    for n in (1, 2, 3):
        samples.issue(home, [advance(f"B{n}", n)])
    render_pending(home)
    send(home)
    read, scan = set(), stored.published.scan
    with monkeypatch.context() as patch:
        patch.setattr(
            stored.published,
            "scan",
            lambda home, table, batches: read.update(batches) or scan(home, table, batches=batches),
        )
        assert render_pending(home) == Rendered()
    assert read == {3}
    samples.issue(home, [advance("B4", 4)])
    render_pending(home)
    assert list(written(home)) == ["B4.pdf"]


def test_later_settings_and_documents_change_no_byte(home, outbox):
    samples.issue(home, samples.FRENCH.values())
    late = [samples.line("energy", (samples.month(1), samples.month(4)), "0", "0.1")]
    period, kwh = (samples.month(1), samples.month(4)), [(samples.month(1), "offtake", 7)]
    moved = {"customer_id": "C2", "address": "Elders 9, 9000 Gent"}
    samples.issue(home, [samples.document("B9", "monthly", period, late, 0, 0, kwh, **moved)])
    home = with_settings(home, '[supplier]\nname = "Renamed"')
    render_one(home, samples.FRENCH["true_up"].bill["number"])
    assert len(written(home)) == 2
    assert written(home) == {name: (outbox / name).read_bytes() for name in written(home)}


KILLED = """
import os, sys, pathlib
from warehouse.delivery.documents import outbox
from warehouse.home.folder import Home
outbox.MARK_EVERY = 2
home = Home.open(pathlib.Path(sys.argv[1]))
outbox.render_pending(home, lambda done, _: done == 5 and os._exit(9))
"""


def test_a_killed_run_is_resumed(home, tmp_path, monkeypatch):
    whole = Home.create(tmp_path / "whole")
    for each in (home, whole):
        samples.issue(each, [advance(f"B{n}", n) for n in range(1, 10)])
    assert subprocess.run([sys.executable, "-c", KILLED, home.root], check=False).returncode == 9
    (home.outbox / ".0123.partial").write_text("half a file")
    monkeypatch.setattr(files, "LOAD_SIZE", 2)
    assert render_pending(home).pdfs == 5
    render_pending(whole)
    assert written(home) == written(whole)
    assert list(outbox_faults(home)) == []


def test_a_failure_stops_no_other_and_is_tried_again(home):
    supplier = samples.SUPPLIER.model_copy(update={"logo": "logo.png"}).model_dump_json()
    samples.issue(home, [advance("B1", 1, supplier=supplier), advance("B2", 2)])
    (failure,) = render_pending(home).failures
    assert (failure.number, list(send(home))) == ("B1", ["B2.pdf"])
    assert "logo.png" in failure.reason
    samples.issue(home, [advance("B3", 3)])
    assert render_pending(home).failures == [failure]
    Image.new("RGB", (4, 4)).save(home.root / "logo.png")
    assert render_pending(home) == Rendered(pdfs=1, pages=1)
    assert list(send(home)) == ["B1.pdf", "B3.pdf"]
    assert render_pending(home) == Rendered()


def test_totals_that_the_lines_do_not_give_are_never_printed(home):
    samples.issue(home, [advance("B1", 1, total_eur=Decimal("110.01"), **BUSINESS)])
    failures = render_pending(home).failures
    assert [each.file for each in failures if "110.01" in each.reason] == ["B1.xml", "B1.pdf"]
    assert written(home) == {}


@pytest.mark.parametrize(("off", "first", "later"), [("pdf", "xml", "pdf"), ("ubl", "pdf", "xml")])
def test_a_format_that_is_switched_off_waits(home, off, first, later):
    samples.issue(home, [advance("B1", 1, **BUSINESS)])
    render_pending(with_settings(home, f"[documents]\n{off} = false"))
    assert list(send(home)) == [f"B1.{first}"]
    render_pending(with_settings(home, ""))
    assert list(send(home)) == [f"B1.{later}"]


def test_rendering_does_not_wait_for_the_writer(home):
    home = with_settings(home, "[engine]\nwait_seconds = 0")
    samples.issue(home, [advance("B1", 1)])
    with home.locked():
        assert render_pending(home).pdfs == 1


def test_the_command(home):
    def settle(*arguments):
        result = CliRunner().invoke(main, ["render", *arguments, "--home", str(home.root)])
        return result.exit_code, result.stderr

    no_vat = BUSINESS | {"vat_number": None}
    samples.issue(home, [advance("B1", 1, **BUSINESS), advance("B2", 2, **no_vat)])
    assert settle("B1")[0] == 0
    assert list(written(home)) == ["B1.pdf", "B1.xml"]
    status, message = settle()
    assert status == 1
    assert "B2.xml: no e-invoice: at issue, customer C1 had no VAT number." in message
    assert settle() == (0, "Nothing is pending.\n")
    status, message = settle("../x")
    assert status == 1
    assert "There is no document" in message


def test_an_edited_or_missing_file_is_named_until_it_is_written_again(home):
    samples.issue(home, [advance("B1", 1, **BUSINESS), advance("B2", 2)])
    assert list(outbox_faults(home)) == []
    render_pending(home)
    assert list(outbox_faults(home)) == []
    invoice = home.outbox / "B1.xml"
    invoice.write_bytes(invoice.read_bytes().replace(b"110.00", b"910.00"))
    (home.outbox / "B2.pdf").unlink()
    edited, missing = outbox_faults(home)
    assert edited.startswith("outbox/B1.xml: it was edited")
    assert missing.startswith("outbox/B2.pdf: it is missing. `settle render B2`")
    moving = with_settings(home, "[documents]\nmoved_after_sending = true")
    assert list(outbox_faults(moving)) == [edited]
    render_one(home, "B1")
    render_one(home, "B2")
    assert list(outbox_faults(with_settings(home, ""))) == []


@pytest.mark.parametrize("kept", [10, 66, 69, 72])
def test_half_a_record_costs_no_other(home, kept):
    samples.issue(home, [advance("B1", 1)])
    render_pending(home)
    log = hashes.path_of(home)
    log.write_bytes(log.read_bytes() + log.read_bytes()[:kept])
    assert list(outbox_faults(home)) == []
    samples.issue(home, [advance("B2", 2)])
    render_pending(home)
    assert list(outbox_faults(home)) == []


def test_lost_hashes_are_a_fault_and_files_that_were_never_written_are_not(home):
    no_vat = advance("B1", 1, **BUSINESS | {"vat_number": None})
    samples.issue(home, [no_vat, advance("B2", 2, total_eur=Decimal(1))])
    assert len(render_pending(home).failures) == 2
    samples.issue(home, [advance("B3", 3)])
    assert list(outbox_faults(home)) == []
    hashes.path_of(home).unlink()
    (fault,) = outbox_faults(home)
    assert fault.startswith("outbox/B1.pdf: its hash is gone")


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_text("{")])
def test_a_lost_mark_brings_no_sent_file_back(home, lose):
    supplier = samples.SUPPLIER.model_copy(update={"logo": "logo.png"}).model_dump_json()
    samples.issue(home, [advance("B1", 1, supplier=supplier), advance("B2", 2, **BUSINESS)])
    render_pending(home)
    assert list(send(home)) == ["B2.pdf", "B2.xml"]
    for mark in marks.folder(home).glob("*.json"):
        lose(mark)
    samples.issue(home, [advance("B3", 3)])
    Image.new("RGB", (4, 4)).save(home.root / "logo.png")
    render_pending(home)
    assert list(written(home)) == ["B1.pdf", "B3.pdf"]
