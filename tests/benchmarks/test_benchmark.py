"""The benchmark at its tiny size. It checks its own work; no time is asserted here."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
from stdnum import ean

from benchmarks import book
from benchmarks.measure import watched


@pytest.mark.slow
def test_the_tiny_benchmark_measures_every_target():
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "--size", "tiny"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    targets = done.stdout.split("\n\n")[1].splitlines()[2:]
    assert len(targets) == 20
    assert all("not installed" in row for row in targets if row.endswith("| skipped |"))
    assert "| imports neither | met |" in done.stdout


def test_peak_memory_is_the_childs_own():
    hold = "import time; held = b'x' * 2**20 * {}; del held; time.sleep(0.3)"
    idle, busy = (watched([sys.executable, "-c", hold.format(mb)]).cost for mb in (0, 100))
    assert busy.peak_mb - idle.peak_mb == pytest.approx(100, abs=10)


def test_the_book_has_valid_and_distinct_eans():
    eans = book.contracts(300, date(2026, 1, 1))["ean"]
    assert eans.n_unique() == 300
    assert all(each[-1] == ean.calc_check_digit(each[:-1]) for each in eans)
