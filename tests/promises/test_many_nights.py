"""Promises 1, 2, 3, 4 and 8, over nights with late, repeated, corrected and shuffled files."""

import os
import random

import polars as pl
import pytest

from tests import homes
from tests.promises import history
from tests.promises.history import LAST_NIGHT, QUARTERS
from warehouse.drafts import draft
from warehouse.synthetic.meters import ean_of

pytestmark = pytest.mark.slow
# SETTLE_TEST_SEEDS=1,2,3 plays other winters.
SEEDS = [int(seed) for seed in os.environ.get("SETTLE_TEST_SEEDS", "1").split(",")]


@pytest.fixture(scope="module", params=SEEDS)
def winter(request, tmp_path_factory):
    """The home after all nights, what its ledger held after each, and the seed."""
    seed = request.param
    rng, home = random.Random(seed), homes.new_home(tmp_path_factory.mktemp("nights"))
    waiting, ledgers = history.arrivals(seed), []
    for as_of in history.nights(seed, 16):
        while waiting and waiting[0].on <= as_of:
            waiting.pop(0).arrive(home)
        if rng.random() < 0.2:
            homes.night(home, as_of, rng.choice(QUARTERS[3:5]))
        homes.night(home, as_of, refresh=rng.random() < 0.8)
        ledgers.append((homes.bills(home), homes.lines(home)))
    return home, ledgers, seed


def all_at_once(root, seed):
    home = homes.new_home(root)
    for arrival in history.arrivals(seed):
        arrival.arrive(home)
    return home


def test_the_nights_end_where_one_fresh_calculation_does(winter, tmp_path):
    home, _, seed = winter
    fresh = all_at_once(tmp_path, seed)
    homes.night(fresh, LAST_NIGHT, refresh=False)
    assert "correction" in homes.bills(home)["kind"]
    assert "correction" not in homes.bills(fresh)["kind"]
    assert homes.held(home).rows() == homes.held(fresh).rows() == []
    assert homes.net_billed(home) == homes.net_billed(fresh)


def test_backfills_in_any_order_give_the_same_amounts(winter, tmp_path):
    home, _, seed = winter
    backfilled = all_at_once(tmp_path, seed)
    for quarter in random.Random(seed).sample(QUARTERS, len(QUARTERS)):
        homes.night(backfilled, LAST_NIGHT, quarter)
    assert homes.net_billed(backfilled) == homes.net_billed(home)
    assert homes.night(backfilled, LAST_NIGHT).is_empty()


def test_a_corrected_month_adds_up_to_its_draft(winter):
    home = winter[0]
    billed = homes.lines(home).filter(ean=ean_of(1), account_start=homes.JANUARY[0])
    drafted = draft(home, *homes.JANUARY, [ean_of(1)]).lines
    assert billed["amount_eur"].sum() == drafted["amount_eur"].sum() > 0


def test_a_rerun_issues_nothing(winter):
    home = winter[0]
    assert homes.night(home, LAST_NIGHT).is_empty()
    # A backfill looks at every bill again, whatever the nights have skipped.
    for quarter in QUARTERS[3:]:
        assert homes.night(home, LAST_NIGHT, quarter).is_empty()


def test_an_issued_document_never_changes(winter):
    *earlier, last = winter[1]
    for tables in earlier:
        for then, now in zip(tables, last, strict=True):
            assert now.filter(pl.col("number").is_in(then["number"].implode())).equals(then)


def test_numbers_have_no_gaps_and_corrections_cite_an_earlier_document(winter):
    home = winter[0]
    homes.assert_gapless(home)
    bills = homes.bills(home)
    cited = bills.filter(kind="correction").join(bills, left_on="corrects", right_on="number")
    assert cited.height == bills.filter(kind="correction").height
    assert (cited["ean"] == cited["ean_right"]).all()
    assert (cited["batch"] > cited["batch_right"]).all()
