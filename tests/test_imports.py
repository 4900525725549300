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


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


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
