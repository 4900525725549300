"""The engine against the reference calculation, line by line, on seeded random contracts."""

import ast
import gc
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from random import Random

import pytest

from tests.reference import engine, sample
from tests.reference.bill import Bill
from tests.reference.calculation import reference_lines
from tests.reference.sample_cards import REGIONS, synthetic_cards
from tests.reference.structures import STRUCTURES, structures
from tests.reference.world import Held, Tariffs, nearest, region, shipped_cards, shipped_rates

SEEDS = range(1110)


@dataclass
class Comparison:
    connections: list
    # By EAN: the reference's lines, or None where it holds the bill.
    expected: dict
    outcome: engine.Outcome
    # The number of billed contracts with each price structure.
    structures: Counter

    @property
    def billed(self):
        return [each for each in self.connections if self.expected[each.ean] is not None]


def compare(seeds):
    random, cards, rates = Random(1), shipped_cards(), shipped_rates()
    market = sample.market(random)
    holes, fallback = list(sample.rates_for_holes(random, rates)), sample.fallback_card(cards)
    synthetic = synthetic_cards()
    added = synthetic | {fallback["id"]: fallback}
    tariffs = Tariffs(cards | added, holes + rates)
    connections = sample.connections(seeds, rates, synthetic)
    expected, drawn = {}, Counter()
    for connection in connections:
        try:
            bill = Bill(connection, market, tariffs, sample.AS_OF)
            expected[connection.ean] = reference_lines(bill)
        except Held:
            expected[connection.ean] = None
        else:
            drawn.update(structures(bill, expected[connection.ean]))
    facts = engine.facts_of(connections, market, engine.tariff_set(added.values(), holes))
    outcome = engine.drafted(connections, facts, sample.AS_OF)
    return Comparison(connections, expected, outcome, drawn)


@pytest.fixture(scope="module")
def comparison():
    # The collector would walk a million reads again and again, and find nothing to free.
    gc.disable()
    try:
        return compare(SEEDS)
    finally:
        gc.enable()


@pytest.mark.slow
class TestRandomContracts:
    """An EAN is its contract's seed: `compare([seed])` replays one."""

    def test_every_line_of_a_thousand_bills_agrees_to_the_cent(self, comparison):
        assert len(comparison.billed) >= 1000
        for connection in comparison.billed:
            lines = sorted(map(engine.as_line, comparison.outcome.lines[connection.ean]))
            assert lines == comparison.expected[connection.ean], connection.ean

    def test_the_same_bills_are_held(self, comparison):
        held = {ean for ean, rows in comparison.outcome.held.items() if rows}
        assert held == {ean for ean, lines in comparison.expected.items() if lines is None}
        assert len(held) > 20
        assert not any(comparison.outcome.lines[ean] for ean in held)

    def test_every_working_rounds_to_its_amount(self, comparison):
        for connection in comparison.billed:
            for line in comparison.outcome.lines[connection.ean]:
                assert nearest(engine.evaluated(line["working"]) * 100) == line["amount_eur"] * 100

    def test_the_sample_has_every_charge_card_region_and_meter(self, comparison):
        charged = {line.component for c in comparison.billed for line in comparison.expected[c.ean]}
        # An adjustment is given, not calculated.
        assert charged == engine.CHARGES - {"adjustment"}
        rows = [row for connection in comparison.billed for row in connection.rows]
        kinds = {(row["card"], region(row), row["meter"]) for row in rows}
        assert kinds >= set(product(shipped_cards(), REGIONS, ("digital", "classic")))
        assert {row["registers"] for row in rows} == set(sample.REGISTERS)

    def test_every_price_structure_is_billed(self, comparison):
        assert set(comparison.structures) == STRUCTURES


def test_the_reference_imports_nothing_of_the_product():
    for path in Path(__file__).parent.glob("*.py"):
        if path.stem != "engine":
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
            names += [x.name for node in nodes if isinstance(node, ast.Import) for x in node.names]
            assert not {name.split(".")[0] for name in names} & {"tariffs", "polars"}, path.name
