"""The checks on files, cards, prices, profiles and indices. None needs a settlement."""

from datetime import date
from decimal import Decimal
from importlib.resources import files

import polars as pl
import pytest

from tariffs.periods import START, local
from tests.homes import JANUARY, contract, day, deliver, new_home
from warehouse.audit.checks import inputs
from warehouse.audit.checks import prices as price_checks
from warehouse.audit.checks.finding import Subject
from warehouse.demo.curves import prices, profiles
from warehouse.home.folder import Home
from warehouse.intake.loading import load_inbox
from warehouse.store.records.curves import EPEX, RLP, SPP, TTF

FEBRUARY_5 = date(2026, 2, 5)
GAS = {"commodity": "gas", "card": "online-gas-2022-03", "meter": "classic"}
DAY = local(START).dt.day()


def loaded(home, as_of=FEBRUARY_5, **contents):
    for name, content in contents.items():
        deliver(home, f"{name}.csv", content)
    load_inbox(home, "test")
    return Subject(Home.open(home.root), as_of)


@pytest.fixture
def home(tmp_path):
    return new_home(tmp_path)


def test_a_refused_file_is_named_for_as_long_as_it_is_in_the_inbox(home):
    subject = loaded(home, notes="what,is\nthis,file\n")
    assert inputs.no_refused_files(subject).message.startswith("notes.csv")
    assert not inputs.no_refused_files(loaded(home)).passed
    (home.inbox / "notes.csv").unlink()
    assert inputs.no_refused_files(subject).passed


def test_an_unreadable_contract_row_is_named_until_it_is_put_right(home):
    rows = [contract(1, "2026-01-01"), contract(2, "2026-01-01", meter="smart")]
    assert "smart" in inputs.rows_readable(loaded(home, book=rows)).message
    assert inputs.rows_readable(loaded(home, book=[contract(2, "2026-01-01")])).passed


def test_a_customer_on_a_card_of_the_other_class_is_named_unless_that_has_ended(home):
    business = {"card": "plenty-variable-online-2026-07"}
    book = [
        contract(1, "2026-01-01"),
        contract(2, "2026-01-01", customer_class="business"),
        contract(3, "2026-09-01", **business),
        contract(4, "2026-01-01", "2026-02-05", **business),
        contract(5, "2026-01-01", customer_class="business", **business),
    ]
    finding = inputs.cards_fit_customers(loaded(home, book=book))
    assert finding.offenders["customer_id"].to_list() == ["C2", "C3"]
    assert "C3 is a household on the business card plenty" in finding.message


def test_files_among_cards_and_rates_that_are_not_read_are_named(home):
    quiet = ("rates/a.TOML", "rates/a.toml~", "rates/.git/x", "cards/Thumbs.db", "rates/~$a.csv")
    for name in (*quiet, "rates/b.toml.txt", "rates/2026/c.csv", "cards/d.csv"):
        (home.root / name).parent.mkdir(exist_ok=True)
        (home.root / name).touch()
    assert inputs.no_unread_files(Subject(home, FEBRUARY_5)).offenders.rows() == [
        ("cards/d.csv", "To use it, save it as .toml."),
        ("rates/2026/c.csv", "To use it, move it to rates/ itself."),
        ("rates/b.toml.txt", "To use it, save it as .toml or .csv or .xlsx."),
    ]


def test_a_card_whose_formula_does_not_give_its_printed_price_is_named(home):
    assert inputs.printed_prices_follow(loaded(home)).passed
    card = (files("tariffs") / "data/cards/variable-online-2026-02.toml").read_text()
    (home.root / "cards/own.toml").write_text(card.replace('"13.94"', '"31.94"'))
    finding = inputs.printed_prices_follow(loaded(home))
    assert "variable-online-2026-02, offtake single: printed 11.60" in finding.message
    assert finding.offenders.height == 4


@pytest.mark.parametrize(
    ("curve", "column", "series"),
    [
        (EPEX, "market", "epex_be"),
        (TTF, "market", "ttf"),
        (RLP, "profile", "rlp"),
        (RLP, "profile", "rlp_gas"),
        (SPP, "profile", "spp"),
    ],
)
def test_one_missing_slot_is_found_until_it_arrives(home, curve, column, series):
    book = [contract(1, "2026-01-01", inverter_kva="4"), contract(2, "2026-01-01", **GAS)]
    rows = (prices if column == "market" else profiles)(*JANUARY).filter(**{column: series})
    if curve is RLP:
        rows = profiles(*JANUARY).filter(pl.col("profile") != "spp")
    slot = (pl.col(column) == series) & (DAY == 12) & (local(START).dt.hour() == 6)
    subject = loaded(home, book=book, most=rows.filter(~slot))
    finding = price_checks.covers_supply(subject, curve)
    assert finding.offenders.rows() == [(series, day("2026-01-12"), day("2026-01-13"))]
    assert "missing from 2026-01-12 to 2026-01-13" in finding.message
    assert price_checks.covers_supply(loaded(home, rest=rows.filter(slot)), curve).passed


def test_prices_are_needed_only_for_supplied_days_of_months_that_have_ended(home):
    book = [contract(1, "2026-01-10")]
    subject = loaded(home, book=book, prices=prices(day("2026-01-10"), JANUARY[1]))
    assert price_checks.covers_supply(subject, EPEX).passed
    assert price_checks.covers_supply(subject, TTF).passed
    later = price_checks.covers_supply(Subject(home, day("2026-03-01")), EPEX)
    assert later.offenders.rows() == [("epex_be", day("2026-02-01"), day("2026-03-01"))]


def test_a_profile_of_another_area_covers_nothing(home):
    flemish = profiles(*JANUARY).filter(profile="rlp").with_columns(area=pl.lit("flanders"))
    subject = loaded(home, book=[contract(1, "2026-01-01")], weights=flemish)
    assert "rlp profile of area wallonia" in price_checks.covers_supply(subject, RLP).message


@pytest.mark.parametrize(
    ("curve", "price"), [(EPEX, "9999"), (EPEX, "-501"), (EPEX, "0.09"), (TTF, "401")]
)
def test_an_outlying_price_stays_until_it_is_corrected_or_accepted(home, curve, price):
    right = prices(*JANUARY).filter(market=curve.series[0])
    wrong = right.filter(DAY == 7).with_columns(eur_per_mwh=Decimal(price))
    assert price_checks.no_outliers(loaded(home, right=right), curve).passed
    assert "2026-01-07" in price_checks.no_outliers(loaded(home, wrong=wrong), curve).message
    later = loaded(home, february=prices(JANUARY[1], FEBRUARY_5))
    assert price_checks.no_outliers(later, curve).offenders["day"].to_list() == [day("2026-01-07")]
    accepting = new_home(home.root, "[checks]\naccepted_before = 2026-01-08")
    assert price_checks.no_outliers(loaded(accepting), curve).passed
    assert price_checks.no_outliers(loaded(new_home(home.root), right=right), curve).passed


def test_a_published_index_is_compared_once_all_its_prices_are_known(home):
    def index(value):
        row = {"index": "ttf_mean", "quarter": "2026-Q1", "register": "single"}
        return [{**row, "eur_per_mwh": value}]

    flat = prices(JANUARY[0], day("2026-04-01")).filter(market="ttf").with_columns(eur_per_mwh=30)
    assert price_checks.match_published(
        loaded(home, some=flat.head(40), index=index("31.01"))
    ).passed
    finding = price_checks.match_published(loaded(home, rest=flat))
    assert "2026-Q1 is 30.00 EUR/MWh, but bills use the published 31.01" in finding.message
    assert price_checks.match_published(loaded(home, index=index("31.00"))).passed


def test_rates_that_run_out_are_named_a_month_before_for_contracts_that_go_on(home):
    # Fluvius merged its areas on 1 January 2025, and Gaselwest's rates ended.
    old_area = {"operator": "fluvius_gaselwest", "card": "variable-2024-05"}
    subject = loaded(home, day("2024-12-02"), contracts=[contract(1, "2024-06-01", **old_area)])
    finding = inputs.rates_ahead(subject)
    assert "From 2025-01-01 there is no electricity rate in fluvius_gaselwest" in finding.message
    assert finding.offenders.height == 1
    assert inputs.rates_ahead(loaded(home, day("2024-12-01"))).passed
    moved = [contract(1, "2025-01-01", operator="fluvius_west", card="variable-2024-05")]
    assert inputs.rates_ahead(loaded(home, day("2024-12-02"), contracts=moved)).passed
