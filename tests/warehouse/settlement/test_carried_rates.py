"""New Year without the new tariffs: bills go out provisional, and the real rate corrects them."""

import json
import shutil
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from pypdf import PdfReader

import settle
from tariffs.billing.carried import carried_in_words
from tests.homes import contract, day, deliver, held, lines, new_home, night, reading
from warehouse.delivery.documents.outbox import render_one
from warehouse.demo import curves
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake.tariff_files import load_snapshot, load_tariffs, snapshot_path
from warehouse.settlement.drafts import draft

JAN, FEB = date(2027, 1, 1), date(2027, 2, 1)
NIGHT = day("2027-02-02")
WALLOON = {"operator": "resa", "meter": "classic"}


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    """C1 is billed monthly, C2 left, C3 agreed on its advance, and C4's is estimated."""
    home = new_home(tmp_path_factory.mktemp("new_year"), "[holds]\nwave_eur = 1")
    rows = [
        contract(1, JAN, **WALLOON),
        contract(2, JAN, FEB, **WALLOON),
        contract(3, FEB, billing="advance", advance_eur="100", **WALLOON),
        contract(4, FEB, billing="advance", language="fr", **WALLOON),
    ]
    deliver(home, "contracts.csv", rows)
    deliver(home, "prices.parquet", curves.prices(JAN, FEB))
    deliver(home, "profiles.parquet", curves.profiles(JAN, FEB))
    deliver(home, "reads.csv", [reading(n, JAN, FEB, "300") for n in (1, 2)])
    night(home, NIGHT, refresh=False)
    return home


@pytest.fixture
def home(billed, tmp_path):
    return Home.open(shutil.copytree(billed.root, tmp_path / "home"))


def publish(home, value, start="2027-01-01"):
    (home.root / "rates" / "2027.csv").write_text(
        "component,commodity,area,variant,valid_from,valid_until,value,unit,source\n"
        f"distribution,electricity,resa,single,{start},2028-01-01,{value},EUR/kWh,Invented\n"
    )


def line(home, customer, component):
    return lines(home).filter(customer_id=customer, component=component).row(0, named=True)


def printed(home, number):
    render_one(home, number)
    pages = PdfReader(home.outbox / f"{number}.pdf").pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_a_monthly_bill_takes_last_years_tariff_and_says_so(home):
    network = line(home, "C1", "distribution")
    # 300 x 0.1043692
    assert (network["amount_eur"], network["provisional"]) == (Decimal("31.31"), True)
    assert network["source"].startswith("provisional: the rate from 2027-01-01 is not known")
    # 300 x 0.0392, which the law has set already.
    excise = line(home, "C1", "excise")
    assert (excise["amount_eur"], excise["provisional"]) == (Decimal("11.76"), False)
    text = printed(home, network["number"])
    assert "We rekenen voorlopig de vorige aan" in text
    assert "index van het kwartaal" not in text
    assert "is carried on" in json.dumps(settle.open_home(home.root).explain(network["number"]))


def test_advances_go_out_and_only_an_estimated_one_is_provisional(home):
    agreed, estimated = (line(home, each, "advance") for each in ("C3", "C4"))
    assert (agreed["provisional"], estimated["provisional"]) == (False, True)
    assert "provisional: with distribution, fixed_term" in estimated["source"]
    assert "Cet acompte est estimé avec les précédents" in printed(home, estimated["number"])


def test_the_summary_names_the_rates_and_counts_the_bills(billed):
    first, *details = carried_in_words(lines(billed).lazy(), "number", "bill")
    assert first.startswith("2 bills on provisional rates.")
    assert details == [
        "resa: distribution, fixed_term, transport (1 bill)",
        "wallonia: green_certificates (1 bill)",
        "Estimated advances (1 bill)",
    ]


def test_the_real_rate_is_a_correction_at_once_and_no_wave(home):
    publish(home, "0.12")
    [correction] = night(home, day("2027-02-03"), refresh=False).iter_rows(named=True)
    # 300 x 0.12 - 31.31
    assert (correction["kind"], correction["net_eur"]) == ("correction", Decimal("4.69"))
    assert "Een voorlopig tarief is vervangen" in printed(home, correction["number"])


def test_a_real_rate_that_equals_the_carried_one_issues_nothing(home):
    publish(home, "0.1043692")
    assert night(home, day("2027-02-03"), refresh=False).is_empty()


def test_a_closing_bill_waits_unless_the_settings_say_otherwise(home):
    [(customer, reason, remedy)] = held(home).select("customer_id", "reason", "remedy").rows()
    assert customer == "C2"
    assert "No distribution rate (electricity, resa, single) for 2027-01-01" in reason
    assert "carry_rates_on_closing_bills" in remedy
    drafted = draft(home, JAN, FEB, as_of=NIGHT)
    assert drafted.lines.filter("provisional", customer_id="C2").height == 4
    with (home.root / SETTINGS_FILE).open("a") as settings:
        settings.write("[billing]\ncarry_rates_on_closing_bills = true\n")
    assert night(home, NIGHT, refresh=False)["kind"].to_list() == ["final"]


def test_time_alone_does_not_undo_a_provisional_bill(home):
    issued = night(home, day("2027-09-02"), quarter="2027-Q1", refresh=False)
    assert "correction" not in pl.concat([issued["kind"], held(home)["kind"]])


def test_days_before_a_later_rate_are_a_hole(home):
    publish(home, "0.12", start="2027-03-01")
    assert draft(home, JAN, FEB, as_of=NIGHT).held.height == 2


def test_a_snapshot_of_an_earlier_release_carries_nothing_on(home):
    old = json.loads(load_tariffs(home).snapshot)
    del old["rules"]["carry_rates_months"]
    snapshot_path(home, "old").write_text(json.dumps(old))
    assert not load_snapshot(home, "old").rate_table["provisional"].any()
