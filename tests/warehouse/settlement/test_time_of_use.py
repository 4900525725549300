"""Bands, hourly prices and daily gas prices in a home, whose usage is summed once and stored."""

import shutil
from datetime import date
from decimal import Decimal

import duckdb
import polars as pl
import pytest

from tariffs.catalogue.cards import parse_card
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from tariffs.metering.usage import USAGE, summing_rules
from tariffs.periods import START
from tariffs.simulation.options import Choices
from tariffs.units import MARKET_PRICE
from tests import homes
from tests.homes import JANUARY, contract, deliver, night, reading
from warehouse.audit.checks.energy import kwh_balance
from warehouse.audit.checks.finding import Subject
from warehouse.audit.verification import Verification
from warehouse.delivery.documents import labels, stored
from warehouse.delivery.documents.language import Language
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.reports import database
from warehouse.reports.explaining.input_sections import input_sections
from warehouse.reports.explaining.reports import explain_document
from warehouse.reports.simulation.book import simulate_book
from warehouse.store import derived

FIRST, DUE, LATER = JANUARY[0], date(2026, 2, 5), date(2026, 2, 6)
BANDS = """
band = [{ name = "peak", hours = [[17, 22]] }]
offtake = { eur_per_mwh = "100", registers.peak = { eur_per_mwh = "300" } }
"""
HOURLY = """
dynamic = "with_quarter_hours"
dynamic_minutes = 60
offtake = { index = "belpex_rlp", factor = "1", adder_eur_per_mwh = "10" }
"""
DAILY = """
index_period = "day"
offtake = { index = "ttf_mean", factor = "1", adder_eur_per_mwh = "10" }
printed = [{ register = "single", index_eur_per_mwh = "40", cents_per_kwh = "5" }]
"""


def card(name, prices, commodity="electricity"):
    return f"""id = "{name}"
product = "Synthetic"
month = "2025-12"
commodity = "{commodity}"
customer_class = "household"
source = "Synthetic"
vat_included = "0"
fee_eur_per_year = "0"
{prices}"""


def put_card(home, name, *more):
    (home.root / "cards").mkdir(exist_ok=True)
    (home.root / "cards" / f"{name}.toml").write_text(card(name, *more))


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    """January at 0.4 kWh an hour: 297.6 kWh. Each hour's first price is a millionth over 100."""
    home = homes.new_home(tmp_path_factory.mktemp("timed"), "[nightly]\nrecheck_days = 0\n")
    put_card(home, "bands", BANDS)
    put_card(home, "evening", BANDS.replace("17, 22", "20, 22"))
    put_card(home, "hourly", HOURLY)
    put_card(home, "daily", DAILY, "gas")
    gas = {"card": "daily", "commodity": "gas", "meter": "classic"}
    book = [
        contract(1, FIRST, card="bands"),
        contract(2, FIRST, card="hourly"),
        contract(3, FIRST, **gas),
        contract(4, FIRST, card="bands", billing="advance"),
        contract(5, FIRST, billing="advance", **gas),
    ]
    price = (
        pl.when(market="ttf")
        .then(pl.lit("40"))
        .when(START.dt.minute() == 0)
        .then(pl.lit("100.000001"))
        .otherwise(pl.lit("100"))
    )
    prices = curves.prices(*JANUARY).with_columns(eur_per_mwh=price.cast(MARKET_PRICE))
    slots = pl.concat(meters.quarter_hours(ean_of(n), *JANUARY, 1) for n in (1, 2))
    deliver(home, "contracts.csv", book)
    deliver(home, "prices.parquet", prices)
    deliver(home, "profiles.parquet", curves.profiles(*JANUARY))
    deliver(home, "slots.parquet", slots.with_columns(kwh=Decimal("0.100")))
    deliver(home, "gas.csv", [reading(3, *JANUARY, "1000")])
    night(home, DUE)
    return home


@pytest.fixture
def home(billed, tmp_path):
    return Home.open(shutil.copytree(billed.root, tmp_path / "home"))


def energy(home, number):
    """All documents together: kWh and EUR per register."""
    lines = homes.lines(home).filter(ean=ean_of(number), component="energy")
    sums = lines.group_by("register").agg(pl.sum("quantity", "amount_eur"))
    return {name: (kwh, eur) for name, kwh, eur in sums.iter_rows()}


def priced(peak_hours):
    peak = 31 * peak_hours * Decimal("0.4")
    rest = Decimal("297.6") - peak
    return {"peak": (peak, peak * Decimal("0.3")), "single": (rest, rest * Decimal("0.1"))}


def test_editing_a_cards_bands_corrects_the_bill(home):
    assert energy(home, 1) == priced(peak_hours=5)
    put_card(home, "bands", BANDS.replace("17, 22", "16, 22"))
    issued = night(home, LATER)
    assert issued.filter(ean=ean_of(1))["kind"].to_list() == ["correction"]
    assert energy(home, 1) == priced(peak_hours=6)
    assert kwh_balance(Subject(home, LATER, True)).offenders.is_empty()
    assert list(Verification(home, lambda *_: None).faults()) == []


def test_a_contract_that_gets_another_card_is_summed_on_its_bands(home):
    deliver(home, "moved.csv", [contract(1, FIRST, card="evening")])
    night(home, LATER)
    assert energy(home, 1) == priced(peak_hours=2)


def test_stored_sums_lapse_when_a_term_leads_to_other_bands():
    def rules(next_card):
        texts = (
            card("bands", BANDS),
            card("x", f'term_months = 1\nnext_card = "{next_card}"{HOURLY}'),
        )
        cards = {each.id: each for each in (parse_card(text, "") for text in texts)}
        return summing_rules(TariffSet(cards=cards, rates=()))

    assert rules("bands") != rules("plain")


def test_sql_reads_usage_that_was_stored_in_part_before_there_were_bands(home):
    new = derived.paths(home, USAGE)[0]
    rows = derived.scan(home, USAGE).collect()
    old = pl.read_parquet(new).drop("band", "hourly_spot")
    derived.write(new.parent.with_name("2026-02") / new.name, old, "")
    with duckdb.connect() as client:
        [query] = database._views(home)[USAGE.name][1]
        assert client.sql(f"select count(band) from ({query})").fetchall() == [(31,)]
    assert derived.scan(home, USAGE).collect().height == rows.height + old.height


def test_a_simulation_sums_each_card_on_its_own_bands(billed):
    costs = simulate_book(billed, *JANUARY, Choices(cards=["evening"]), [ean_of(1)]).costs
    # Three hours a day leave the peak: 31 x 3 x 0.4 kWh x 0.20 EUR.
    assert costs["energy_eur"][0] - costs["energy_eur"][1] == Decimal("7.44")


def test_advances_are_estimated_on_such_cards(billed):
    assert homes.held(billed).is_empty()
    assert set(homes.bills(billed).filter(kind="advance")["ean"]) == {ean_of(4), ean_of(5)}


@pytest.mark.parametrize(
    ("number", "evidence", "words"),
    [
        (1, "In the card's peak hours: 62.000 kWh", "piekuren"),
        # 297.6 kWh x 100.00000025 EUR/MWh.
        (2, "29.7600000744 EUR at each hour's mean Epex price", "elk uur"),
        (3, "40 EUR at each gas day's TTF price", "elke dag"),
    ],
)
def test_the_explanation_and_the_bill_say_how_it_was_priced(billed, number, evidence, words):
    bill = homes.bills(billed).filter(ean=ean_of(number)).row(0, named=True)
    report = explain_document(billed, bill["number"])
    items = [item for section in input_sections(report) for item in section.items]
    assert evidence in [note for item in items for note in item.notes]
    assert ("prices" in {row["use"] for row in report["files"]}) == (number != 1)
    [document], say = stored.load(billed, bill["batch"], [bill["number"]]), Language("nl")
    assert any(
        words in (say(f"glossary.{i}") if (i := labels.index_of(line)) else labels.name(line, say))
        for line in document.lines
    )


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (card("x", BANDS.replace("17, 22", "22, 7")), "write a night as"),
        (card("x", BANDS.replace('"peak"', '"offpeak"')), "peak has a price, but no"),
        (card("x", BANDS, "gas"), "a gas card has no bands"),
        (card("x", DAILY), "is for gas"),
        (card("x", DAILY.replace("ttf_mean", "ztp"), "gas"), "on ttf_mean or ttf_rlp"),
        (card("x", HOURLY.replace("60", "30")), "15 or 60"),
    ],
    ids=range(6),
)
def test_a_card_that_cannot_be_timed_is_refused(text, problem):
    with pytest.raises(SettleError, match=problem):
        parse_card(text, "x.toml")
