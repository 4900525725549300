"""Prices and rates that wait for a person, approval, and taking a bill back."""

import re
import shutil
from datetime import date
from decimal import Decimal
from importlib.resources import files

import polars as pl
import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.errors import SettleError
from tests import homes
from tests.homes import JANUARY, bills, contract, deliver, held, night, reading
from warehouse.audit.verification import Verification
from warehouse.delivery.receivables.changing import changing
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.reports.explaining.reports import explain_document
from warehouse.reports.exports import exported
from warehouse.settlement import approval, proposals
from warehouse.settlement.cancelling import cancel

DAY = date(2026, 2, 2)
RATE = """[[rate]]
component = "transport"
commodity = "electricity"
area = "ores"
variant = "all"
valid_from = 2026-01-01
valid_until = 2027-01-01
value = "{}"
unit = "EUR/kWh"
source = "test"
"""
BUSINESS = {"customer_class": "business", "vat_number": "BE0123456749"}


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """Three monthly bills for January in Wallonia, and a final one on advances in Flanders."""
    home = homes.new_home(tmp_path_factory.mktemp("decisions"))
    rows = [contract(n, JANUARY[0], operator="ores") for n in (1, 2, 3)]
    rows.append(contract(4, *JANUARY, billing="advance", advance_eur="80", **BUSINESS))
    deliver(home, "contracts.csv", rows)
    deliver(home, "prices.parquet", curves.prices(*JANUARY))
    deliver(home, "profiles.parquet", curves.profiles(*JANUARY))
    deliver(home, "readings.csv", [reading(n, *JANUARY, 300 + n) for n in (1, 2, 3, 4)])
    night(home, date(2025, 12, 31))
    return home


@pytest.fixture
def home(loaded, tmp_path):
    return Home.open(shutil.copytree(loaded.root, tmp_path / "home"))


def set_up(home, settings):
    (home.root / "settle.toml").write_text(f"{settings}\n[engine]\nbuckets = 2\n")
    return Home.open(home.root)


def settle(home, *words, status=0):
    result = CliRunner().invoke(main, [*words, "--home", str(home.root)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def decided(home, number):
    rows = explain_document(home, number)["decisions"]
    return [(row["decision"], row["decided_by"], row["reason"]) for row in rows]


def assert_sound(home):
    assert list(Verification(home, lambda *_: None).faults()) == []


@pytest.mark.parametrize(("hours", "price"), [(1, 9500), (24, 0)])
def test_an_outlying_price_holds_its_bills_until_it_is_accepted(home, hours, price):
    slots = curves.prices(date(2026, 1, 10), date(2026, 1, 11)).filter(market="epex_be")
    deliver(home, "wrong.parquet", slots.head(hours * 4).with_columns(eur_per_mwh=price))
    assert night(home, DAY)["kind"].to_list() == ["advance"]
    assert "price of 2026-01-10 is outlying" in held(home)["reason"][0]
    assert "No price of 2026-01-11" in settle(home, "accept", "2026-01-11", status=1)
    settle(home, "accept", "2026-01-10", "--by", "tester", "--reason", "as published")
    issued = night(home, DAY)
    assert issued.height == 4
    assert decided(home, issued["number"][0]) == [("accepted", "tester", "as published")]


def test_a_rate_in_cents_holds_only_the_bills_that_take_it(home):
    (home.root / "rates/own.toml").write_text(RATE.format("2.58"))
    assert set(night(home, DAY)["ean"]) == {ean_of(4)}
    assert held(home)["reason"][0].startswith("rates/own.toml, rate 1: transport")
    (home.root / "rates/own.toml").write_text(RATE.format("2.58") + 'confirmed_by = "tester"')
    assert night(home, DAY).height == 3


def test_a_wave_of_corrections_waits_and_so_does_what_its_approval_left_out(home):
    home = set_up(home, "[holds]\nwave_bills = 2")
    night(home, DAY)
    (home.root / "rates/own.toml").write_text(RATE.format("0.03"))
    deliver(home, "later.csv", [reading(4, *JANUARY, 350)])
    assert night(home, DAY)["ean"].to_list() == [ean_of(4)]
    assert held(home)["kind"].to_list() == ["correction"] * 3
    assert_sound(home)
    assert "Nobody has reviewed" in settle(home, "approve", status=1)
    assert changing(home).customers.sort().to_list() == ["C1", "C2", "C3"]
    settle(home, "review")
    approval.approve(home, "approving", "tester", left_out=[ean_of(3)])
    assert bills(home).filter(run_id="approving")["ean"].sort().to_list() == [ean_of(1), ean_of(2)]
    assert night(home, DAY).is_empty()
    assert held(home)["ean"].to_list() == [ean_of(3)]


def test_approval_issues_what_an_unattended_night_would_and_no_more(home, loaded, tmp_path):
    unattended = night(Home.open(shutil.copytree(loaded.root, tmp_path / "other")), DAY)
    home = set_up(home, "[billing]\napproval = true\n[documents]\npdf = false")
    assert night(home, DAY).is_empty()
    assert f"5 documents to 4 customers: EUR {unattended['total_eur'].sum():,}" in settle(
        home, "review"
    )
    # The same documents, proposed again, are still what was reviewed.
    night(home, DAY)
    settle(home, "approve", "--by", "tester", "--reason", "seen", "--except", ean_of(2))
    face = ["ean", "kind", "period_end", "issued_on", "total_eur"]
    expected = unattended.filter(pl.col("ean") != ean_of(2)).select(face)
    assert bills(home).select(face).sort(face).equals(expected.sort(face))
    assert decided(home, "1") == [("approved", "tester", "seen")]
    assert "Nothing waits" in settle(home, "approve", status=1)
    night(home, DAY)
    assert proposals.waiting_bills(home)["ean"].to_list() == [ean_of(2)]
    assert "Last time: 2 for" in settle(home, "review")
    assert_sound(home)


def test_approval_is_refused_once_the_facts_have_changed(home):
    home = set_up(home, "[billing]\napproval = true")
    night(home, DAY)
    settle(home, "review")
    deliver(home, "later.csv", [reading(1, *JANUARY, 350)])
    assert "later.csv has come into the inbox" in settle(home, "approve", status=1)
    night(home, DAY)
    assert "a run has replaced it" in settle(home, "approve", status=1)
    settle(home, "review")
    (home.root / "rates/own.toml").write_text(RATE.format("0.03"))
    assert "rates or settings have changed" in settle(home, "approve", status=1)
    assert bills(home).is_empty()


def test_a_business_under_the_wrong_name_gets_a_credit_note_and_a_right_invoice(home):
    final = night(home, DAY).filter(kind="final").row(0, named=True)
    right = contract(4, *JANUARY, billing="advance", advance_eur="80", name="Right BV", **BUSINESS)
    deliver(home, "name.csv", [right])
    advance = bills(home).filter(kind="advance")["number"].item()
    assert f"cancel {final['number']} first" in settle(
        home, "cancel", advance, "--reason", "x", status=1
    )
    settle(
        home,
        "cancel",
        final["number"],
        "--reason",
        "wrong name",
        "--by",
        "tester",
        "--as-of",
        str(DAY),
    )
    note = bills(home).row(-1, named=True)
    assert (note["name"], note["corrects"]) == ("Test customer 4", final["number"])
    assert (note["net_eur"], note["vat_eur"]) == (-final["net_eur"], -final["vat_eur"])
    assert changing(home).customers.to_list() == ["C4"]
    assert changing(home).bills.to_list() == [note["number"]]
    with pytest.raises(SettleError, match="cannot be cancelled"):
        cancel(home, note["number"], "tester", "undo", DAY)
    with pytest.raises(SettleError, match="cancelled already"):
        cancel(home, final["number"], "tester", "twice", DAY)
    cancel(home, advance, "tester", "wrong name", DAY)
    again = night(home, DAY)
    assert again.select("kind", "name", "total_eur", "corrects").rows() == [
        ("advance", "Right BV", Decimal(80), None),
        ("final", "Right BV", final["total_eur"], None),
    ]
    assert changing(home).customers.is_empty()
    table = exported(home, "regularisation_bills").collect()
    assert table["cancelled_by"].to_list() == [note["number"], None]
    settle(home, "render")
    assert "<CreditNote" in (home.outbox / f"{note['number']}.xml").read_text()
    assert "Right BV" in (home.outbox / f"{again['number'][1]}.xml").read_text()
    for number in (final["number"], note["number"], again["number"][1]):
        assert decided(home, number) == [("cancelled", "tester", "wrong name")]
    assert_sound(home)


@pytest.mark.parametrize("how", ["cancelled", "withdrawn"])
def test_a_full_reversal_returns_the_vat_that_was_billed(home, how):
    original = night(home, DAY).filter(ean=ean_of(1))["number"].item()
    # Each adds about 7 cents, whose VAT rounds to nothing.
    for kwh in ("301.2", "301.4", "301.6", "301.8"):
        deliver(home, "more.csv", [reading(1, *JANUARY, kwh)])
        assert night(home, DAY)["vat_eur"].to_list() == [0]
    if how == "cancelled":
        cancel(home, original, "tester", "test", DAY)
    else:
        deliver(home, "gone.csv", [contract(1, JANUARY[0], JANUARY[0], operator="ores")])
        night(home, DAY)
    own = bills(home).filter(ean=ean_of(1))
    assert homes.lines(home)["vat_adjustment_eur"].count() == 1
    assert own.select(pl.sum("net_eur", "vat_eur", "total_eur")).row(0) == (0, 0, 0)
    declared = exported(home, "vat").collect()["vat_eur"].sum()
    assert declared == bills(home)["vat_eur"].sum()
    assert "Wrote 1 PDF" in settle(home, "render", own["number"][-1])
    assert_sound(home)


def test_a_cancelled_correction_leaves_the_original_and_comes_back_if_it_was_right(home):
    night(home, DAY)
    deliver(home, "more.csv", [reading(1, *JANUARY, 350)])
    correction = night(home, DAY).row(0, named=True)
    note = cancel(home, correction["number"], "tester", "test", DAY)
    assert note["total_eur"].to_list() == [-correction["total_eur"]]
    again = night(home, DAY).select("total_eur", "corrects")
    assert again.rows() == [(correction["total_eur"], correction["corrects"])]


def test_a_bill_that_a_waiting_correction_lowers_is_not_debited(home):
    mandate = {"iban": "BE37999000044328", "mandate_id": "M1", "mandate_signed_on": "2025-01-01"}
    deliver(
        home, "mandates.csv", [contract(n, JANUARY[0], operator="ores", **mandate) for n in (1, 2)]
    )
    settings = (
        '[supplier]\ncreditor_id = "BE78ZZZ0999999922"\n[payments]\ntrack_from = 2026-01-01\n'
    )
    night(set_up(home, settings), DAY)
    deliver(home, "less.csv", [reading(1, *JANUARY, 200)])
    night(set_up(home, settings + "[billing]\napproval = true"), DAY)
    said = settle(home, "sepa", "debits", "--as-of", str(DAY))
    assert "awaits approval" in said and "New debits: 1," in said


def test_a_cancelled_bill_awaits_its_successor_also_behind_a_bad_contract_row(home):
    cancel(home, night(home, DAY).filter(ean=ean_of(1))["number"].item(), "tester", "test", DAY)
    deliver(home, "name.csv", [contract(1, JANUARY[0], meter="digitaal")])
    night(home, DAY)
    assert changing(home).customers.to_list() == ["C1"]


def test_a_changed_card_is_a_wave_also_on_a_provisional_index(home):
    card = (files("tariffs") / "data/cards/variable-online-2026-02.toml").read_text()
    card = 'index_period = "whole_quarter"\n' + re.sub(r"(?m)^index_period.*", "", card)
    home = set_up(home, "[holds]\nwave_bills = 1")
    (home.root / "cards/own.toml").write_text(card)
    night(home, DAY)
    assert homes.lines(home)["provisional"].any()
    (home.root / "cards/own.toml").write_text(card.replace("13.94", "139.4"))
    assert night(home, DAY).is_empty()
    assert proposals.waiting_bills(home)["kind"].to_list() == ["correction"] * 4
