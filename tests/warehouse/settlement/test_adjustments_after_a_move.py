"""An adjustment for a business that has left, on a connection that has a new customer."""

import shutil
from decimal import Decimal

import pytest

from tariffs.errors import SettleError
from tests import homes
from tests.homes import deliver, night, reading
from tests.warehouse.delivery.documents import reading as files
from tests.warehouse.delivery.documents.test_complete_bill import said
from tests.warehouse.settlement.test_adjustments import (
    FEB,
    JAN,
    MAR,
    TEXT,
    advances,
    faults,
    row,
    run,
    standing,
)
from warehouse.delivery.documents.outbox import render_one
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.intake import adjusting
from warehouse.reports.exports import exported
from warehouse.settlement import proposals
from warehouse.settlement.approval import approve

EAN, TODAY = ean_of(1), FEB.replace(day=10)
BUSINESS = {"customer_class": "business", "vat_number": "BE0123456749"}
BUSINESS |= {"commodity": "gas", "card": "online-gas-2022-03"}


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    home = homes.new_home(tmp_path_factory.mktemp("moved"))
    rows = [advances(1, JAN, FEB, **BUSINESS), advances(1, FEB, customer_id="N", **BUSINESS)]
    deliver(home, "contracts.csv", rows)
    deliver(home, "prices.parquet", curves.prices(JAN, MAR))
    deliver(home, "profiles.parquet", curves.profiles(JAN, MAR))
    old, new = reading(1, JAN, FEB, "310"), reading(1, FEB, MAR, "280")
    deliver(home, "readings.csv", [old | {"meter": "OLD1"}, new | {"meter": "NEW2"}])
    given = [
        row("sorry", 1, "-25", str(TODAY)) | {"customer_id": "C1"},
        row("later", 1, "-7", "2026-02-20") | {"customer_id": "C1"},
        row("stranger", 1, "-9") | {"customer_id": "C2"},
        row("fee", 1, "10", str(FEB), vat="0") | {"customer_id": ""},
    ]
    deliver(home, "adjustments.csv", given)
    night(home, TODAY)
    return home


@pytest.fixture
def home(moved, tmp_path, monkeypatch):
    monkeypatch.setattr(adjusting, "today", lambda: TODAY)
    return Home.open(shutil.copytree(moved.root, tmp_path / "home"))


def adjust(home, amount, day=None, **more):
    return adjusting.adjust(home, EAN, day, "Sorry", amount, "0.21", by="An", **more)


def test_it_goes_to_the_customer_that_it_names(moved):
    assert standing(moved) == {"C1": "-25.00", "N": "10.00"}
    assert homes.held(moved)["reason"].to_list() == [
        "Adjustment stranger is not billed: customer C2 has no contract on this connection."
    ]
    assert faults(moved) == []


def test_one_with_a_later_date_goes_out_on_that_day(home):
    assert run(home, FEB.replace(day=19)) == []
    assert run(home, FEB.replace(day=20)) == [("adjustment", "C1", "later", "-7.00")]


def test_the_command_asks_whose_it_is(home):
    with pytest.raises(SettleError, match="C1 left on 2026-02-01"):
        adjust(home, "-5")
    with pytest.raises(SettleError, match="C2 has no contract"):
        adjust(home, "-5", customer_id="C2")
    assert adjust(home, "-5", customer_id="C1").customer_id == "C1"
    assert adjust(home, "-5", TODAY).customer_id == "N"
    assert adjust(home, "0", adjustment_id="sorry").customer_id == "C1"


@pytest.mark.long
def test_a_new_amount_stays_with_its_customer(home):
    deliver(home, "old.csv", [row("old", 1, "-3")])
    run(home, TODAY)
    for name in ("old", "sorry"):
        adjust(home, "-30", adjustment_id=name)
    run(home, TODAY)
    assert standing(home) == {"C1": "-60.00", "N": "10.00"}


@pytest.mark.parametrize(
    ("name", "totals"),
    # An advance of 106 is 87.60 + 18.40 VAT, and the fee bears none.
    [("sorry", ("-25", "-5.25", "-30.25")), ("fee", ("97.60", "18.40", "116"))],
)
def test_its_e_invoice_is_valid(moved, name, totals):
    number = exported(moved, "adjustments").filter(adjustment_id=name).collect()["number"].item()
    render_one(moved, number)
    root = files.ubl(moved.outbox / f"{number}.xml")
    assert files.faults(root) == []
    assert files.ubl_totals(root) == tuple(map(Decimal, totals))
    assert TEXT in [each.text for each in root.iter("{*}Name")]
    printed = said(moved, number)
    assert "NEW2" not in printed
    assert ("Aardgas van" in printed) == (name == "fee")


@pytest.mark.long
def test_it_waits_for_approval_and_goes_out_once(home):
    settings = home.root / "settle.toml"
    settings.write_text(f"{settings.read_text()}\n[billing]\napproval = true\n")
    for day in (20, 21):
        assert run(home, FEB.replace(day=day)) == []
    approve(
        home, "approving", "An", proposal_id=proposals.waiting(home).id, day=FEB.replace(day=21)
    )
    assert run(home, FEB.replace(day=22)) == []
    assert standing(home) == {"C1": "-32.00", "N": "10.00"}
    assert faults(home) == []
