"""A fixed card in a home without any market data: billed, revised, explained and simulated."""

import io
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.catalogue.cards import parse_card
from tariffs.errors import SettleError
from tests import homes
from tests.command_line import settle

JANUARY, FEBRUARY, MARCH = (date(2026, month, 1) for month in (1, 2, 3))
HEAD = """id = "{}"
product = "Synthetic Fixed"
month = "2026-01"
commodity = "electricity"
customer_class = "household"
source = "Synthetic"
vat_included = "0"
fee_eur_per_year = "73"
"""
CARD = HEAD.format("fixed") + 'offtake.eur_per_mwh = "100"\n'
REVISION = '[[revision]]\nfrom = 2026-02-01\nofftake.eur_per_mwh = "150"\n'


@pytest.fixture
def home(tmp_path):
    home = homes.new_home(tmp_path / "home", "[documents]\npdf = false")
    (home.root / "cards/fixed.toml").write_text(CARD)
    homes.deliver(
        home, "contracts.csv", [homes.contract(1, JANUARY, card="fixed", meter="classic")]
    )
    reads = [homes.reading(1, JANUARY, FEBRUARY, "300"), homes.reading(1, FEBRUARY, MARCH, "200")]
    homes.deliver(home, "reads.csv", reads)
    assert homes.night(home, date(2026, 3, 10)).height == 2
    return home


def test_a_revision_corrects_only_the_days_from_its_start_and_says_why(home):
    (home.root / "cards/fixed.toml").write_text(CARD + REVISION)

    [correction] = homes.night(home, date(2026, 3, 11)).to_dicts()

    assert (correction["period_start"], correction["net_eur"]) == (FEBRUARY, 200 * Decimal("0.05"))
    assert correction["pricing"] == "fixed"
    said = " ".join(settle("explain", correction["number"], home=home).stdout.split())
    assert "revision.1.offtake.eur_per_mwh from empty to 150" in said
    assert "Offtake: fixed at 150 EUR/MWh" in said
    settle("verify", home=home)


def test_a_simulated_term_starts_with_the_period(home):
    short = 'offtake.eur_per_mwh = "80"\nterm_months = 1\nnext_card = "fixed"\n'
    (home.root / "cards/short.toml").write_text(HEAD.format("short") + short)
    period = ("--from", FEBRUARY, "--to", MARCH)

    done = settle("simulate", *period, "--card", "short", "--format", "csv", home=home)

    ranking = pl.read_csv(io.StringIO(done.stdout), infer_schema=False)
    [difference] = ranking.filter(option="short")["difference_eur"]
    assert Decimal(difference) == 200 * Decimal("-0.02") * Decimal("1.06")


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ('offtake = { eur_per_mwh = "1", factor = "1" }', "either eur_per_mwh"),
        ('offtake = { eur_per_mwh = "1", registers.day.factor = "1" }', "registers.day needs"),
        ('offtake.eur_per_mwh = "1"\nsubscription_eur_per_month = "1"', "not both"),
        ('offtake.eur_per_mwh = "1"\nterm_months = 12', "go together"),
        ('offtake.eur_per_mwh = "1"\ndiscount.lump_eur = "50"', "needs lump_vat_included"),
        (f'offtake.eur_per_mwh = "1"\n{REVISION}{REVISION}', "each on another day"),
        (
            f'offtake.eur_per_mwh = "1"\nregion.wallonia.offtake.eur_per_mwh = "2"\n{REVISION}',
            "the regions' prices too",
        ),
    ],
)
def test_a_card_that_could_be_read_in_two_ways_is_refused(keys, problem):
    with pytest.raises(SettleError, match=problem):
        parse_card(HEAD.format("own") + keys, "cards/own.toml")
