"""Promises 1 to 5, 8 and 10, over 14 months of a synthetic supplier. See `nights/`."""

import os

import pytest

from tests.promises.nights.world import World

pytestmark = pytest.mark.slow
# SETTLE_TEST_SEEDS=1,2,3 plays other suppliers.
SEEDS = [int(seed) for seed in os.environ.get("SETTLE_TEST_SEEDS", "1").split(",")]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_promises_hold_after_every_night_and_a_fresh_home_agrees(tmp_path, seed):
    world = World(tmp_path, seed, nights=6, connections=60, check_every=6)
    world.play()
    # The promises were not kept by doing nothing.
    assert set(world.sent.tables["bills"]["kind"]) == {
        *("advance", "monthly", "regularisation", "final", "correction", "self_billing"),
        "adjustment",
    }
    assert {"reminder", "formal_notice"} <= set(world.sent.tables["reminders"]["kind"])
    played = ("payment", "debit", "refund", "late reading", "lost document")
    assert [name for name in played if not world.counts[name]] == []
