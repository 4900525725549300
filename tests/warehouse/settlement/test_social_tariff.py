"""A right to the social tariff that is granted after the bills went out."""

import json
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from pypdf import PdfReader

import settle
from tariffs.checks.balance import BALANCES
from tariffs.checks.peaks import latest_on_capacity, without_peak
from tariffs.checks.prices import needs
from tariffs.checks.rates import running_out
from tariffs.contracts import terms_of
from tests.homes import bills, contract, day, deliver, held, net_billed, new_home, night, reading
from warehouse.audit.checks.finding import Subject
from warehouse.audit.checks.tally import tallied
from warehouse.audit.verification import Verification
from warehouse.delivery.documents.outbox import render_one
from warehouse.demo import curves
from warehouse.intake.tariff_files import current_facts
from warehouse.reports import exports, rates, sql
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

SEP, OCT, NOV = (date(2026, month, 1) for month in (9, 10, 11))
TODAY = day("2026-11-03")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Both were billed on the card. Then C1 gets the right for both months, and C2 for October."""
    home = new_home(tmp_path_factory.mktemp("social"))
    rows = [contract(1, SEP), contract(2, SEP, operator="ores", language="fr")]
    deliver(home, "contracts.csv", rows)
    deliver(home, "prices.parquet", curves.prices(SEP, NOV))
    deliver(home, "profiles.parquet", curves.profiles(SEP, NOV))
    months = ((SEP, OCT, "200"), (OCT, NOV, "300"))
    deliver(home, "reads.csv", [reading(n, *month) for n in (1, 2) for month in months])
    assert night(home, day("2026-11-02"), refresh=False).height == 4
    assert exports.exported(home, "social").collect().is_empty()
    granted = [rows[0], rows[1] | {"start": str(OCT)}]
    deliver(home, "rights.csv", [row | {"social_tariff": "true"} for row in granted])
    night(home, TODAY, refresh=False)
    return home


def correction(home, customer):
    return bills(home).filter(kind="correction", customer_id=customer, period_start=OCT)


def test_the_past_is_corrected_to_the_social_tariff_and_nothing_else(home):
    assert held(home).is_empty()
    assert bills(home).filter(kind="correction")["customer_id"].sort().to_list() == [
        "C1",
        "C1",
        "C2",
    ]
    stands = {key[2]: eur for key, eur in net_billed(home).items() if key[1] == "C1"}
    # 200 x 0.23516 + 300 x 0.25331, and 500 x 0.001
    assert stands == {"social_tariff": Decimal("123.02"), "excise": Decimal("0.50")}


def test_the_export_has_what_stands_billed_per_quarter(home):
    columns = ("customer_id", "quarter", "kwh", "amount_eur")
    rows = exports.exported(home, "social").select(columns).collect().rows()
    assert rows == [
        ("C1", "2026-Q3", 200, Decimal("47.03")),
        ("C1", "2026-Q4", 300, Decimal("75.99")),
        ("C2", "2026-Q4", 300, Decimal("75.99")),
    ]
    assert exports.exported(home, "social", OCT).select(columns).collect().rows() == rows[1:]
    assert sql.query(home, "select sum(kwh) from social").item() == 800


@pytest.mark.parametrize(
    ("customer", "name", "why"),
    [
        ("C1", "Sociaal tarief, vastgesteld door de CREG", "U hebt recht op het sociaal tarief"),
        ("C2", "Tarif social, fixé par la CREG", "Vous avez droit au tarif social"),
    ],
)
def test_the_correction_names_it_and_says_why(home, customer, name, why):
    number = correction(home, customer)["number"].item()
    render_one(home, number)
    pages = PdfReader(home.outbox / f"{number}.pdf").pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert name in text
    assert why in text


def test_the_home_verifies_and_every_kwh_is_billed(home):
    assert list(Verification(home, lambda *_: None).faults()) == []
    balances = pl.concat(tallied(Subject(home, TODAY), BALANCES)).collect()
    assert balances.select(pl.sum("read_wh", "billed_wh")).row(0) == (1_000_000, 1_000_000)


def test_explain_gives_the_source(home):
    report = settle.open_home(home.root).explain(correction(home, "C1")["number"].item())
    assert "CREG card 2026-Q4" in json.dumps(report)


def test_social_days_need_no_peak_and_no_market_prices(home):
    rows, facts = contracts.current(Records.of(home)), current_facts(home)
    terms = terms_of(rows.collect(), facts.tariffs)
    assert without_peak(latest_on_capacity(bills(home).lazy()), terms, facts).is_empty()
    assert needs(rows, facts.tariffs).filter(series="epex_be")["end"].to_list() == [OCT]


def test_nor_do_they_on_a_card_with_a_term(home):
    tariffs, name = current_facts(home).tariffs, "variable-online-2026-02"
    term = {"term_months": 12, "next_card": "variable-2024-05"}
    cards = tariffs.cards | {name: tariffs.cards[name].model_copy(update=term)}
    needed = needs(contracts.current(Records.of(home)), tariffs.changed(cards=cards))
    assert needed.filter(series="epex_be")["end"].to_list() == [OCT]


def test_only_a_book_with_the_right_is_told_that_cregs_prices_run_out(home):
    rows, tariffs = contracts.current(Records.of(home)), current_facts(home).tariffs

    def is_told(rows):
        ending = running_out(rows, tariffs, TODAY, day("2027-01-02"))
        return ending["components"].str.contains("social_tariff").any()

    assert is_told(rows)
    assert not is_told(rows.with_columns(social_tariff=False))


def test_the_template_asks_for_one_quarter(home):
    rows = rates.template(home, TODAY).filter(component="social_tariff")
    assert rows["valid_until"].to_list() == [date(2027, 4, 1)] * 5
