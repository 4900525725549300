"""Imports point one way, and each layer keeps out of what is not its business."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "tariffs": {"settle", "pipelines", "assets", "warehouse", "dagster", "duckdb", "os", "time"},
    "warehouse": {"settle", "pipelines", "assets", "dagster"},
    "assets": {"settle", "pipelines"},
    "pipelines": set(),
    "settle": {"pipelines", "assets", "dagster"},
}


# Each room uses only those before it.
ROOMS = {
    "warehouse": ("home", "store", "intake", "settlement", "delivery", "audit", "reports", "demo"),
    "tariffs": (
        *("catalogue", "market", "metering", "charges", "billing", "receivables", "accounting"),
        *("checks", "simulation", "comparison"),
    ),
}


def modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported(path):
    return (name.split(".")[0] for name in modules(path))


@pytest.mark.parametrize("layer", ROOMS)
def test_a_room_imports_only_those_before_it(layer):
    rooms, wrong = ROOMS[layer], []
    for place, room in enumerate(rooms, 1):
        later = tuple(f"{layer}.{name}." for name in rooms[place:])
        paths = list((ROOT / layer / room).rglob("*.py"))
        assert paths
        wrong += [
            (p.name, name) for p in paths for name in modules(p) if f"{name}.".startswith(later)
        ]
    assert wrong == []


def test_the_warehouse_has_nothing_but_its_rooms():
    found = {path.relative_to(ROOT).parts[1] for path in (ROOT / "warehouse").rglob("*.py")}
    assert found == {*ROOMS["warehouse"], "__init__.py"}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_nothing_above_it(layer):
    forbidden = FORBIDDEN[layer] | {"tests", "benchmarks", "energy_cost", "PySAM"}
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    assert [(path, name) for path in paths for name in imported(path) if name in forbidden] == []


def test_help_imports_neither_dagster_nor_polars():
    command = [sys.executable, "-X", "importtime", "-m", "pipelines.cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"dagster", "polars"}
