"""Rendering in slices, as a cluster's workers do."""

from decimal import Decimal

import pytest

from tariffs.errors import SettleError
from tests.warehouse.delivery.documents import samples
from tests.warehouse.delivery.documents.samples import BUSINESS, advance
from tests.warehouse.delivery.documents.test_outbox import send, with_settings, written
from warehouse.delivery.documents import slices, turns
from warehouse.delivery.documents.outbox import (
    Rendered,
    outbox_faults,
    pending_files,
    render_pending,
)
from warehouse.home.folder import Home


def issue(home):
    samples.issue(home, [advance("B1", 1, **BUSINESS), advance("B2", 2), advance("B3", 3)])
    samples.issue(home, [advance("B4", 4, total_eur=Decimal(1)), advance("B5", 5)])


@pytest.fixture
def planned(home, monkeypatch):
    monkeypatch.setattr(slices, "FEWEST", 2)
    issue(home)
    return slices.plan(home)


def test_few_files_make_no_slice(home):
    issue(home)
    assert slices.plan(home) == []


def test_slices_in_any_order_give_the_files_of_one_command(home, planned, tmp_path):
    assert [slices.render(home, each) for each in reversed(planned)] == [1, 2, 1]
    whole = Home.create(tmp_path / "whole")
    issue(whole)
    render_pending(whole)
    assert list(outbox_faults(home)) == []
    assert send(home) == written(whole)
    assert list(pending_files(home)) == ["B4.pdf"]
    rendered = render_pending(home)
    assert (rendered.pdfs, rendered.ubl_files, written(home)) == (4, 1, {})
    assert [each.file for each in rendered.failures] == ["B4.pdf"]
    assert render_pending(home) == Rendered(failures=rendered.failures)


def test_no_sent_file_comes_back_from_a_second_try_or_a_second_plan(home, planned):
    slices.render(home, planned[1])
    assert list(send(home)) == ["B2.pdf", "B3.pdf"]
    assert slices.render(home, planned[1]) == 0
    (home.outbox / ".0123.partial").write_text("half a file")
    for each in slices.plan(home):
        slices.render(home, each)
    assert list(send(home)) == ["B1.pdf", "B1.xml", "B5.pdf"]


def test_a_command_waits_for_a_slice_under_way_and_takes_over_the_others(home, planned):
    home = with_settings(home, "[engine]\nwait_seconds = 0")
    with (
        turns.slice_turn(home, planned[0].permit, 0),
        pytest.raises(SettleError, match="Another command is rendering"),
    ):
        render_pending(home)
    assert render_pending(home).pdfs == 4
    send(home)
    assert [slices.render(home, each) for each in planned] == [0, 0, 0]
    assert written(home) == {}
